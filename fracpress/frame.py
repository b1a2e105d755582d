"""The one shape in which methods see every input: a grid of height x width x channels.

A signal is a grid of one row.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Kind = Literal["image", "signal"]

# C-contiguous, in native byte order and in the input's own dtype.
Grid: TypeAlias = NDArray[Any]

# A dtype's place here is its id in a file.
DTYPE_NAMES = (
    *("bool", "uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64"),
    *("float16", "float32", "float64"),
)


@dataclass(frozen=True)
class Frame:
    """All that is known of a grid before it is decoded."""

    kind: Kind
    height: int
    width: int
    channels: int
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, shape: tuple[int, ...], dtype: np.dtype[Any], kind: Kind) -> Self:
        """The frame of a user's array: samples (x channels), or height x width (x channels)."""
        height, width, channels = (1, *shape, 1)[:3] if kind == "signal" else (*shape, 1)[:3]
        return cls(kind, height, width, channels, dtype)

    @property
    def is_signal(self) -> bool:
        return self.kind == "signal"

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.height, self.width, self.channels

    @property
    def size(self) -> int:
        return self.height * self.width * self.channels

    def with_channels(self, channels: int) -> Self:
        return replace(self, channels=channels)

    def with_size(self, height: int, width: int) -> Self:
        return replace(self, height=height, width=width)

    def zoomed(self, factor: int) -> Self:
        height = 1 if self.is_signal else self.height * factor
        return replace(self, height=height, width=self.width * factor)

    def pieces(self, samples: int = 2**18) -> list[tuple[slice, slice]]:
        """Rows and columns that cover the grid in parts small enough to stay in the cache."""
        columns = max(1, min(self.width, samples // self.channels))
        rows = max(1, samples // (columns * self.channels))
        return [
            (slice(top, top + rows), slice(left, left + columns))
            for top in range(0, self.height, rows)
            for left in range(0, self.width, columns)
        ]


def round_to_dtype(values: NDArray[np.floating], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return the nearest finite values that `dtype` holds."""
    if dtype.kind == "b":
        return values >= 0.5
    if dtype.kind == "f":
        largest = min(float(np.finfo(dtype).max), float(np.finfo(values.dtype).max))
        return np.asarray(np.clip(values, -largest, largest), dtype)
    bounds = np.iinfo(dtype)
    highest = values.dtype.type(bounds.max)
    if int(highest) > bounds.max:  # A wide integer's maximum rounds up as a float.
        highest = np.nextafter(highest, 0)
    return np.asarray(np.clip(np.rint(values), values.dtype.type(bounds.min), highest), dtype)
