"""How an array of any dimensions and dtype folds into the height x width x channels of samples."""

import functools
import math
import re
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fracpress.samples import DTYPE_NAMES, MAX_PIXEL_CHANNELS, Kind, SampleFormat, Samples

MAX_DIMENSIONS = 32
# The dtypes that are coded as another. Their ids in a file follow those of DTYPE_NAMES.
CODED_AS = {
    "complex64": "float32",
    "complex128": "float64",
    "datetime64": "int64",
    "timedelta64": "int64",
}
NUMBER_DTYPES = (*DTYPE_NAMES, "complex64", "complex128")
TIME_DTYPE = r"(datetime64|timedelta64)(\[([1-9][0-9]{0,8})?([YMWDhms]|[munpfa]s)\])?"
# NaT, as the integer that holds it.
NOT_A_TIME = np.int64(-(2**63))
# A picture with its channels first has longer sides than this.
_MAX_SHORT_SIDE = 8


@functools.lru_cache(maxsize=64)
def name_of(dtype: np.dtype[Any]) -> str:
    """NumPy works it out anew each time, in Python."""
    return dtype.name


def is_supported(dtype_name: str) -> bool:
    return dtype_name in NUMBER_DTYPES or bool(re.fullmatch(TIME_DTYPE, dtype_name))


@dataclass(frozen=True)
class Arrangement:
    """Of the axes in `order`, so many `rows` make the height, one the width, and the rest channels.

    A signal has no rows. The two parts of a complex number are channels side by side.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    order: tuple[int, ...]
    rows: int

    @classmethod
    def plain(cls, shape: tuple[int, ...], dtype: np.dtype[Any], kind: Kind) -> Self:
        """With the axes as they are. From four on, only a short last one is channels."""
        if kind == "signal" or len(shape) < 4:
            rows = int(kind == "image")
        else:
            rows = len(shape) - 1 - (shape[-1] <= MAX_PIXEL_CHANNELS)
        return cls(shape, dtype, tuple(range(len(shape))), rows)

    @property
    def kind(self) -> Kind:
        return "image" if self.rows else "signal"

    @property
    def is_plain(self) -> bool:
        return self == self.plain(self.shape, self.dtype, self.kind)

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.order)

    @property
    def slices(self) -> tuple[int, ...]:
        """The lengths of the axes along which pictures are stacked."""
        return self.lengths[: max(self.rows - 1, 0)]

    @functools.cached_property
    def fmt(self) -> SampleFormat:
        lengths, rows = self.lengths, self.rows
        dtype = np.dtype(CODED_AS.get(self.dtype.type.__name__, self.dtype))
        parts = self.dtype.itemsize // dtype.itemsize
        height, width = math.prod(lengths[:rows]), math.prod(lengths[rows : rows + 1])
        return SampleFormat(self.kind, height, width, parts * math.prod(lengths[rows + 1 :]), dtype)

    @property
    def picture_axes(self) -> tuple[int, ...]:
        """The array's axes that run down and across a slice; or, for a signal, along it."""
        return self.order[max(self.rows - 1, 0) : self.rows + 1]

    def with_picture_axes(self, axes: tuple[int, ...]) -> Self:
        """One slice, in which all the other axes are channels."""
        others = (axis for axis in range(len(self.shape)) if axis not in axes)
        return replace(self, order=(*axes, *others), rows=min(self.rows, 1))

    def fold(self, array: NDArray[Any]) -> Samples:
        """Here and in `unfold`, the slices may have another height and width than this says."""
        fmt = self.fmt if array.shape == self.shape else replace(self, shape=array.shape).fmt
        return np.ascontiguousarray(array.transpose(self.order)).view(fmt.dtype).reshape(fmt.shape)

    def unfold(self, samples: Samples) -> NDArray[Any]:
        sides = (-1, samples.shape[1])[2 - len(self.picture_axes) :]
        lengths = (*self.slices, *sides, *self.lengths[self.rows + 1 :])
        arranged = np.ascontiguousarray(samples).view(self.dtype).reshape(lengths)
        inverse = [self.order.index(axis) for axis in range(len(self.order))]
        return np.asarray(arranged.transpose(inverse), order="C")


def scaled_axes(shape: tuple[int, ...], kind: Kind) -> tuple[int, ...]:
    """The axes of an array that `scale` applies to. They do not depend on how it was coded."""
    if len(shape) == 3 and shape[0] <= MAX_PIXEL_CHANNELS and min(shape[1:]) > _MAX_SHORT_SIDE:
        return 1, 2
    return Arrangement.plain(shape, np.dtype(np.uint8), kind).picture_axes
