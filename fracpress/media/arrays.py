"""NumPy arrays of any layout, and .npy files."""

import io
import math
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike, NDArray

from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.failures import damaged, failures_as_damage
from fracpress.media.model import Media
from fracpress.options import EncodeOptions
from fracpress.samples import DTYPE_NAMES, Kind, SampleFormat

MAX_DIMENSIONS = 3

_UNUSABLE_KINDS = {
    "c": "complex. Give the real and imaginary parts as two channels",
    "O": "Python objects, which are never unpickled. Save an array of numbers",
    "V": "records. Give each field as a channel of a plain array",
    **dict.fromkeys("SUT", "text. Convert it to numbers"),
    **dict.fromkeys("mM", "dates or durations. View them as int64"),
}


def read_ndarray(array: NDArray[Any], options: EncodeOptions, limits: Limits) -> Media:
    kind = checked_kind(array.shape, array.dtype, options.kind, limits)
    if isinstance(array, np.ma.MaskedArray) and np.ma.getmaskarray(array).any():
        array = _masked_as_nan(array)
    return Media(native(array), kind)


def read_npy(data: bytes, options: EncodeOptions, limits: Limits) -> Media:
    file = io.BytesIO(data)
    with failures_as_damage(".npy"):
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, by_column, dtype = read_header(file)
    kind = checked_kind(shape, dtype, options.kind, limits)
    expected, found = math.prod(shape) * dtype.itemsize, len(data) - file.tell()
    if found != expected:
        raise damaged(".npy", f"it announces {expected:,} bytes of samples and holds {found:,}")
    array = np.frombuffer(data, dtype, offset=file.tell())
    if dtype.kind == "b":  # A byte other than 0 and 1 is true as well.
        array = array.view(np.uint8) != 0
    return Media(native(array.reshape(shape, order="F" if by_column else "C")), kind)


def write_npy(media: Media) -> bytes:
    file = io.BytesIO()
    np.save(file, media.samples)
    return file.getvalue()


def native(array: NDArray[Any]) -> NDArray[Any]:
    """Return `array` as the kernels need it, which copies only an unusual one."""
    plain = np.asarray(array).astype(array.dtype.name, order="C", copy=False)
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


def checked_kind(
    shape: tuple[int, ...], dtype: np.dtype[Any], asked: Kind | None, limits: Limits
) -> Kind:
    """Refuse an array that cannot be encoded. Otherwise say which kind it is."""
    if dtype.name not in DTYPE_NAMES:
        problem = _UNUSABLE_KINDS.get(dtype.kind, f"{dtype.name}. Convert them to float64")
        raise InvalidDataError(f"The array's values are {problem}.")
    if not 1 <= len(shape) <= MAX_DIMENSIONS:
        raise InvalidDataError(f"The data has {len(shape)} dimensions; give one, two or three.")
    if min(shape) < 1:
        raise InvalidDataError(f"The data is empty: its shape is {list(shape)}.")
    kind: Kind = "signal" if len(shape) == 1 else "image"
    if asked not in (None, kind) and len(shape) != 2:
        raise InvalidOptionError(
            f"Option 'kind' cannot be {asked!r} for the shape {list(shape)}. Leave it out."
        )
    kind = asked or kind
    limits.check_format(SampleFormat.of(shape, dtype, kind))
    return kind


def _masked_as_nan(array: np.ma.MaskedArray[Any, Any]) -> NDArray[Any]:
    values = array.filled(0)
    floats = values if values.dtype.kind == "f" else cast_exactly(values, np.float64)
    if floats is None:
        raise InvalidDataError(
            "Masked values come back as NaN, and these integers are too large for floats. "
            "Fill the array first."
        )
    return np.where(np.ma.getmaskarray(array), np.nan, floats)
