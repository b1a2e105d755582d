"""The list of commands."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from fracpress.cli import coding, serving
from fracpress.cli.batch.command import batch
from fracpress.cli.doctor.command import doctor
from fracpress.cli.failures import explained
from fracpress.version import version

app = typer.Typer(
    help="Fractal and fractal-wavelet compression of images and signals.",
    add_completion=False,
    rich_markup_mode=None,  # Plain help is shorter, and takes half the time.
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={
        "help_option_names": ["--help", "-h"],
        # --max_error, as the routes spell it, is as good as --max-error.
        "token_normalize_func": lambda name: name.replace("_", "-"),
    },
)

_BRIEF = (coding.encode, coding.decode, coding.inspect, coding.render)
_YOUNG_OBJECTS = 500_000

for command in (*_BRIEF, batch, serving.serve, serving.worker, serving.compile, doctor):
    app.command()(explained()(command))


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
    if any(sys.argv[1:2] == [command.__name__] for command in _BRIEF):
        # Such a run is mostly imports, whose objects the collector would walk again and again.
        gc.set_threshold(_YOUNG_OBJECTS)
        atexit.register(gc.freeze)
    app(prog_name="fracpress")
