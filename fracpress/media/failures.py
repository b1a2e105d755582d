"""The errors that readers and writers of every type have in common."""

from collections.abc import Iterator
from contextlib import contextmanager

from fracpress.errors import DamagedInputError, FracpressError, InvalidOptionError, TooLargeError


def damaged(file_type: str, problem: object) -> DamagedInputError:
    return DamagedInputError(
        f"The {file_type} file is damaged or cut short: {str(problem).rstrip('.')}."
    )


def cannot_hold(format: str, what: str, remedy: str) -> InvalidOptionError:
    return InvalidOptionError(f"Format {format!r} cannot hold {what}. Ask for {remedy}.")


@contextmanager
def failures_as_damage(file_type: str) -> Iterator[None]:
    """Surround another library's parser, which may answer bad bytes with any exception."""
    try:
        yield
    except FracpressError:
        raise
    except MemoryError:
        raise TooLargeError(f"The {file_type} file needs more memory than there is.") from None
    except Exception as error:
        raise damaged(file_type, str(error) or type(error).__name__) from error
