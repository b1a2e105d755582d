"""Rate-distortion pruning of a tile's quadtree, and the choice of each range's map.

The cost is squared error, in steps, plus lambda times bits. Blocks are decided in coding order, so
each sees the neighbours and contexts that it will be coded with.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.methods.lifsm import quadtree, syntax
from fracpress.methods.lifsm.deblock import Floats
from fracpress.methods.lifsm.domain_search import DomainCandidates
from fracpress.methods.lifsm.quadtree import Block, Integers
from fracpress.methods.lifsm.syntax import (
    ALPHAS,
    MAX_COUNTED,
    CodedMap,
    Leaves,
    RangeContext,
    TreeModel,
)

_RD_LAMBDA = 0.08
# Early termination: a range that costs less than this is not split.
_MIN_SPLIT_COST = 10 * _RD_LAMBDA
# The collage error is too low, since the decoder's domain is not the original. So a map with a
# domain is charged some more bits, and some noise in each sample.
_DOMAIN_PENALTY_BITS = 4
_DOMAIN_NOISE = 0.002
# The prior of each context's histogram, and how many symbols it counts as.
_PRIOR = 1 / (1 + np.abs(np.arange(-MAX_COUNTED, MAX_COUNTED + 1))) ** 2
_PRIOR_WEIGHT = 8


class RdInputs(NamedTuple):
    samples: Floats
    candidates: DomainCandidates
    step: float
    rate_costs: NDArray[np.float64]


class _Moments(NamedTuple):
    """A block's projections on the constant and the two ramps, and the energy that remains."""

    mean: float
    slope_y: float
    slope_x: float
    energy: float


def rate_costs_from(histograms: Integers) -> NDArray[np.float64]:
    expected = histograms + _PRIOR * (_PRIOR_WEIGHT / _PRIOR.sum())
    return np.asarray(_RD_LAMBDA * np.log2(expected.sum(axis=1, keepdims=True) / expected))


@kernel
def prune(
    rd: RdInputs, model: TreeModel, block: Block, leaves: Leaves, first: int
) -> tuple[int, float]:
    """Put the ranges under `block` in `leaves` from `first` on. Return their end and their cost."""
    leaf_cost, split_cost = np.inf, 0.0
    if block.level <= model.tile.top_level:
        ctx = syntax.range_context(model.border, model.tile, block)
        coded, leaf_cost = _best_map(rd, model, block, ctx)
        if block.level:
            leaf_cost += _rate_cost(rd, ctx.split_context, 0)
            split_cost = _rate_cost(rd, ctx.split_context, 1)
        if block.level == 0 or leaf_cost < _MIN_SPLIT_COST:
            syntax.commit_leaf(model, block, ctx, coded, leaves[first])
            return first + 1, leaf_cost
    end = first
    for quadrant in range(4):
        child = quadtree.child_of(block, quadrant)
        if quadtree.in_tile(model.tile, child):
            end, cost = prune(rd, model, child, leaves, end)
            split_cost += cost
            if split_cost >= leaf_cost:
                syntax.commit_leaf(model, block, ctx, coded, leaves[first])
                return first + 1, leaf_cost
    return end, split_cost


@kernel
def _best_map(
    rd: RdInputs, model: TreeModel, block: Block, ctx: RangeContext
) -> tuple[CodedMap, float]:
    own = _moments(rd, model, block)
    best, best_cost = _fit_offsets(rd, model, block, ctx, (0, 0, 0), own)
    if not quadtree.has_domains(model.tile, block.level):
        return best, best_cost
    best_cost += _rate_cost(rd, ctx.pool_context, 0)
    height, width = quadtree.sides_of(model.tile, block.level)
    number = block.top // height * (rd.samples.shape[1] // width) + block.left // width
    candidates = rd.candidates.table[rd.candidates.starts[block.level] + number]
    for pool in range(1, len(candidates) + 1):
        found = candidates[pool - 1]
        side_cost = _RD_LAMBDA * (model.domain_bits[pool] + _DOMAIN_PENALTY_BITS)
        side_cost += _rate_cost(rd, ctx.pool_context, pool)
        for alpha in range(len(ALPHAS)):
            cost = side_cost + _rate_cost(rd, syntax.alpha_context(pool), alpha)
            cost += ALPHAS[alpha] ** 2 * _DOMAIN_NOISE * height * width
            rest = _minus_domain(own, found, ALPHAS[alpha] / rd.step, rd.step)
            if cost + rest.energy < best_cost:
                domain = pool, found["domain"], alpha
                coded, more = _fit_offsets(rd, model, block, ctx, domain, rest)
                if cost + more < best_cost:
                    best, best_cost = coded, cost + more
    return best, best_cost


