"""Plain resampling, for previews and for the parts of a file that have no maps to zoom with."""

from typing import Any

import numpy as np
from PIL import Image

from fracpress.backend.runtime import Runtime, spans
from fracpress.samples import SampleFormat, Samples, round_to_dtype

_BLOCK_SAMPLES = 2**20


def enlarge(samples: Samples, fmt: SampleFormat, factor: int) -> Samples:
    """Nearest-neighbour upsampling."""
    if factor == 1:
        return samples
    return samples.repeat(1 if fmt.is_signal else factor, axis=0).repeat(factor, axis=1)


def interpolate(samples: Samples, fmt: SampleFormat, factor: int) -> Samples:
    """Lanczos upsampling, for a picture of up to 16 bits."""
    if factor == 1:
        return samples
    zoomed = np.empty(fmt.zoomed(factor).shape, fmt.dtype)
    for channel in range(fmt.channels):
        plane = Image.fromarray(samples[..., channel].astype(np.float32))
        plane = plane.resize((factor * fmt.width, factor * fmt.height), Image.Resampling.LANCZOS)
        zoomed[..., channel] = round_to_dtype(np.asarray(plane), fmt.dtype)
    return zoomed


def shrink(samples: Samples, factor: int, runtime: Runtime, fill: Any = None) -> Samples:
    """Average boxes of `factor` samples a side; those at the far edges may be smaller.

    A box with a `fill` in it becomes that, as one with NaN does.
    """
    height, width, channels = samples.shape

    def average(rows: slice) -> Samples:
        with np.errstate(invalid="ignore", over="ignore"):  # Infinities average to NaN.
            means = samples[rows].astype(np.float64)
            for axis in (0, 1):
                starts = np.arange(0, means.shape[axis], factor)
                weights = np.diff(starts, append=means.shape[axis]) / factor
                sums = np.add.reduceat(means / factor, starts, axis)
                means = sums / weights.reshape(-1, *[1] * (2 - axis))
            if samples.dtype.kind == "f":
                return means.astype(samples.dtype)
        return round_to_dtype(means, samples.dtype)

    strip = factor * max(1, _BLOCK_SAMPLES // (factor * width * channels))
    shrunk = np.concatenate(runtime.map(average, spans(height, strip)))
    if fill is not None:
        has_fill = np.logical_or.reduceat(samples == fill, np.arange(0, height, factor), 0)
        shrunk[np.logical_or.reduceat(has_fill, np.arange(0, width, factor), 1)] = fill
    return shrunk
