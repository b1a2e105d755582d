"""The samples that a method is asked to encode."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fracpress.frame import Frame, Grid, Kind

LEVELS = 256


@dataclass(frozen=True)
class Source:
    """A grid of finite values, and the scale on which steps and `quality` are meant.

    The scale is that of an 8-bit picture: the data's range is 256 levels. `level_sizes` gives
    one level in the data's own units, and `centres` the middle of the range, per channel.
    """

    grid: Grid
    frame: Frame
    centres: NDArray[np.float64]
    level_sizes: NDArray[np.float64]

    @classmethod
    def of(cls, grid: Grid, kind: Kind, *, scale_each_channel: bool = False) -> Self:
        """Measure `grid`. Channels share one level size unless `scale_each_channel`."""
        height, width, channels = grid.shape
        frame = Frame(kind, height, width, channels, grid.dtype)
        if has_fixed_scale(frame):
            return cls(grid, frame, np.full(channels, LEVELS / 2), np.ones(channels))
        lowest = grid.min(axis=(0, 1)).astype(np.float64)
        highest = grid.max(axis=(0, 1)).astype(np.float64)
        # Halved first, so that a range of +-1e308 does not overflow.
        half_ranges = highest / 2 - lowest / 2
        sizes = half_ranges / (LEVELS / 2)
        if not scale_each_channel:
            sizes = np.full(channels, sizes.max())
        smallest = np.finfo(np.float64).smallest_subnormal
        sizes = np.where(highest > lowest, np.maximum(sizes, smallest), sizes.max() or 1.0)
        return cls(grid, frame, lowest + half_ranges, sizes)


def has_fixed_scale(frame: Frame) -> bool:
    """Whether a level is one unit whatever the samples are, as it is in an 8-bit picture."""
    return frame.dtype == np.uint8 and not frame.is_signal
