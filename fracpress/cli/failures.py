"""Turns what a command raises into one line and an exit code."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from fracpress import errors

FAILED = 1

# The first that fits counts. 2 is also Typer's code for a command line that it cannot parse.
_EXIT_CODES: dict[type[Exception], int] = {
    FileExistsError: 7,
    errors.UnreachableTargetError: 6,
    errors.TooLargeError: 5,
    errors.UnsupportedFormatError: 4,
    errors.DamagedInputError: 3,
    errors.InvalidDataError: 3,
    errors.InvalidOptionError: 2,
    OSError: FAILED,
}


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # The reader has had enough, and Typer ends quietly.
    except Exception as error:
        from fracpress.backend.protocol import DeviceError

        codes = _EXIT_CODES | {DeviceError: FAILED}
        code = next((code for kind, code in codes.items() if isinstance(error, kind)), None)
        if code is None:
            raise
        say(f"fracpress: {cause_of(error)}")
        raise typer.Exit(code) from None


def cause_of(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error)


def say(line: str) -> None:
    """Write to standard error. Names from files stay text, and cannot steer the terminal."""
    print("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line), file=sys.stderr)
