"""Nested lists of numbers, from JSON or Python. None is NaN, and "Infinity" infinite."""

import itertools
import math
import numbers
import reprlib
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.errors import InvalidDataError
from fracpress.limits import Limits
from fracpress.media.arrays import MAX_DIMENSIONS
from fracpress.samples import SampleFormat

_LARGEST_EXACT_FLOAT = 2**53
_INFINITIES = {"Infinity": math.inf, "-Infinity": -math.inf}
_BOOLEANS = (bool, np.bool_)
_NUMBERS = (numbers.Integral, float, np.floating, np.bool_, type(None))


def array_of(nested: Sequence[Any], limits: Limits) -> NDArray[Any]:
    """Return the values as bool, int64, uint64 or float64: the first that holds all exactly."""
    shape = _shape_of(nested)
    limits.check_format(
        SampleFormat.of(shape, np.dtype(np.float64), "image" if shape[2:] else "signal")
    )
    values = nested
    for depth in range(1, len(shape)):
        _check_rows(values, shape[:depth], shape[depth])
        values = list(itertools.chain.from_iterable(values))
    return _converted(values, shape).reshape(shape)


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _shape_of(nested: Any) -> tuple[int, ...]:
    """The shape that the first element at each depth announces."""
    shape: list[int] = []
    while is_list(nested):
        if len(shape) == MAX_DIMENSIONS:
            raise InvalidDataError("The data has more than three dimensions.")
        if not len(nested):
            raise InvalidDataError(f"data{'[0]' * len(shape)} is empty.")
        shape.append(len(nested))
        nested = nested[0]
    return tuple(shape)


def _check_rows(rows: Sequence[Any], shape: tuple[int, ...], length: int) -> None:
    for index, row in enumerate(rows):
        if not is_list(row) or len(row) != length:
            found = f"has length {len(row)}" if is_list(row) else "is not a list"
            raise InvalidDataError(
                f"The data is ragged: {_place(index, shape)} {found}, while {_place(0, shape)} "
                f"has length {length}. Fill the gaps with null."
            )


def _converted(values: Sequence[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    types = set(map(type, values))
    if str in types:
        values = [_INFINITIES.get(v, v) if isinstance(v, str) else v for v in values]
        types = set(map(type, values))
    if not all(issubclass(found, _NUMBERS) for found in types):
        index = next(i for i, value in enumerate(values) if not isinstance(value, _NUMBERS))
        raise InvalidDataError(
            f"{_place(index, shape)} is {reprlib.repr(values[index])}, which is not a real number."
        )
    if all(issubclass(found, _BOOLEANS) for found in types):
        return np.array(values, np.bool_)
    whole = [issubclass(found, numbers.Integral | np.bool_) for found in types]
    if all(whole):
        lowest, highest = int(min(values)), int(max(values))
        for dtype in (np.int64, np.uint64):
            if np.iinfo(dtype).min <= lowest and highest <= np.iinfo(dtype).max:
                return np.array(values, dtype)
    if any(whole):
        _check_exact_as_floats(values, shape)
    return np.array(values, np.float64)


def _check_exact_as_floats(values: Sequence[Any], shape: tuple[int, ...]) -> None:
    for index, value in enumerate(values):
        if isinstance(value, int | np.integer) and not is_exact_as_float(int(value)):
            raise InvalidDataError(
                f"{_place(index, shape)} has more digits than a float keeps, and no integer type "
                "holds all the values. Encode such numbers apart from the rest."
            )


def is_exact_as_float(whole: int) -> bool:
    """Whether a float keeps `whole`, or is what was printed as it, as JavaScript prints 1e20."""
    if abs(whole) <= _LARGEST_EXACT_FLOAT:
        return True
    try:
        return float(whole) == whole or Decimal(repr(float(whole))) == whole
    except OverflowError:
        return False


def _place(index: int, shape: tuple[int, ...]) -> str:
    return "data" + "".join(f"[{step}]" for step in np.unravel_index(index, shape))
