"""The commands that turn one file into another."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from fracpress.cli import files
from fracpress.cli.conversion import Conversion, format_for
from fracpress.cli.options import AsJson, Force, as_query, with_options
from fracpress.options import DecodeOptions, EncodeOptions, RenderOptions

Source = Annotated[
    Path, typer.Argument(help="The file to read; - is standard input.", show_default=False)
]
Destination = Annotated[
    Path | None,
    typer.Argument(
        help="The file to write; - is standard output.", show_default="beside the source"
    ),
]


@with_options(EncodeOptions)
def encode(
    source: Source,
    destination: Destination = None,
    force: Force = False,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Compress a picture, a recording, a table or an array."""
    from fracpress.jobs.encode import encode_upload

    Conversion(source, destination, force, as_json).run(encode_upload, as_query(options))


@with_options(DecodeOptions)
def decode(
    source: Source,
    destination: Destination = None,
    force: Force = False,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Get back what was encoded. The destination's extension chooses the format."""
    from fracpress.jobs.decode import decode_upload

    options["format"] = options["format"] or format_for(destination)
    Conversion(source, destination, force, as_json).run(decode_upload, as_query(options))


@with_options(RenderOptions)
def render(
    source: Source,
    destination: Destination = None,
    force: Force = False,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Draw the attractor of a system given in JSON."""
    from fracpress.jobs.render import render_upload

    options["format"] = options["format"] or format_for(destination)
    Conversion(source, destination, force, as_json).run(render_upload, as_query(options))


def inspect(source: Source, as_json: AsJson = False) -> None:
    """Tell what a .frac file holds and where its bytes go."""
    from fracpress.cli.local import run_job
    from fracpress.jobs.inspect import inspect_upload
    from fracpress.jobs.model import Upload

    found = json.loads(run_job(inspect_upload, Upload(files.read_source(source))).body)
    if as_json:
        typer.echo(json.dumps(found))
        return
    found["shape"] = " x ".join(map(str, found["shape"]))
    parts = {f"  {name}": size for name, size in found.pop("parts").items()}
    for name, value in (found | parts).items():
        typer.echo(f"{name:18}{value}")
