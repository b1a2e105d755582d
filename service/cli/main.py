"""The `fracpress` command. Each command imports what it needs, so that --help is quick."""

from typing import Annotated, NoReturn

import typer

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def _commands() -> None:
    """Fractal and fractal-wavelet compression of images and signals."""


@app.command()
def serve(
    host: Annotated[
        str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(help="The port; 0 takes a free one.", show_default="8000", min=0, max=65535),
    ] = None,
) -> None:
    """Start the HTTP service. FRACPRESS_* variables hold its other settings."""
    from gpu.device import DeviceError
    from service.settings import Settings, SettingsError
    from service.web.server import run_server

    try:
        run_server(Settings.load(host=host, port=port))
    except (SettingsError, DeviceError) as error:
        _fail(str(error))


def _fail(message: str) -> NoReturn:
    typer.echo(f"fracpress: {message}", err=True)
    raise typer.Exit(1)


def main() -> None:
    app(prog_name="fracpress")
