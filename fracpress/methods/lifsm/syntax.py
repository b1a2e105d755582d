"""The syntax and the context modelling of a tile's quadtree: see docs/format/lifsm.md.

One traversal both writes and reads. All constants are part of the format, but for `MAX_COUNTED`.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.entropy.binary_model import (
    INTEGER_COUNTERS,
    Counters,
    code_adaptive,
    code_signed,
    new_counters,
)
from fracpress.entropy.range_coder import Coder, code_uniform
from fracpress.methods.lifsm import quadtree
from fracpress.methods.lifsm.quadtree import POOLS, TOP_LEVEL_1D, Block, Integers, TreeTile

# The alphas that a map can have, all contractive.
ALPHAS = np.arange(7, -8, -2) / 8
_ALPHA_BITS, _POOL_BITS = 3, 2
# No encoder comes near this many steps. It keeps the predictions of a damaged stream finite.
_MAX_MEAN = 2.0**24
# Differences between neighbours count as edges from about this many quantiser steps up.
_EDGE_STEPS = 4

_TREND_BOUNDS = (-2.0, -0.5, 0.5, 2.0)
_ACTIVITY_BOUNDS = (1.0, 2.0, 3.0, 6.0, 10.0, 16.0, 28.0, 50.0, 90.0, 160.0, 280.0)
_TRENDS, _ACTIVITIES = len(_TREND_BOUNDS) + 1, len(_ACTIVITY_BOUNDS) + 1
_HIGH_ACTIVITY = 4
_LEVELS, _NEIGHBOUR_COUNTS, _SLOPE_KINDS, _MEAN_KINDS = TOP_LEVEL_1D + 1, 3, 4, 3
# Where each field's contexts begin; those of the split flag come first.
_POOL = _LEVELS * _NEIGHBOUR_COUNTS * 2
_ALPHA = _POOL + _LEVELS * _NEIGHBOUR_COUNTS
_SLOPE = _ALPHA + len(POOLS)
_MEAN = _SLOPE + _SLOPE_KINDS * _TRENDS
_CONTEXTS = _MEAN + _MEAN_KINDS * _ACTIVITIES

# The encoder's histograms count symbols up to this magnitude.
MAX_COUNTED = 32


class CodedMap(NamedTuple):
    """A range's symbols. Pool 0 is no domain, and `mean` is the prediction's residual."""

    pool: int
    domain: int
    alpha: int
    slope_y: int
    slope_x: int
    mean: int


# A range and its symbols, and from them its mean and its rises from edge to edge, in steps.
_LEAF = np.dtype(
    [(name, np.int64) for name in (*Block._fields, *CodedMap._fields)]
    + [(name, np.float64) for name in ("beta", "gamma_y", "gamma_x")],
)
Leaves: TypeAlias = NDArray[Any]

# The last sample coded on each diagonal of a tile, as far as means and slopes tell it. Together
# they are the whole border of what is coded, whatever the sizes of the ranges.
_BORDER_SAMPLE = np.dtype(
    [("value", np.float64), ("residual", np.int64), ("level", np.int32), ("pool", np.int32)]
)
Border: TypeAlias = NDArray[Any]
_MARGIN = 1 << TOP_LEVEL_1D


class RangeContext(NamedTuple):
    """Values are in steps. Trends class the rises along the left and the upper edge."""

    above: float
    beside: float
    corner: float
    mean_scale: float
    slope_scale: float
    trend_y: int
    trend_x: int
    activity: int
    split_context: int
    pool_context: int


class TreeModel(NamedTuple):
    tile: TreeTile
    place_dependent: bool
    # For each pool, the bits of the index of a domain and its isometry.
    domain_bits: Integers
    border: Border
    counters: Counters
    # Contexts x symbols, from which the encoder estimates its rates.
    histograms: Integers


def new_model(tile: TreeTile, place_dependent: bool) -> TreeModel:
    sizes = [1, *(pool.size * pool.isometries(tile) for pool in POOLS)]
    return TreeModel(
        tile,
        place_dependent,
        np.array([count.bit_length() - 1 for count in sizes], np.int64),
        np.zeros(tile.height + tile.width + 2 * _MARGIN, _BORDER_SAMPLE),
        new_counters(_CONTEXTS, INTEGER_COUNTERS),
        np.zeros((_CONTEXTS, 2 * MAX_COUNTED + 1), np.int64),
    )


def new_leaves(tile: TreeTile) -> Leaves:
    """As many as there can be. Pages that are never touched cost nothing."""
    return np.zeros(tile.height * tile.width, _LEAF)


@kernel
def code_tree(coder: Coder, model: TreeModel, block: Block, leaves: Leaves, first: int) -> int:
    """Code the ranges under `block`, which start at `leaves[first]`, and return where they end."""
    if block.level <= model.tile.top_level:
        ctx = range_context(model.border, model.tile, block)
        split = int(leaves[first]["level"] < block.level)
        if block.level == 0 or not _code_bits(coder, model, ctx.split_context, 1, split):
            _code_leaf(coder, model, block, ctx, leaves[first])
            return first + 1
    end = first
    for quadrant in range(4):
        child = quadtree.child_of(block, quadrant)
        if quadtree.in_tile(model.tile, child):
            end = code_tree(coder, model, child, leaves, end)
    return end


@kernel
def _code_leaf(coder: Coder, model: TreeModel, block: Block, ctx: RangeContext, leaf: Any) -> None:
    pool, domain, alpha, slope_y, slope_x, level = 0, 0, 0, 0, 0, block.level
    if quadtree.has_domains(model.tile, level):
        pool = _code_bits(coder, model, ctx.pool_context, _POOL_BITS, leaf["pool"])
    if pool:
        domain = code_uniform(coder, model.domain_bits[pool], leaf["domain"])
        alpha = _code_bits(coder, model, alpha_context(pool), _ALPHA_BITS, leaf["alpha"])
    if model.place_dependent and level:
        if not model.tile.is_1d:
            context = slope_context(ctx.trend_y, pool, level)
            slope_y = _code_number(coder, model, context, leaf["slope_y"])
        context = slope_context(ctx.trend_x, pool, level)
        slope_x = _code_number(coder, model, context, leaf["slope_x"])
    mean = _code_number(coder, model, mean_context(ctx, pool, level), leaf["mean"])
    commit_leaf(model, block, ctx, CodedMap(pool, domain, alpha, slope_y, slope_x, mean), leaf)


@kernel
def commit_leaf(
    model: TreeModel, block: Block, ctx: RangeContext, coded: CodedMap, leaf: Any
) -> None:
    """Dequantise a range's symbols into `leaf`, and onto the border."""
    leaf["top"], leaf["left"], leaf["level"] = block
    leaf["pool"], leaf["domain"], leaf["alpha"] = coded[:3]
    leaf["slope_y"], leaf["slope_x"], leaf["mean"] = coded[3:]
    predicted = predicted_mean(ctx, block, coded.slope_y, coded.slope_x)
    leaf["beta"] = min(max(predicted + coded.mean * ctx.mean_scale, -_MAX_MEAN), _MAX_MEAN)
    leaf["gamma_y"] = coded.slope_y * ctx.slope_scale
    leaf["gamma_x"] = coded.slope_x * ctx.slope_scale
    _update_border(model, block, coded, leaf["beta"])


