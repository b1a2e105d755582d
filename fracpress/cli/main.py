"""The commands. Each imports what it needs when it runs, so that --help is quick."""

import atexit
import gc
import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from fracpress.cli import console
from fracpress.cli.console import FAILED, print_stderr, reporting_errors
from fracpress.cli.options import (
    AsJson,
    Destination,
    DestinationOption,
    Force,
    Scheduler,
    Source,
    as_query,
    either,
    with_options,
)
from fracpress.errors import InvalidOptionError
from fracpress.options import DecodeOptions, EncodeOptions, RenderOptions
from fracpress.version import version

_GC_THRESHOLD = 500_000


@with_options(EncodeOptions)
def encode(
    source: Source,
    destination: Destination = None,
    o: DestinationOption = None,
    force: Force = False,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Compress a picture, a recording, a table or an array."""
    from fracpress.cli.conversion import Conversion, warn_of_extension
    from fracpress.jobs.encode import encode_upload

    destination = either(destination, o)
    Conversion(source, destination, force, as_json).run(encode_upload, as_query(options))
    warn_of_extension(destination, options["output"])


@with_options(DecodeOptions)
def decode(
    source: Source,
    destination: Destination = None,
    o: DestinationOption = None,
    force: Force = False,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Get back what was encoded. The destination's extension chooses the format."""
    from fracpress.cli.conversion import Conversion, format_for
    from fracpress.jobs.decode import decode_upload

    destination = either(destination, o)
    options["format"] = options["format"] or format_for(destination)
    Conversion(source, destination, force, as_json).run(decode_upload, as_query(options))


@with_options(RenderOptions)
def render(
    source: Source,
    destination: Destination = None,
    o: DestinationOption = None,
    force: Force = False,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Draw the attractor of a system given in JSON."""
    from fracpress.cli.conversion import Conversion, format_for
    from fracpress.jobs.attractors import render_upload

    destination = either(destination, o)
    options["format"] = options["format"] or format_for(destination)
    Conversion(source, destination, force, as_json).run(render_upload, as_query(options))


def inspect(source: Source, as_json: AsJson = False) -> None:
    """Tell what a .frac file holds and where its bytes go."""
    from fracpress.cli.conversion import run_job
    from fracpress.jobs.decode import inspect_upload
    from fracpress.jobs.job import Upload

    found = json.loads(run_job(inspect_upload, Upload(console.read_source(source))).body)
    if as_json:
        typer.echo(json.dumps(found))
        return
    found["shape"] = " x ".join(map(str, found["shape"]))
    parts = {f"  {name}": size for name, size in found.pop("parts").items()}
    for name, value in (found | parts).items():
        typer.echo(f"{name:18}{value}")


@with_options(DecodeOptions)
@with_options(EncodeOptions)
def batch(
    source: Annotated[
        Path, typer.Argument(help="The folder to read.", exists=True, file_okay=False)
    ],
    destination: Annotated[
        Path | None, typer.Argument(help="The folder to write.", file_okay=False)
    ] = None,
    o: DestinationOption = None,
    decode: Annotated[bool, typer.Option("--decode", help="Decode, and do not encode.")] = False,
    match: Annotated[str, typer.Option(help="Take only such files, as in '*.png'.")] = "*",
    scheduler: Scheduler = None,
    force: Force = False,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Convert a folder and its subfolders. Run it again to go on where it stopped."""
    from fracpress.cli.batch import BatchSpec, Folders, run_batch

    if not (destination := either(destination, o)):
        raise InvalidOptionError("Name the folder to write.")
    spec = BatchSpec(decode, as_query(options))
    spec.check()
    summary = run_batch(Folders(source, destination, match, force), spec, scheduler)
    if as_json:
        typer.echo(json.dumps(vars(summary)))
    else:
        failed = len(summary.failed)
        print_stderr(
            f"{summary.converted} converted, {summary.up_to_date} up to date, {failed} failed"
        )
    if summary.failed:
        raise typer.Exit(FAILED)


def serve(
    host: Annotated[
        str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(help="The port; 0 takes a free one.", show_default="8000", min=0, max=65535),
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Start the HTTP service. FRACPRESS_* variables hold its other settings."""
    from fracpress.backend.config import hidden_by_host

    if hidden := hidden_by_host("service") or hidden_by_host("schemas"):
        raise OSError(f"The service cannot start, because {hidden}. Take it off Python's path.")
    from service.server import run_server

    run_server(host=host, port=port, scheduler=scheduler)


def worker(
    scheduler: Annotated[
        str,
        typer.Option(help="The cluster to join.", metavar="ADDRESS", envvar="FRACPRESS_SCHEDULER"),
    ],
    host: Annotated[
        str | None,
        typer.Option(help="The address to listen on.", show_default="the one facing the scheduler"),
    ] = None,
) -> None:
    """Lend this machine to a cluster. It starts a worker for each GPU, or one for its cores."""
    from fracpress.cluster.node import run_node
    from fracpress.jobs.worker import WorkerSettings

    for sentence in WorkerSettings.unknown_variables():
        print_stderr(f"fracpress: warning: {sentence}")
    run_node(WorkerSettings.load(), scheduler, host)


def compile() -> None:
    """Compile every kernel now, so that no later run has to."""
    from fracpress.backend.config import make_runtime
    from fracpress.warmup import compile_kernels

    compile_kernels(make_runtime())


def doctor(as_json: AsJson = False) -> None:
    """Check this machine: decode the golden files, and compare its GPU with its CPU."""
    from fracpress.cli.doctor import check_machine

    if not check_machine(as_json):
        raise typer.Exit(FAILED)


app = typer.Typer(
    help="Fractal and fractal-wavelet compression of images and signals.",
    add_completion=False,
    rich_markup_mode=None,  # Plain help is shorter, and takes half the time.
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={
        "help_option_names": ["--help", "-h"],
        # --max_error, as the routes write it, is as good as --max-error.
        "token_normalize_func": lambda name: name.replace("_", "-"),
    },
)

_SHORT_COMMANDS = (encode, decode, inspect, render)

for command in (*_SHORT_COMMANDS, batch, serve, worker, compile, doctor):
    app.command()(reporting_errors()(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"fracpress {version()}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_print_version)
    ] = False,
) -> None:
    pass


def main() -> None:
    if any(sys.argv[1:2] == [command.__name__] for command in _SHORT_COMMANDS):
        # Such a run is mostly imports, whose objects the collector would walk again and again.
        gc.set_threshold(_GC_THRESHOLD)
        atexit.register(gc.freeze)
    app(prog_name="fracpress")
