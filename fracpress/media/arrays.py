"""NumPy arrays of any layout, .npy files, and nested lists from JSON or Python."""

import io
import itertools
import math
import numbers
import reprlib
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike, NDArray

from fracpress.arrangement import MAX_DIMENSIONS, NOT_A_TIME, Arrangement, is_supported, name_of
from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.file_types import damaged, failures_as_damage
from fracpress.media.model import Media
from fracpress.options import EncodeOptions
from fracpress.samples import Kind

_UNUSABLE_KINDS = {
    "c": "too wide. Convert them to complex128",
    "O": "Python objects, which are never unpickled. Save an array of numbers",
    "V": "records. Give each field as a channel of a plain array",
    **dict.fromkeys("SUT", "text. Convert it to numbers"),
}

_LARGEST_EXACT_FLOAT = 2**53
_INFINITIES = {"Infinity": math.inf, "-Infinity": -math.inf}
_BOOLEANS = (bool, np.bool_)
_NUMBERS = (numbers.Integral, float, np.floating, np.bool_, type(None))


def read_ndarray(array: NDArray[Any], options: EncodeOptions, limits: Limits) -> Media:
    kind = checked_kind(array.shape, array.dtype, options.kind, limits)
    if isinstance(array, np.ma.MaskedArray) and np.ma.getmaskarray(array).any():
        array = _masked_as_nan(array)
    return _media(array, kind)


def read_npy(data: bytes, options: EncodeOptions, limits: Limits) -> Media:
    file = io.BytesIO(data)
    with failures_as_damage(".npy"):
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
    kind = checked_kind(shape, dtype, options.kind, limits)
    expected, found = math.prod(shape) * dtype.itemsize, len(data) - file.tell()
    if found != expected:
        raise damaged(".npy", f"it announces {expected:,} bytes of samples and holds {found:,}")
    array = np.frombuffer(data, dtype, offset=file.tell())
    if dtype.kind == "b":  # A byte other than 0 and 1 is true as well.
        array = array.view(np.uint8) != 0
    return _media(array.reshape(shape, order="F" if fortran_order else "C"), kind)


def _media(array: NDArray[Any], kind: Kind) -> Media:
    fill_values = (NOT_A_TIME,) if array.dtype.kind in "mM" else ()
    return Media(native(array), kind, fill_values=fill_values)


def write_npy(media: Media) -> bytes:
    file = io.BytesIO()
    np.save(file, media.samples)
    return file.getvalue()


def native(array: NDArray[Any]) -> NDArray[Any]:
    """Return `array` as the kernels need it, which copies only an unusual one."""
    plain = np.asarray(array).astype(name_of(array.dtype), order="C", copy=False)
    return np.require(plain, requirements="A")


def cast_exactly(array: NDArray[Any], *dtypes: DTypeLike) -> NDArray[Any] | None:
    """Return `array` in the first of `dtypes` that changes no value, if there is one."""
    for dtype in dtypes:
        if array.dtype == dtype:
            return array
        with np.errstate(invalid="ignore", over="ignore"):
            cast = array.astype(dtype)
            restored = cast.astype(array.dtype)
        # The first test alone rounds wide integers, and the second lets a sign wrap around.
        if all(np.array_equal(array, other, equal_nan=True) for other in (cast, restored)):
            return cast
    return None


def as_sample(value: float, dtype: np.dtype[Any]) -> Any | None:
    """The finite sample that stands for `value`: the nearest float, or the very integer."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            sample = dtype.type(value)
        return sample if np.isfinite(sample) else None
    lowest, highest = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return dtype.type(value) if lowest <= value <= highest and value == int(value) else None


def checked_kind(
    shape: tuple[int, ...], dtype: np.dtype[Any], asked: Kind | None, limits: Limits
) -> Kind:
    """Refuse an array that cannot be encoded. Otherwise say which kind it is."""
    if not is_supported(name_of(dtype)):
        problem = _UNUSABLE_KINDS.get(dtype.kind, f"{dtype.name}. Convert them to float64")
        raise InvalidDataError(f"The array's values are {problem}.")
    if len(shape) > MAX_DIMENSIONS:
        raise InvalidDataError(f"The data has more than {MAX_DIMENSIONS} dimensions.")
    if min(shape, default=1) < 1:
        raise InvalidDataError(f"The data is empty: its shape is {list(shape)}.")
    kind: Kind = "signal" if len(shape) < 2 else "image"
    if asked not in (None, kind) and len(shape) != 2:
        raise InvalidOptionError(
            f"Option 'kind' cannot be {asked!r} for the shape {list(shape)}. Leave it out."
        )
    kind = asked or kind
    limits.check_format(fmt := Arrangement.plain(shape, dtype, kind).fmt)
    if len(shape) > 3:  # The encoder has yet to find which axis is channels.
        limits.check_count(fmt.size)
    return kind


def _masked_as_nan(array: np.ma.MaskedArray[Any, Any]) -> NDArray[Any]:
    if array.dtype.kind in "mM":
        return np.asarray(array.filled(array.dtype.type("NaT")))
    values = array.filled(0)
    floats = values if values.dtype.kind in "fc" else cast_exactly(values, np.float64)
    if floats is None:
        raise InvalidDataError(
            "Masked values come back as NaN, and these integers are too large for floats. "
            "Fill the array first."
        )
    return np.where(np.ma.getmaskarray(array), np.nan, floats)


def array_of(nested: Sequence[Any], limits: Limits) -> NDArray[Any]:
    """Return the values as bool, int64, uint64 or float64: the first that holds all exactly.

    None is NaN, and "Infinity" is infinite.
    """
    shape = _shape_of(nested)
    kind: Kind = "image" if shape[2:] else "signal"
    limits.check_format(Arrangement.plain(shape, np.dtype(np.float64), kind).fmt)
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
            raise InvalidDataError(f"The data has more than {MAX_DIMENSIONS} dimensions.")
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
                f"The data is ragged: {_path(index, shape)} {found}, while {_path(0, shape)} "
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
            f"{_path(index, shape)} is {reprlib.repr(values[index])}, which is not a real number."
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
                f"{_path(index, shape)} has more digits than a float keeps, and no integer type "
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


def _path(index: int, shape: tuple[int, ...]) -> str:
    return "data" + "".join(f"[{step}]" for step in np.unravel_index(index, shape))