@inline
def _code_bits(coder: Coder, model: TreeModel, context: int, bits: int, symbol: int) -> int:
    """Code a symbol on a binary tree of contexts, most significant bit first."""
    node = 1
    for shift in range(bits - 1, -1, -1):
        node += node + code_adaptive(coder, model.counters[context], node, symbol >> shift & 1)
    return _counted(model, context, node - (1 << bits))


@inline
def _code_number(coder: Coder, model: TreeModel, context: int, number: int) -> int:
    return _counted(model, context, code_signed(coder, model.counters[context], number))


@inline
def _counted(model: TreeModel, context: int, symbol: int) -> int:
    model.histograms[context, histogram_bin(symbol)] += 1
    return symbol


@inline
def histogram_bin(symbol: int) -> int:
    return MAX_COUNTED + min(max(symbol, -MAX_COUNTED), MAX_COUNTED)


@kernel
def range_context(border: Border, tile: TreeTile, block: Block) -> RangeContext:
    height, width = quadtree.sides_of(tile, block.level)
    mean_scale, slope_scale = quadtree.basis_scales(tile, block.level)
    origin = _diagonal(tile, block)
    rows, columns = min(height, tile.height - block.top), min(width, tile.width - block.left)
    above, rise_x = _edge(border, origin, 1, columns)
    beside, rise_y = _edge(border, origin, -1, rows)
    upper, left = border[origin + (columns + 1) // 2], border[origin - (rows + 1) // 2]
    corner = border[origin]["value"]
    if block.top == 0:
        above, corner, upper, rise_x = beside, beside, left, 0.0
    elif block.left == 0:
        beside, corner, left, rise_y = above, above, upper, 0.0

    finer = int(upper["level"] < block.level) + int(left["level"] < block.level)
    with_domain = int(upper["pool"] > 0) + int(left["pool"] > 0)
    contrast = (abs(above - corner) + abs(beside - corner)) / mean_scale
    activity = _class_of(contrast + (upper["residual"] + left["residual"]), _ACTIVITY_BOUNDS, 1.0)
    return RangeContext(
        above,
        beside,
        corner,
        mean_scale,
        slope_scale,
        _class_of(rise_y, _TREND_BOUNDS, slope_scale),
        _class_of(rise_x, _TREND_BOUNDS, slope_scale),
        activity,
        (block.level * _NEIGHBOUR_COUNTS + finer) * 2 + int(activity >= _HIGH_ACTIVITY),
        _POOL + block.level * _NEIGHBOUR_COUNTS + with_domain,
    )


@inline
def alpha_context(pool: int) -> int:
    return _ALPHA + pool - 1


@inline
def slope_context(trend: int, pool: int, level: int) -> int:
    return _SLOPE + (0 if pool else min(level, _SLOPE_KINDS - 1)) * _TRENDS + trend


@inline
def mean_context(ctx: RangeContext, pool: int, level: int) -> int:
    return _MEAN + (2 if pool else min(level, 1)) * _ACTIVITIES + ctx.activity


@inline
def predicted_mean(ctx: RangeContext, block: Block, slope_y: int, slope_x: int) -> float:
    """Extrapolate the neighbours' edges along the range's own slopes."""
    from_above = ctx.above + slope_y * ctx.slope_scale / 2
    from_beside = ctx.beside + slope_x * ctx.slope_scale / 2
    if block.top == 0:
        return from_beside
    if block.left == 0:
        return from_above
    # Past an edge, the range is more like the neighbour that differs from the corner.
    upper = abs(ctx.above - ctx.corner) + _EDGE_STEPS * ctx.mean_scale
    left = abs(ctx.beside - ctx.corner) + _EDGE_STEPS * ctx.mean_scale
    blend = (upper * from_above + left * from_beside) / (upper + left)
    gradient = (ctx.above + ctx.beside) / 2 - ctx.corner
    return blend if block.level else blend + gradient / 2


@kernel
def _update_border(model: TreeModel, block: Block, coded: CodedMap, mean: float) -> None:
    """Put a range's last row and column on the border."""
    tile, border = model.tile, model.border
    height, width = quadtree.sides_of(tile, block.level)
    scale = quadtree.basis_scales(tile, block.level)[1]
    origin = _diagonal(tile, block)
    for offset in range(1 - height, width):
        row = min(height - 1, width - 1 - offset)
        y, x = (row + 0.5) / height - 0.5, (row + offset + 0.5) / width - 0.5
        edge = border[origin + offset]
        edge["value"] = mean + scale * (coded.slope_y * y + coded.slope_x * x)
        edge["residual"], edge["level"], edge["pool"] = abs(coded.mean), block.level, coded.pool


@inline
def _diagonal(tile: TreeTile, block: Block) -> int:
    return _MARGIN + tile.height + block.left - block.top


@inline
def _edge(border: Border, origin: int, direction: int, length: int) -> tuple[float, float]:
    """The mean of the samples along one side of a block, and their rise from end to end."""
    near, far = 0.0, 0.0
    for i in range(length):
        value = border[origin + direction * (i + 1)]["value"]
        if 2 * i < length:
            near += value
        else:
            far += value
    return (near + far) / length, 0.0 if length % 2 else 4 * (far - near) / length


@inline
def _class_of(value: float, bounds: tuple[float, ...], scale: float) -> int:
    reached = 0
    for bound in bounds:
        reached += value >= bound * scale
    return reached
