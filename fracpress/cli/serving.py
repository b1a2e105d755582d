"""The commands that start a service or a cluster's workers, or prepare a machine for them."""

from typing import Annotated

import typer

from fracpress.cli.options import Scheduler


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
    from service.settings import Settings
    from service.web.server import run_server

    run_server(Settings.load(host=host, port=port, scheduler=scheduler))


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
    from service.settings import Settings

    run_node(Settings.load(), scheduler, host)


def compile() -> None:
    """Compile every kernel now, so that no later run has to."""
    from fracpress.backend.config import make_runtime
    from fracpress.cli.local import compile_notice
    from fracpress.warmup import compile_kernels

    with compile_notice():
        compile_kernels(make_runtime())
