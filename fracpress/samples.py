"""The one shape in which methods see every input: height x width x channels. A signal is a row."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Kind = Literal["image", "signal"]
# C-contiguous, in native byte order and in the input's own dtype.
Samples: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]

# A dtype's index here is its id in a file.
DTYPE_NAMES = (
    *("bool", "uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64"),
    *("float16", "float32", "float64"),
)
# Steps and `quality` are in 8-bit units, of which the range of any data is so many.
FULL_SCALE = 256
# Grey or colour, and alpha.
MAX_PIXEL_CHANNELS = 4


@dataclass(frozen=True)
class SampleFormat:
    """All that is known of the samples before they are decoded."""

    kind: Kind
    height: int
    width: int
    channels: int
    dtype: np.dtype[Any]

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
        return type(self)(self.kind, self.height, self.width, channels, self.dtype)

    def with_size(self, height: int, width: int) -> Self:
        return type(self)(self.kind, height, width, self.channels, self.dtype)

    def zoomed(self, factor: int) -> Self:
        return self.with_size(1 if self.is_signal else self.height * factor, self.width * factor)

    def pieces(self, samples: int = 2**18) -> list[tuple[slice, slice]]:
        """Rows and columns that cover the samples in tiles small enough to stay in the cache."""
        columns = max(1, min(self.width, samples // self.channels))
        rows = max(1, samples // (columns * self.channels))
        return [
            (slice(top, top + rows), slice(left, left + columns))
            for top in range(0, self.height, rows)
            for left in range(0, self.width, columns)
        ]


@dataclass(frozen=True)
class Source:
    """Finite samples, with each channel's mid-range and 8-bit unit in the data's own units.

    An array or a stack of slices has `row_axes`: the lengths of the axes that make up its height.
    """

    samples: Samples
    fmt: SampleFormat
    centres: NDArray[np.float64]
    unit_sizes: NDArray[np.float64]
    # The share of the range that is left without outliers. The step of a `quality` follows it.
    bulk_share: float = 1
    # Whether errors are to be judged by eye, and not by their size alone.
    is_perceptual: bool = False
    row_axes: tuple[int, ...] = ()
    # The samples that a method may give any value, such as those that stand in for NaN.
    ignored: Mask | None = None

    @classmethod
    def of(cls, samples: Samples, kind: Kind, *, scale_each_channel: bool = False) -> Self:
        """Measure `samples`. Channels share one unit size unless `scale_each_channel`."""
        height, width, channels = samples.shape
        fmt = SampleFormat(kind, height, width, channels, samples.dtype)
        if has_fixed_scale(fmt):
            return cls(samples, fmt, np.full(channels, FULL_SCALE / 2), np.ones(channels))
        lowest = samples.min(axis=(0, 1)).astype(np.float64)
        highest = samples.max(axis=(0, 1)).astype(np.float64)
        # Halved first, so that a range of +-1e308 does not overflow.
        half_ranges = highest / 2 - lowest / 2
        sizes = half_ranges / (FULL_SCALE / 2)
        if not scale_each_channel:
            sizes = np.full(channels, sizes.max())
        smallest = np.finfo(np.float64).smallest_subnormal
        sizes = np.where(highest > lowest, np.maximum(sizes, smallest), sizes.max() or 1.0)
        return cls(samples, fmt, lowest + half_ranges, sizes)

    @property
    def max_unit_size(self) -> float:
        return float(self.unit_sizes.max())

    @property
    def axes(self) -> tuple[int, ...]:
        return (*(self.row_axes or [self.fmt.height]), self.fmt.width, self.fmt.channels)

    @property
    def is_stack(self) -> bool:
        return math.prod(self.row_axes[:-1]) > 1

    @property
    def is_volume(self) -> bool:
        """Whether it is more than one picture of a few channels."""
        return self.is_stack or (bool(self.row_axes) and self.fmt.channels > MAX_PIXEL_CHANNELS)

    @property
    def is_field(self) -> bool:
        """Whether it holds measurements. Bytes are taken for a picture, but for a grey stack."""
        is_grey_stack = self.is_stack and self.fmt.channels == 1
        return bool(self.row_axes) and (self.samples.itemsize > 1 or is_grey_stack)

    def central_box(self, samples: int) -> Self:
        """About so many samples in one piece, with all the channels. Short axes stay whole."""
        sides = list(self.axes[:-1])
        while math.prod(sides) * self.fmt.channels > samples and max(sides) > 1:
            sides[sides.index(max(sides))] = max(sides) * 7 // 8
        starts = [(length - side) // 2 for length, side in zip(self.axes, sides, strict=False)]
        box = tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))
        shape = -1, sides[-1], self.fmt.channels
        part = self.part(lambda whole: whole.reshape(self.axes)[box].reshape(shape))
        return replace(part, row_axes=tuple(sides[:-1]))

    def part(self, cut: Callable[[NDArray[Any]], NDArray[Any]]) -> Self:
        """What `cut` takes of the rows and columns, as one slice."""
        samples = np.ascontiguousarray(cut(self.samples))
        return replace(
            self,
            samples=samples,
            fmt=self.fmt.with_size(*samples.shape[:2]),
            row_axes=samples.shape[:1] if self.row_axes else (),
            ignored=None if self.ignored is None else cut(self.ignored),
        )


def has_fixed_scale(fmt: SampleFormat) -> bool:
    """Whether the 8-bit unit is 1 whatever the samples are."""
    return fmt.dtype == np.uint8 and not fmt.is_signal


def is_raster(fmt: SampleFormat) -> bool:
    """Whether it is a picture of 8 or 16 bits, which a device converts and measures itself."""
    return fmt.dtype in (np.uint8, np.uint16) and not fmt.is_signal


def round_to_dtype(values: NDArray[np.floating], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return the nearest finite values that `dtype` holds."""
    if dtype.kind == "b":
        return values >= 0.5
    if dtype.kind == "f":
        largest = min(float(np.finfo(dtype).max), float(np.finfo(values.dtype).max))
        return np.asarray(values.clip(-largest, largest), dtype)
    bounds = np.iinfo(dtype)
    highest = values.dtype.type(bounds.max)
    if int(highest) > bounds.max:  # A wide integer's maximum rounds up as a float.
        highest = np.nextafter(highest, 0)
    return np.asarray(np.clip(np.rint(values), values.dtype.type(bounds.min), highest), dtype)


def fill_nonfinite(samples: Samples, mask: Mask) -> Samples:
    """Repeat each channel's last sample outside `mask`: cheap to code, and no new value appears."""
    flat, masked = (array.reshape(-1, samples.shape[2]) for array in (samples, mask))
    positions = np.arange(len(flat), dtype=np.min_scalar_type(len(flat)))[:, None]
    first_finite = masked.argmin(axis=0).astype(positions.dtype)
    last_finite = np.maximum.accumulate(np.where(masked, first_finite, positions), axis=0)
    filled = np.take_along_axis(flat, last_finite, axis=0)
    filled[:, masked.all(axis=0)] = 0 if masked.all() else flat.flat[masked.argmin()]
    return filled.reshape(samples.shape)