@inline
def _minus_domain(own: _Moments, found: Any, factor: float, step: float) -> _Moments:
    energy = own.energy + factor * (factor * found["energy"] - 2 * found["product"] / step)
    slope_y = own.slope_y - factor * found["slope_y"]
    return _Moments(own.mean, slope_y, own.slope_x - factor * found["slope_x"], energy)


@kernel
def _fit_offsets(
    rd: RdInputs,
    model: TreeModel,
    block: Block,
    ctx: RangeContext,
    domain: tuple[int, int, int],
    rest: _Moments,
) -> tuple[CodedMap, float]:
    """Add to a pool, index and alpha the slopes and the mean that best code the `rest`."""
    pool, index, alpha = domain
    slope_y, slope_x, cost_y, cost_x = 0, 0, rest.slope_y**2, rest.slope_x**2
    if model.place_dependent and block.level:
        if not model.tile.is_1d:
            context = syntax.slope_context(ctx.trend_y, pool, block.level)
            slope_y, cost_y = _quantise(rd, context, rest.slope_y)
        context = syntax.slope_context(ctx.trend_x, pool, block.level)
        slope_x, cost_x = _quantise(rd, context, rest.slope_x)
    residual = rest.mean - syntax.predicted_mean(ctx, block, slope_y, slope_x) / ctx.mean_scale
    mean, mean_cost = _quantise(rd, syntax.mean_context(ctx, pool, block.level), residual)
    cost = rest.energy + cost_y + cost_x + mean_cost
    return CodedMap(pool, index, alpha, slope_y, slope_x, mean), cost


@inline
def _quantise(rd: RdInputs, context: int, value: float) -> tuple[int, float]:
    """RDOQ between the two nearest integers."""
    lower = int(np.floor(value))
    below = (value - lower) ** 2 + _rate_cost(rd, context, lower)
    above = (lower + 1 - value) ** 2 + _rate_cost(rd, context, lower + 1)
    return (lower, below) if below <= above else (lower + 1, above)


@inline
def _rate_cost(rd: RdInputs, context: int, symbol: int) -> float:
    """The last bin stands for all larger symbols, which take more bits to tell apart."""
    cost = rd.rate_costs[context, syntax.histogram_bin(symbol)]
    return float(cost + _RD_LAMBDA * np.log2(abs(symbol)) if abs(symbol) >= MAX_COUNTED else cost)


@kernel
def _moments(rd: RdInputs, model: TreeModel, block: Block) -> _Moments:
    height, width = quadtree.sides_of(model.tile, block.level)
    total, slope_y, slope_x, energy = 0.0, 0.0, 0.0, 0.0
    for row in range(height):
        line = rd.samples[block.top + row, block.left : block.left + width]
        for column in range(width):
            value = np.float64(line[column])
            total += value
            slope_y += value * (row - (height - 1) / 2)
            slope_x += value * (column - (width - 1) / 2)
            energy += value * value
    mean_scale, slope_scale = quadtree.basis_scales(model.tile, block.level)
    total *= mean_scale / rd.step
    slope_y *= slope_scale / width / rd.step
    slope_x *= slope_scale / width / rd.step
    remainder = energy / rd.step**2 - total**2 - slope_y**2 - slope_x**2
    return _Moments(total, slope_y, slope_x, remainder)
