"""Decoding on a finer grid: the maps go on into levels that were never coded."""

import numpy as np

from fracpress.coefficients.layout import BandShape, Layout, LevelShape, Orientation, Pyramid
from fracpress.methods.lifsw.bitstream import merged_size
from fracpress.transforms.wavelet import Band, band_sizes

# How far `align` reaches, counted in coefficients.
REACH = 4

# Interpolates half way between samples.
_HALF_STEP = np.array([3, -25, 150, 150, -25, 3], np.float32) / 256
_ROOT_TWO = np.float32(1.41421356)


def extend(layout: Layout, multiples: Pyramid, zoom: int) -> tuple[Layout, Pyramid]:
    """Add a level of zeros for each doubling."""
    levels, multiples = list(layout.levels), list(multiples)
    orientations = [band.orientation for band in levels[-1].bands]
    for _ in range(zoom.bit_length() - 1):
        rows, columns = merged_size(levels[-1])
        sizes = band_sizes((1 if Orientation.LINE in orientations else 2 * rows, 2 * columns))[1:]
        levels.append(LevelShape(list(map(BandShape, sizes, orientations)), levels[-1].tile_size))
        multiples.append([np.broadcast_to(np.int8(0), (layout.planes, *size)) for size in sizes])
    return Layout(layout.planes, levels), multiples


def align(zoom: int, planes: Band) -> Band:
    """Undo the gain of the added levels, and centre each old sample among its new ones.

    The wavelet puts it on the first of them.
    """
    for axis in (1, 2):
        length = planes.shape[axis]
        if length == 1:
            continue
        gain = np.float32(1)
        for _ in range(zoom.bit_length() - 1):
            gain *= _ROOT_TWO
        first = np.arange(length) - zoom // 2 - len(_HALF_STEP) // 2 + 1
        shifted = np.zeros_like(planes)
        for tap, weight in enumerate(_HALF_STEP * gain):
            shifted += weight * planes.take(np.clip(first + tap, 0, length - 1), axis)
        planes = shifted
    return planes
