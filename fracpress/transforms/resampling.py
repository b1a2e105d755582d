"""Resampling: for smaller pictures, and for the parts of a file that have no maps to zoom with."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fracpress.backend.runtime import Runtime, spans
from fracpress.samples import SampleFormat, Samples, round_to_dtype

Size = tuple[int, int]

_BLOCK_SAMPLES = 2**20
# Boxes are averaged first, down to this many times the size. It is quicker, and looks the same.
_REDUCING_GAP = 3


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


def lanczos(
    pixels: Samples,
    size: Size,
    extent: tuple[float, float] | None,
    alpha_period: int,
    runtime: Runtime,
) -> Samples:
    """Shrink a picture of up to 16 bits, or what lies of it within `extent`.

    With an `alpha_period`, the last of every so many channels is alpha, and weighs the others.
    """
    box = (0, 0, extent[1], extent[0]) if extent else None
    small = np.empty((*size, pixels.shape[2]), pixels.dtype)

    def filtered(plane: NDArray[Any]) -> NDArray[np.float32]:
        image = Image.fromarray(plane.astype(np.float32, copy=False))
        return np.asarray(image.resize(size[::-1], Image.Resampling.LANCZOS, box, _REDUCING_GAP))

    def resample(first: int) -> None:
        *colours, last = range(first, first + (alpha_period or 1))
        coverage = filtered(pixels[..., last])
        small[..., last] = round_to_dtype(coverage, pixels.dtype)
        for colour in colours:
            runtime.checkpoint()
            weighted = filtered(np.multiply(pixels[..., colour], pixels[..., last], dtype="f4"))
            plane = np.divide(weighted, coverage, np.zeros(size, "f4"), where=coverage > 0.5)
            small[..., colour] = round_to_dtype(plane, pixels.dtype)

    runtime.map(resample, range(0, pixels.shape[2], alpha_period or 1))
    return small


def shrink(samples: Samples, factor: int, runtime: Runtime, fills: Sequence[Any] = ()) -> Samples:
    """Average boxes of `factor` samples a side; those at the far edges may be smaller."""
    edges = [np.append(np.arange(0, side, factor), side) for side in samples.shape[:2]]
    return _box_means(samples, edges, runtime, fills)


def box_filter(samples: Samples, size: Size, runtime: Runtime, fills: Sequence[Any]) -> Samples:
    """Average boxes of whole samples, as nearly alike as `size` allows."""
    sides = zip(samples.shape, size, strict=False)
    edges = [(np.arange(new + 1) * old + new // 2) // new for old, new in sides]
    return _box_means(samples, edges, runtime, fills)


def _box_means(
    samples: Samples, edges: list[NDArray[np.int64]], runtime: Runtime, fills: Sequence[Any]
) -> Samples:
    """A box with one of the `fills` in it becomes that, as one with NaN does."""
    rows, columns = edges
    # Dividing by a power of two is exact, and keeps the sums from overflowing.
    divisor = 2 ** int(max(np.diff(rows).max(), np.diff(columns).max()) - 1).bit_length()

    def average(boxes: slice) -> Samples:
        own = rows[boxes.start : boxes.stop + 1]
        strip, own = samples[own[0] : own[-1]], own - own[0]
        with np.errstate(invalid="ignore", over="ignore"):  # Infinities average to NaN.
            means = strip.astype(np.float64)
            for axis, bounds in enumerate((own, columns)):
                sums = np.add.reduceat(means / divisor, bounds[:-1], axis)
                means = sums / (np.diff(bounds) / divisor).reshape(-1, *[1] * (2 - axis))
            is_float = samples.dtype.kind == "f"
            small = (
                means.astype(samples.dtype) if is_float else round_to_dtype(means, samples.dtype)
            )
        for fill in fills:
            has_fill = np.logical_or.reduceat(strip == fill, own[:-1], 0)
            small[np.logical_or.reduceat(has_fill, columns[:-1], 1)] = fill
        return small

    count = len(rows) - 1
    strips = spans(count, max(1, _BLOCK_SAMPLES * count // samples.size))
    return np.concatenate(runtime.map(average, strips))
