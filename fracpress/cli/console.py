"""What a command reads and writes: files, pipes, messages and exit codes.

The path `-` is standard input or output.
"""

import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from fracpress import errors
from fracpress.errors import InvalidOptionError

PIPE = Path("-")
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
def reporting_errors() -> Iterator[None]:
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
        print_stderr(f"fracpress: {cause_of(error)}")
        raise typer.Exit(code) from None


def cause_of(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error)


def print_stderr(line: str) -> None:
    """Write to standard error. Names from files stay text, and cannot steer the terminal."""
    print("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line), file=sys.stderr)


def read_source(path: Path) -> bytes:
    return sys.stdin.buffer.read() if path == PIPE else path.read_bytes()


def check_absent(path: Path) -> None:
    if path != PIPE and path.is_file():
        raise FileExistsError(f"{path} exists. Add --force to replace it.")


def write_to_pipe(content: bytes, *, is_text: bool) -> None:
    if sys.stdout.isatty() and not is_text:
        raise InvalidOptionError("The result is binary. Name a file for it, or redirect it.")
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()


def write_atomically(path: Path, content: bytes) -> None:
    """Whatever happens, `path` is afterwards as it was or holds all of `content`."""
    if path.exists() and not path.is_file():  # A device or a named pipe is not to be replaced.
        path.write_bytes(content)
        return
    target = path.resolve()
    temporary = target.with_name(f".fracpress-{uuid.uuid4().hex}.part")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                temporary.chmod(target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)
