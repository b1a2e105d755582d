"""The command that converts a folder."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from fracpress.cli.failures import FAILED, say
from fracpress.cli.options import AsJson, Force, Scheduler, as_query, with_options
from fracpress.options import DecodeOptions, EncodeOptions


@with_options(DecodeOptions)
@with_options(EncodeOptions)
def batch(
    source: Annotated[
        Path, typer.Argument(help="The folder to read.", exists=True, file_okay=False)
    ],
    destination: Annotated[Path, typer.Argument(help="The folder to write.", file_okay=False)],
    decode: Annotated[bool, typer.Option("--decode", help="Decode, and do not encode.")] = False,
    match: Annotated[str, typer.Option(help="Take only such files, as in '*.png'.")] = "*",
    scheduler: Scheduler = None,
    force: Force = False,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Convert a folder and its subfolders. Run it again to go on where it stopped."""
    from fracpress.cli.batch.folders import Folders
    from fracpress.cli.batch.order import Order
    from fracpress.cli.batch.run import run_batch

    order = Order(decode, as_query(options))
    order.check()
    tally = run_batch(Folders(source, destination, match, force), order, scheduler)
    if as_json:
        typer.echo(json.dumps(vars(tally)))
    else:
        failed = len(tally.failed)
        say(f"{tally.converted} converted, {tally.up_to_date} up to date, {failed} failed")
    if tally.failed:
        raise typer.Exit(FAILED)
