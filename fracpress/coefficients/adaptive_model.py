"""Entropy model 0: adaptive binary counters, with the context picked by local activity.

The activity is a weighted sum of the magnitudes coded around a coefficient: in its own band, its
parent, its siblings and the planes before. See docs/format/coefficients.md.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.coefficients.layout import (
    BLOCK,
    Flags,
    Layout,
    LevelShape,
    Orientation,
    Pyramid,
    Size,
)
from fracpress.coefficients.tcq import (
    CLASS_BITS,
    CLASS_STARTS,
    CLASSES,
    NEXT_STATE,
    code_suffix,
    index_of,
    magnitude_of,
)
from fracpress.entropy.binary_model import Counters, code_adaptive, new_counters, primed_counters
from fracpress.entropy.range_coder import PROB_ONE, Coder
from fracpress.models.store import load_model

# Zeros around each plane spare the kernels all edge cases.
PADDING = 2

# Activity is quantised to bins that start at 0, 4, 8, 16, 20, 24, 32, 40, ...
_BINS = 52
_BINS_PER_OCTAVE = 3
_OCTAVES = [start << octave for octave in range(_BINS) for start in (16, 20, 24)]
_BIN_STARTS = np.array([0, 4, 8, *_OCTAVES][:_BINS])
_TABLE_BITS = 12
_COARSE_SHIFT = 8
_BIN_OF = (np.searchsorted(_BIN_STARTS, np.arange(2**_TABLE_BITS), "right") - 1).astype(np.uint8)
_MAX_MAGNITUDE = 2**20
# The activity of a coefficient whose neighbours all have magnitude 1, roughly.
_UNIT_ACTIVITY = 256

# Orientation, first plane or later, quantiser, activity bin, class.
PRIOR_SHAPE = (len(Orientation), 2, 2, _BINS, CLASSES)
# A prior weighs as much as this many coded bits.
_PRIOR_COUNT = 60
# The signs to the left, above, and at the same position in the plane before.
_SIGN_CONTEXTS = 27

Values = NDArray[np.int32]


class ActivityWeights(NamedTuple):
    """Per unit of magnitude. Other bands count through sums over 3x3 that weigh 16 in all."""

    left: int
    # In sixteenths: how much of the activity from the left remains one step on.
    decay: int
    above: int
    corners: int
    two_above: int
    parent: int
    sibling: int
    plane: int


_WEIGHTS = {
    Orientation.VERTICAL: ActivityWeights(32, 7, 60, 18, 26, 2, 2, 1),
    Orientation.HORIZONTAL: ActivityWeights(60, 7, 32, 18, 13, 1, 2, 1),
    Orientation.DIAGONAL: ActivityWeights(40, 7, 40, 18, 20, 1, 1, 1),
    Orientation.LINE: ActivityWeights(60, 11, 0, 0, 0, 3, 2, 1),
}


class PaddedBand(NamedTuple):
    """A band being coded, with what is known around it. All planes are padded."""

    values: Values
    # Magnitudes smoothed over 3x3, for this band and those that give it context.
    smoothed: Values
    parent: Values
    sibling: Values
    earlier_sibling: Values
    parent_rows: NDArray[np.int64]
    parent_columns: NDArray[np.int64]
    rows: int
    columns: int
    weights: ActivityWeights


class _BandCounters(NamedTuple):
    """The counters of one orientation: those for the first plane, then those for the rest."""

    classes: Counters
    signs: Counters


class ContextBuffers:
    """Hands out the padded bands of one tile, level by level from coarse to fine."""

    def __init__(self, planes: int) -> None:
        self._planes = planes
        self._parents = [self._blank((0, 0))]
        self._parent_tile: Size = (0, 0)

    def bands(self, level: LevelShape) -> Iterator[PaddedBand]:
        size = max(band.size[0] for band in level.bands), max(band.size[1] for band in level.bands)
        smoothed = [self._blank(size)] * 2
        for number, ((rows, columns), orientation) in enumerate(level.bands):
            parent = self._parents[min(number, len(self._parents) - 1)]
            ys, xs = (
                np.minimum(
                    np.arange(size[axis]) * self._parent_tile[axis] // level.tile_size[axis]
                    + PADDING,
                    parent.shape[1 + axis] - 1,
                )
                for axis in (0, 1)
            )
            smoothed.append(self._blank(size))
            values, weights = self._blank((rows, columns)), _WEIGHTS[orientation]
            earlier, sibling, own = smoothed[-3:]
            yield PaddedBand(values, own, parent, sibling, earlier, ys, xs, rows, columns, weights)
        self._parents, self._parent_tile = smoothed[2:], level.tile_size

    def _blank(self, size: Size) -> Values:
        return np.zeros((self._planes, size[0] + 2 * PADDING, size[1] + 2 * PADDING), np.int32)


def code_details(coder: Coder, layout: Layout, flags: list[list[Flags]], known: Pyramid) -> Pyramid:
    """Code a tile's detail levels. A decoder knows only the first level; all are returned."""
    classes = primed_counters(prior_probs(), _PRIOR_COUNT)
    signs = new_counters(len(Orientation), 2, _SIGN_CONTEXTS)
    buffers = ContextBuffers(layout.planes)
    pyramid = known[:1]
    for depth, level in enumerate(layout.levels[1:], 1):
        pyramid.append([])
        for number, band in enumerate(buffers.bands(level)):
            if not coder.decoding:
                interior(band)[:] = known[depth][number]
            orientation = level.bands[number].orientation
            model = _BandCounters(classes[orientation], signs[orientation])
            _code_band(coder, model, band, flags[depth][number])
            pyramid[-1].append(interior(band))
    return pyramid


