"""Plain resampling, for previews and for the parts of a file that have no maps to zoom with."""

import numpy as np

from fracpress.backend.runtime import Runtime, spans
from fracpress.samples import SampleFormat, Samples, round_to_dtype

_BLOCK_SAMPLES = 2**20


def enlarge(grid: Samples, fmt: SampleFormat, factor: int) -> Samples:
    """Repeat each sample."""
    if factor == 1:
        return grid
    return grid.repeat(1 if fmt.is_signal else factor, axis=0).repeat(factor, axis=1)


def shrink(grid: Samples, factor: int, runtime: Runtime) -> Samples:
    """Average boxes of `factor` samples a side; those at the far edges may be smaller."""
    height, width, channels = grid.shape

    def average(rows: slice) -> Samples:
        with np.errstate(invalid="ignore", over="ignore"):  # Infinities average to NaN.
            means = grid[rows].astype(np.float64)
            for axis in (0, 1):
                starts = np.arange(0, means.shape[axis], factor)
                shares = np.diff(starts, append=means.shape[axis]) / factor
                sums = np.add.reduceat(means / factor, starts, axis)
                means = sums / shares.reshape(-1, *[1] * (2 - axis))
            if grid.dtype.kind == "f":
                return means.astype(grid.dtype)
        return round_to_dtype(means, grid.dtype)

    strip = factor * max(1, _BLOCK_SAMPLES // (factor * width * channels))
    return np.concatenate(runtime.map(average, spans(height, strip)))
