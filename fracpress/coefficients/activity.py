"""How large a coefficient is likely to be, judged by the magnitudes coded around it.

The trellis and the counting coder both sort coefficients by this measure.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.coefficients.layout import LevelShape, Orientation, Size

Values = NDArray[np.int32]

# Zeros around each plane spare the kernels all edge cases.
MARGIN = 2

BINS = 52
_BINS_PER_OCTAVE = 3
_TABLE_BITS = 12
_COARSE_SHIFT = 8
_FLOOR = 16
_MAX_MAGNITUDE = 2**20


class Weights(NamedTuple):
    """Per unit of magnitude. Other bands count through sums over 3x3 that weigh 16 in all."""

    left: int
    # In sixteenths: how much of the sum to the left is carried one step on.
    memory: int
    above: int
    corners: int
    two_above: int
    parent: int
    sibling: int
    plane: int


WEIGHTS = {
    Orientation.VERTICAL: Weights(32, 7, 60, 18, 26, 2, 2, 1),
    Orientation.HORIZONTAL: Weights(60, 7, 32, 18, 13, 1, 2, 1),
    Orientation.DIAGONAL: Weights(40, 7, 40, 18, 20, 1, 1, 1),
    Orientation.LINE: Weights(60, 11, 0, 0, 0, 3, 2, 1),
}
# The activity of a coefficient whose neighbours all have magnitude 1, roughly.
UNIT_ACTIVITY = 256


def _bin_starts() -> list[int]:
    """The least activity of each bin: 0, 4, 8, 16, 20, 24, 32, 40, ..."""
    fractions = (4, 5, 6)
    octaves = [_FLOOR // 4 * part << octave for octave in range(BINS) for part in fractions]
    return [0, _FLOOR // 4, _FLOOR // 2, *octaves][:BINS]


BIN_STARTS = np.array(_bin_starts())
_BIN_OF = (np.searchsorted(BIN_STARTS, np.arange(2**_TABLE_BITS), "right") - 1).astype(np.uint8)


class Canvas(NamedTuple):
    """A band being coded, with what is known around it. All planes have margins."""

    values: Values
    # Each magnitude spread over its 3x3 neighbourhood, for this band and those it leans on.
    spread: Values
    parent: Values
    sibling: Values
    earlier_sibling: Values
    parent_rows: NDArray[np.int64]
    parent_columns: NDArray[np.int64]
    rows: int
    columns: int
    weights: Weights


class Surroundings:
    """Hands out the canvases of one tile, level by level from coarse to fine."""

    def __init__(self, planes: int) -> None:
        self._planes = planes
        self._parents = [self._blank((0, 0))]
        self._parent_tile: Size = (0, 0)

    def canvases(self, level: LevelShape) -> Iterator[Canvas]:
        size = max(band.size[0] for band in level.bands), max(band.size[1] for band in level.bands)
        spreads = [self._blank(size)] * 2
        for place, ((rows, columns), orientation) in enumerate(level.bands):
            parent = self._parents[min(place, len(self._parents) - 1)]
            parent_rows, parent_columns = (
                np.minimum(
                    np.arange(size[axis]) * self._parent_tile[axis] // level.tile_size[axis]
                    + MARGIN,
                    parent.shape[1 + axis] - 1,
                )
                for axis in (0, 1)
            )
            spreads.append(self._blank(size))
            yield Canvas(
                self._blank((rows, columns)),
                spreads[-1],
                parent,
                spreads[-2],
                spreads[-3],
                parent_rows,
                parent_columns,
                rows,
                columns,
                WEIGHTS[orientation],
            )
        self._parents, self._parent_tile = spreads[2:], level.tile_size

    def _blank(self, size: Size) -> Values:
        return np.zeros((self._planes, size[0] + 2 * MARGIN, size[1] + 2 * MARGIN), np.int32)


def interior(canvas: Canvas) -> Values:
    return canvas.values[:, MARGIN:-MARGIN, MARGIN:-MARGIN]


@inline
def settled_activity(canvas: Canvas, plane: int, row: int, column: int) -> int:
    """The part of the activity that does not depend on the coefficient's own row."""
    weights, values = canvas.weights, canvas.values
    # Unsigned, so that Numba does not test each index for counting from the end.
    p, y, x = np.uintp(plane), np.uintp(row + MARGIN), np.uintp(column + MARGIN)
    one = np.uintp(1)
    parent_y = np.uintp(canvas.parent_rows[np.uintp(row)])
    parent_x = np.uintp(canvas.parent_columns[np.uintp(column)])
    activity = (
        weights.above * abs(values[p, y - one, x])
        + weights.corners * (abs(values[p, y - one, x - one]) + abs(values[p, y - one, x + one]))
        + weights.two_above * abs(values[p, y - one - one, x])
        + weights.parent * canvas.parent[p, parent_y, parent_x]
        + weights.sibling * (canvas.sibling[p, y, x] + canvas.earlier_sibling[p, y, x])
    )
    if plane > 0:
        activity += weights.plane * canvas.spread[p - one, y, x]
    if plane > 1:
        activity += weights.plane * canvas.spread[p - one - one, y, x]
    return int(activity)


@inline
def carried_activity(weights: Weights, carried: int, magnitude: int) -> int:
    """The part that comes from the left, after one more coefficient."""
    return (carried * weights.memory >> 4) + weights.left * magnitude


@inline
def activity_bin(activity: int) -> int:
    if activity < len(_BIN_OF):
        return int(_BIN_OF[np.uintp(activity)])
    coarse = _BIN_OF[min(activity >> _COARSE_SHIFT, len(_BIN_OF) - 1)]
    return min(int(coarse) + _COARSE_SHIFT * _BINS_PER_OCTAVE, BINS - 1)


@kernel
def spread_row(canvas: Canvas, plane: int, row: int) -> None:
    """Add a finished row's magnitudes to `canvas.spread`, weighted 1 2 1 along each axis."""
    y = row + MARGIN
    line = canvas.values[plane, y, MARGIN - 1 :]
    for offset in range(-1, 2):
        weight = 2 - abs(offset)
        spread = canvas.spread[plane, y + offset, MARGIN:]
        for x in range(canvas.columns):
            total = np.int32(abs(line[x]) + 2 * abs(line[x + 1]) + abs(line[x + 2]))
            spread[x] += weight * min(np.uint32(total), np.uint32(_MAX_MAGNITUDE))
