"""What the ranges coded so far say about the next one. The coder and the pruning share it."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.methods.lifsm.geometry import LINE_TOP_LEVEL, Block, Tile, sides_of, units_of
from fracpress.methods.lifsm.pools import POOLS

# The last sample coded on each diagonal of a tile, as far as means and slopes tell it. Together
# they are the whole border of what is coded, whatever the sizes of the ranges.
_EDGE = np.dtype(
    [("value", np.float64), ("surprise", np.int64), ("level", np.int32), ("pool", np.int32)]
)
Frontier: TypeAlias = NDArray[Any]
_MARGIN = 1 << LINE_TOP_LEVEL

_LEVELS = LINE_TOP_LEVEL + 1
_NEIGHBOURS = 3
_TREND_BOUNDS = (-2.0, -0.5, 0.5, 2.0)
_ACTIVITY_BOUNDS = (1.0, 2.0, 3.0, 6.0, 10.0, 16.0, 28.0, 50.0, 90.0, 160.0, 280.0)
_TRENDS, _ACTIVITIES = len(_TREND_BOUNDS) + 1, len(_ACTIVITY_BOUNDS) + 1
_BUSY = 4
# Steps between neighbours count as edges from about this many units up.
_EDGE_UNITS = 4

# Where each field's contexts begin; those of the split flag come first.
_POOL = _LEVELS * _NEIGHBOURS * 2
_ALPHA = _POOL + _LEVELS * _NEIGHBOURS
_SLOPE = _ALPHA + len(POOLS)
_MEAN = _SLOPE + 4 * _TRENDS
CONTEXTS = _MEAN + 3 * _ACTIVITIES


class Choice(NamedTuple):
    """A range's map as it is coded. Pool 0 is no domain; `mean` is what prediction leaves."""

    pool: int
    place: int
    alpha: int
    down: int
    across: int
    mean: int


class Surroundings(NamedTuple):
    """Values are in steps. Trends class the rises along the left and the upper edge."""

    above: float
    beside: float
    corner: float
    mean_unit: float
    slope_unit: float
    trend_down: int
    trend_across: int
    activity: int
    split_context: int
    pool_context: int


def new_frontier(tile: Tile) -> Frontier:
    return np.zeros(tile.height + tile.width + 2 * _MARGIN, _EDGE)


@kernel
def look_around(frontier: Frontier, tile: Tile, block: Block) -> Surroundings:
    height, width = sides_of(tile, block.level)
    mean_unit, slope_unit = units_of(tile, block.level)
    origin = _diagonal(tile, block)
    rows, columns = min(height, tile.height - block.top), min(width, tile.width - block.left)
    above, rise_across = _edge(frontier, origin, 1, columns)
    beside, rise_down = _edge(frontier, origin, -1, rows)
    upper, left = frontier[origin + (columns + 1) // 2], frontier[origin - (rows + 1) // 2]
    corner = frontier[origin]["value"]
    if block.top == 0:
        above, corner, upper, rise_across = beside, beside, left, 0.0
    elif block.left == 0:
        beside, corner, left, rise_down = above, above, upper, 0.0

    finer = int(upper["level"] < block.level) + int(left["level"] < block.level)
    mapped = int(upper["pool"] > 0) + int(left["pool"] > 0)
    contrast = (abs(above - corner) + abs(beside - corner)) / mean_unit
    activity = _class_of(contrast + (upper["surprise"] + left["surprise"]), _ACTIVITY_BOUNDS, 1.0)
    return Surroundings(
        above,
        beside,
        corner,
        mean_unit,
        slope_unit,
        _class_of(rise_down, _TREND_BOUNDS, slope_unit),
        _class_of(rise_across, _TREND_BOUNDS, slope_unit),
        activity,
        (block.level * _NEIGHBOURS + finer) * 2 + int(activity >= _BUSY),
        _POOL + block.level * _NEIGHBOURS + mapped,
    )


@inline
def alpha_context(pool: int) -> int:
    return _ALPHA + pool - 1


@inline
def slope_context(trend: int, pool: int, level: int) -> int:
    return _SLOPE + (0 if pool else min(level, 3)) * _TRENDS + trend


@inline
def mean_context(around: Surroundings, pool: int, level: int) -> int:
    return _MEAN + (2 if pool else min(level, 1)) * _ACTIVITIES + around.activity


@inline
def predicted_mean(around: Surroundings, block: Block, down: int, across: int) -> float:
    """Continue the neighbours' edges along the range's own slopes."""
    from_above = around.above + down * around.slope_unit / 2
    from_beside = around.beside + across * around.slope_unit / 2
    if block.top == 0:
        return from_beside
    if block.left == 0:
        return from_above
    # Past an edge, the range is more like the neighbour that differs from the corner.
    upper = abs(around.above - around.corner) + _EDGE_UNITS * around.mean_unit
    left = abs(around.beside - around.corner) + _EDGE_UNITS * around.mean_unit
    blend = (upper * from_above + left * from_beside) / (upper + left)
    gradient = (around.above + around.beside) / 2 - around.corner
    return blend if block.level else blend + gradient / 2


@kernel
def advance(frontier: Frontier, tile: Tile, block: Block, choice: Choice, mean: float) -> None:
    """Put a range's last row and column on the frontier."""
    height, width = sides_of(tile, block.level)
    unit = units_of(tile, block.level)[1]
    origin = _diagonal(tile, block)
    for offset in range(1 - height, width):
        row = min(height - 1, width - 1 - offset)
        down, across = (row + 0.5) / height - 0.5, (row + offset + 0.5) / width - 0.5
        edge = frontier[origin + offset]
        edge["value"] = mean + unit * (choice.down * down + choice.across * across)
        edge["surprise"], edge["level"], edge["pool"] = abs(choice.mean), block.level, choice.pool


@inline
def _diagonal(tile: Tile, block: Block) -> int:
    return _MARGIN + tile.height + block.left - block.top


@inline
def _edge(frontier: Frontier, origin: int, direction: int, length: int) -> tuple[float, float]:
    """The mean of the samples along one side of a block, and their rise from end to end."""
    near, far = 0.0, 0.0
    for place in range(length):
        value = frontier[origin + direction * (place + 1)]["value"]
        if 2 * place < length:
            near += value
        else:
            far += value
    return (near + far) / length, 0.0 if length % 2 else 4 * (far - near) / length


@inline
def _class_of(value: float, bounds: tuple[float, ...], unit: float) -> int:
    reached = 0
    for bound in bounds:
        reached += value >= bound * unit
    return reached
