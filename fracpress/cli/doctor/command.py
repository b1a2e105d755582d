"""The command itself, which loads the library only once it runs."""

import typer

from fracpress.cli.failures import FAILED


def doctor() -> None:
    """Check this machine: decode the golden files, and compare its GPU with its CPU."""
    from fracpress.cli.doctor.checkup import check_machine
    from fracpress.cli.local import compile_notice

    with compile_notice():
        if not check_machine():
            raise typer.Exit(FAILED)