@kernel
def _code_band(coder: Coder, model: _BandCounters, band: PaddedBand, flags: Flags) -> None:
    for plane in range(len(flags)):
        for row in range(band.rows):
            if _code_row(coder, model, band, flags[plane, row // BLOCK], plane, row):
                smooth_row(band, plane, row)


@inline
def _code_row(
    coder: Coder, model: _BandCounters, band: PaddedBand, flags: Flags, plane: int, row: int
) -> bool:
    """Return whether the row holds anything but zeros."""
    classes, signs = model.classes[min(plane, 1)], model.signs[min(plane, 1)]
    line = band.values[plane, row + PADDING, PADDING:]
    state = left = 0
    found = False
    for block in range(len(flags)):
        if not flags[block]:
            left = 0
            continue
        for column in range(block * BLOCK, min((block + 1) * BLOCK, band.columns)):
            context = activity_bin(outer_activity(band, plane, row, column) + left)
            index = _code_index(coder, classes[state & 1, context], index_of(line[column]))
            magnitude = magnitude_of(index, state)
            if index:
                context = _sign_context(band, plane, row + PADDING, column + PADDING)
                negative = code_adaptive(coder, signs, context, int(line[column] < 0))
                line[column] = -magnitude if negative else magnitude
                found = True
            state = NEXT_STATE[state, index & 1]
            left = left_activity(band.weights, left, magnitude)
    return found


@inline
def _code_index(coder: Coder, counters: Counters, index: int) -> int:
    index_class = 0
    while index_class < CLASSES - 1 and code_adaptive(
        coder, counters, index_class, int(index >= CLASS_STARTS[index_class + 1])
    ):
        index_class += 1
    return code_suffix(coder, index_class, index)


@inline
def _sign_context(band: PaddedBand, plane: int, y: int, x: int) -> int:
    values = band.values
    before = np.sign(values[plane - 1, y, x]) if plane else 0
    return int(
        9 * np.sign(values[plane, y, x - 1]) + 3 * np.sign(values[plane, y - 1, x]) + before + 13
    )


def interior(band: PaddedBand) -> Values:
    return band.values[:, PADDING:-PADDING, PADDING:-PADDING]


@inline
def outer_activity(band: PaddedBand, plane: int, row: int, column: int) -> int:
    """The part of the activity that does not depend on the coefficient's own row."""
    weights, values = band.weights, band.values
    # Unsigned, so that Numba does not test each index for counting from the end.
    p, y, x = np.uintp(plane), np.uintp(row + PADDING), np.uintp(column + PADDING)
    one = np.uintp(1)
    parent_y = np.uintp(band.parent_rows[np.uintp(row)])
    parent_x = np.uintp(band.parent_columns[np.uintp(column)])
    activity = (
        weights.above * abs(values[p, y - one, x])
        + weights.corners * (abs(values[p, y - one, x - one]) + abs(values[p, y - one, x + one]))
        + weights.two_above * abs(values[p, y - one - one, x])
        + weights.parent * band.parent[p, parent_y, parent_x]
        + weights.sibling * (band.sibling[p, y, x] + band.earlier_sibling[p, y, x])
    )
    if plane > 0:
        activity += weights.plane * band.smoothed[p - one, y, x]
    if plane > 1:
        activity += weights.plane * band.smoothed[p - one - one, y, x]
    return int(activity)


@inline
def left_activity(weights: ActivityWeights, left: int, magnitude: int) -> int:
    """The part that comes from the left, after one more coefficient."""
    return (left * weights.decay >> 4) + weights.left * magnitude


@inline
def activity_bin(activity: int) -> int:
    if activity < len(_BIN_OF):
        return int(_BIN_OF[np.uintp(activity)])
    coarse = _BIN_OF[min(activity >> _COARSE_SHIFT, len(_BIN_OF) - 1)]
    return min(int(coarse) + _COARSE_SHIFT * _BINS_PER_OCTAVE, _BINS - 1)


@kernel
def smooth_row(band: PaddedBand, plane: int, row: int) -> None:
    """Add a finished row's magnitudes to `band.smoothed`, weighted 1 2 1 along each axis."""
    y = row + PADDING
    line = band.values[plane, y, PADDING - 1 :]
    for offset in range(-1, 2):
        weight = 2 - abs(offset)
        smoothed = band.smoothed[plane, y + offset, PADDING:]
        for x in range(band.columns):
            total = np.int32(abs(line[x]) + 2 * abs(line[x + 1]) + abs(line[x + 2]))
            smoothed[x] += weight * min(np.uint32(total), np.uint32(_MAX_MAGNITUDE))


@functools.cache
def prior_probs() -> NDArray[np.int32]:
    """The probability, out of PROB_ONE, that an index lies beyond a class that it has reached."""
    table = geometric_probs()
    trained = load_model("priors_1")["chances"]
    table[..., : trained.shape[-2], : trained.shape[-1]] = trained
    return table


def geometric_probs() -> NDArray[np.int32]:
    """The same for a geometric distribution whose mean follows the activity."""
    mean = (_BIN_STARTS + 4) / (2 * _UNIT_ACTIVITY)
    ratio = mean / (mean + 1)
    columns = []
    for index_class in range(CLASSES):
        if index_class and CLASS_BITS[index_class] > CLASS_BITS[index_class - 1]:
            ratio = ratio * ratio
        columns.append(np.clip(np.floor(ratio * PROB_ONE), PROB_ONE // 128, PROB_ONE * 127 // 128))
    return np.broadcast_to(np.stack(columns, axis=-1), PRIOR_SHAPE).astype(np.int32)
