"""Chooses by measurement which axes of an array are a picture's, its channels, and its slices."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.arrangement import Arrangement

# A longer axis is slices. Up to this many channels, the lossy methods decorrelate them.
_MAX_CHANNELS = 8
# Where lines are sampled: by the golden ratio, which falls in step with no period.
_SAMPLED_PLACES = np.arange(256) * (5**0.5 - 1) / 2 % 1
# As a side of a picture, an axis costs about so many bits for each line along it, which has ends.
_BITS_PER_LINE = 48
# And no axis is taken to save more bits for each sample than this, however smooth it is.
_MAX_SAVED_BITS = 4


def arrange(array: NDArray[Any], picture_axes: tuple[int, ...] | None = None) -> Arrangement:
    """Unless they are given, the two smoothest of the long axes are the picture's."""
    shape, bits = array.shape, _bits_along_axes(array)
    if picture_axes is None:
        costs = [cost + _BITS_PER_LINE / length for cost, length in zip(bits, shape, strict=True)]
        picture_axes = tuple(sorted(sorted(range(array.ndim), key=costs.__getitem__)[:2]))
    others = [axis for axis in range(array.ndim) if axis not in picture_axes]
    short = [axis for axis in others if 1 < shape[axis] <= _MAX_CHANNELS]
    channels = sorted(short, key=bits.__getitem__)[:1]
    slices = [axis for axis in others if axis not in channels]
    return Arrangement(shape, array.dtype, (*slices, *picture_axes, *channels), len(slices) + 1)


def arrange_quickly(array: NDArray[Any]) -> Arrangement:
    """The last two axes are the picture's if they are long, which needs no measuring or copying."""
    if min(array.shape[-2:]) <= _MAX_CHANNELS:
        return arrange(array)
    return Arrangement(array.shape, array.dtype, tuple(range(array.ndim)), array.ndim - 1)


@np.errstate(all="ignore")
def _bits_along_axes(array: NDArray[Any]) -> list[float]:
    """The mean logarithm of the second differences along each axis, less that of the roughest."""
    values = array.reshape(-1).real
    values = values.view(np.int64) if values.dtype.kind in "mM" else values
    places = (_SAMPLED_PLACES * values.size).astype(np.intp)
    lengths = np.array(array.shape)[:, None]
    strides = np.array([math.prod(array.shape[axis + 1 :]) for axis in range(array.ndim)])[:, None]
    positions = places // strides % lengths
    # Three in a row that fit, or on a shorter axis as many as there are.
    firsts = places + (np.minimum(positions, np.maximum(lengths - 3, 0)) - positions) * strides
    triples = firsts + np.arange(3)[:, None, None] % lengths * strides
    first, middle, last = values[triples].astype(float)
    sizes = np.abs(first + last - 2 * middle)
    sizes[~np.isfinite(sizes)] = 0
    if not len(nonzero := np.sort(sizes[sizes > 0])):
        return [0.0] * array.ndim
    floor = max(nonzero[len(nonzero) // 2] / 2**_MAX_SAVED_BITS, math.ulp(0))
    bits = np.log2(np.maximum(sizes, floor)).mean(axis=1).tolist()
    return [max(each - max(bits), -_MAX_SAVED_BITS) for each in bits]
