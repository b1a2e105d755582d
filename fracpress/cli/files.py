"""Reads and writes the files that commands name. `-` is standard input or output."""

import os
import sys
import uuid
from pathlib import Path

from fracpress.errors import InvalidOptionError

PIPE = Path("-")


def read_source(path: Path) -> bytes:
    return sys.stdin.buffer.read() if path == PIPE else path.read_bytes()


def check_free(path: Path) -> None:
    if path != PIPE and path.is_file():
        raise FileExistsError(f"{path} exists. Add --force to replace it.")


def write_to_pipe(content: bytes, *, is_text: bool) -> None:
    if sys.stdout.isatty() and not is_text:
        raise InvalidOptionError("The result is binary. Name a file for it, or redirect it.")
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()


def write_whole(path: Path, content: bytes) -> None:
    """Whatever happens, `path` is afterwards as it was or holds all of `content`."""
    if path.exists() and not path.is_file():  # A device or a named pipe is not to be replaced.
        path.write_bytes(content)
        return
    target = path.resolve()
    draft = target.with_name(f".fracpress-{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
