"""The geometry of a tile's passes, and the memory that they work in.

A tile is halved along one axis at a time until one sample is left. Coding runs the other way: each
*pass* starts from the *known* samples, at the even positions along its axis, and adds the *new*
ones, at the odd positions. Both are flat arrays in raster order.
"""

import itertools
import math
from typing import NamedTuple, cast

import numpy as np

from fracpress.backend.jit import internal
from fracpress.backend.simd import GROUP_LANES, Floats
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.volumes.bitstream import AXES, TILE_SAMPLES, Reals, Shape

# A sample's earlier neighbours, the nearest last: one or two back along an axis, or one each
# along two.
REACH = 2
NEIGHBOURS = np.array(
    [
        offset
        for offset in itertools.product(range(-REACH, REACH + 1), repeat=AXES)
        if offset < (0,) * AXES and sum(map(abs, offset)) <= REACH
    ]
)
MAX_WEIGHTS = len(NEIGHBOURS)
# In an encoder, the level of a sample that may come back as anything. It takes its prediction.
IGNORED = -1
# Numba would compile a callee anew for a literal.
ZERO, SPLIT, MERGE = cast(int, np.int64(0)), cast(bool, np.False_), cast(bool, np.True_)
_MAX_PASSES = TILE_SAMPLES.bit_length() + AXES


class Pyramid(NamedTuple):
    """Row n of `shapes` is the tile after n halvings, the next of which is along `axes[n]`.

    `levels` and `spare` take turns to hold those samples, and the tile itself is in `levels`.
    """

    shapes: Integers
    axes: Integers
    levels: Integers
    spare: Integers
    # The new samples of each pass, from where the count of its known samples says.
    new: Integers


def new_pyramid(levels: Integers) -> Pyramid:
    shapes = np.empty((_MAX_PASSES, AXES), np.int64)
    shapes[0] = levels.shape
    spare, new = np.empty(levels.size, np.int64), np.empty(levels.size, np.int64)
    return Pyramid(shapes, np.empty(_MAX_PASSES, np.int64), levels.reshape(-1), spare, new)


class Box(NamedTuple):
    shape: tuple[int, int, int, int]
    levels: Integers


class Pass(NamedTuple):
    """The shape of the new samples, and how the tile looks from the axis that is being doubled."""

    shape: tuple[int, int, int, int]
    axis: int
    # The products of the lengths before and after the axis, and the known samples along it.
    blocks: int
    run: int
    length: int
    known: Integers
    new: Integers
    merged: Integers


class Workspace(NamedTuple):
    """An entry for each new sample of a pass. `details` and `activity` have padding too."""

    means: Reals
    slopes: Floats
    curvatures: Floats
    corrections: Floats
    details: Floats
    activity: Floats
    # The terms or the taps that a filter has, and their weights.
    taps: Integers
    weights: Reals


def new_workspace(shape: Shape) -> Workspace:
    most = math.prod(shape) // 2 + GROUP_LANES
    padded = GROUP_LANES + 2 * math.prod(length + min(length - 1, REACH) for length in shape)
    slopes, curvatures, corrections = np.empty((3, most), np.float32)
    details, activity = np.empty((2, padded), np.float32)
    taps, weights = np.empty(MAX_WEIGHTS, np.int64), np.zeros(MAX_WEIGHTS)
    means = np.empty(most)
    return Workspace(means, slopes, curvatures, corrections, details, activity, taps, weights)


@internal
def box_at(pyramid: Pyramid, halvings: int) -> Box:
    a, b, c, d = pyramid.shapes[halvings]
    holder = pyramid.spare if halvings % 2 else pyramid.levels
    return Box((a, b, c, d), holder[: a * b * c * d])


@internal
def halve(pyramid: Pyramid, number: int, axis: int) -> None:
    pyramid.axes[number] = axis
    for each in range(AXES):
        length = pyramid.shapes[number, each]
        pyramid.shapes[number + 1, each] = (length + 1) // 2 if each == axis else length


@internal
def pass_at(pyramid: Pyramid, number: int) -> Pass:
    axis, whole = pyramid.axes[number], pyramid.shapes[number]
    a, b = whole[0] >> (axis == 0), whole[1] >> (axis == 1)
    c, d = whole[2] >> (axis == 2), whole[3] >> (axis == 3)
    blocks, run = around((a, b, c, d), axis)
    known, merged = box_at(pyramid, number + 1).levels, box_at(pyramid, number).levels
    new = pyramid.new[len(known) : len(merged)]
    return Pass((a, b, c, d), axis, blocks, run, (whole[axis] + 1) // 2, known, new, merged)


@internal
def around(shape: tuple[int, int, int, int], axis: int) -> tuple[int, int]:
    """The products of the lengths before `axis`, and of those after it."""
    blocks = run = 1
    for each in range(AXES):
        blocks *= shape[each] if each < axis else 1
        run *= shape[each] if each > axis else 1
    return blocks, run


@internal
def interleave(current: Pass, merging: bool) -> None:
    """Put the known and the new samples together, or else take them apart."""
    run, count = current.run, current.shape[current.axis]
    for parity in range(2):
        part, length = (current.new, count) if parity else (current.known, current.length)
        index = np.uint64(0)
        for block in range(current.blocks):
            pos, left = (block * (current.length + count) + parity) * run, run
            for _ in range(length * run):
                if merging:
                    current.merged[np.uint64(pos)] = part[index]
                else:
                    part[index] = current.merged[np.uint64(pos)]
                index += np.uint64(1)
                pos, left = (pos + 1, left - 1) if left > 1 else (pos + 1 + run, run)
