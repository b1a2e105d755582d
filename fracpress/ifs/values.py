"""The numbers that systems are made of, and how many of them one computation may take."""

from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from fracpress.errors import InvalidDataError, InvalidOptionError, TooLargeError
from fracpress.options import MAX_WORK

Floats: TypeAlias = NDArray[np.float64]

# Far from overflow, whatever a system does with it.
Number = Annotated[float, Field(ge=-1e12, le=1e12)]

MAX_MAPS = 256

# What rounding may add to a figure that should be exactly 0 or 1.
SLACK = 1e-9


def real_array(values: ArrayLike, name: str, dimensions: tuple[int, ...] = (1, 2)) -> Floats:
    """`values` in float64, if they are finite, rectangular and have one of `dimensions`."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InvalidDataError(f"The rows of {name} must all have the same length.") from None
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise InvalidDataError(f"Every value of {name} must be a finite real number.")
    if array.ndim not in dimensions or not array.size:
        allowed = " or ".join(map(str, dimensions))
        raise InvalidDataError(
            f"The shape of {name} is {array.shape}; it must have {allowed} axes and not be empty."
        )
    return array.astype(np.float64)


def check_range(name: str, value: int, lowest: int, highest: int) -> None:
    if not lowest <= value <= highest:
        raise InvalidOptionError(
            f"Option {name!r} is invalid: it must be from {lowest} to {highest:,}, not {value}."
        )


def check_work(count: int, what: str, remedy: str) -> None:
    if count > MAX_WORK:
        raise TooLargeError(f"{count:,} {what} are more than the limit of {MAX_WORK:,}. {remedy}.")
