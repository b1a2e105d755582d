"""Chooses a tile's ranges and their maps for the least squared error plus priced bits.

Blocks are weighed in coding order, so each sees the neighbours and contexts that it will be coded
with. Errors are in steps.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.methods.lifsm import contexts
from fracpress.methods.lifsm.contexts import Choice, Surroundings
from fracpress.methods.lifsm.deblock import Floats
from fracpress.methods.lifsm.geometry import Block, child_of, has_domains, holds, sides_of, units_of
from fracpress.methods.lifsm.pools import Integers
from fracpress.methods.lifsm.search import Candidates
from fracpress.methods.lifsm.syntax import ALPHAS, TALLIED, Leaves, Model, settle, tally_place

# The squared error that one bit is worth.
_BIT = 0.08
# A range that costs less than this is not worth trying to split.
_CHEAP = 10 * _BIT
# A collage flatters a map, whose domain the decoder knows less well: it is charged some more bits,
# and some noise in each sample.
_HANDICAP_BITS = 4
_DOMAIN_NOISE = 0.002
# What is expected of a context's symbols before any is seen, and how many symbols that counts as.
_PRIOR = 1 / (1 + np.abs(np.arange(-TALLIED, TALLIED + 1))) ** 2
_PRIOR_WEIGHT = 8


class Job(NamedTuple):
    samples: Floats
    candidates: Candidates
    step: float
    prices: NDArray[np.float64]


class _Moments(NamedTuple):
    """A block along the constant and the two ramps, and its energy beyond them."""

    mean: float
    down: float
    across: float
    energy: float


def prices_from(tallies: Integers) -> NDArray[np.float64]:
    expected = tallies + _PRIOR * (_PRIOR_WEIGHT / _PRIOR.sum())
    prices: NDArray[np.float64] = _BIT * np.log2(expected.sum(axis=1, keepdims=True) / expected)
    return prices


@kernel
def prune(job: Job, model: Model, block: Block, leaves: Leaves, first: int) -> tuple[int, float]:
    """Put the ranges under `block` in `leaves` from `first` on. Return their end and their cost."""
    whole, divided = np.inf, 0.0
    if block.level <= model.tile.top_level:
        around = contexts.look_around(model.frontier, model.tile, block)
        choice, whole = _best_map(job, model, block, around)
        if block.level:
            whole += _price(job, around.split_context, 0)
            divided = _price(job, around.split_context, 1)
        if block.level == 0 or whole < _CHEAP:
            settle(model, block, around, choice, leaves[first])
            return first + 1, whole
    end = first
    for quarter in range(4):
        child = child_of(block, quarter)
        if holds(model.tile, child):
            end, cost = prune(job, model, child, leaves, end)
            divided += cost
            if divided >= whole:
                settle(model, block, around, choice, leaves[first])
                return first + 1, whole
    return end, divided


@kernel
def _best_map(job: Job, model: Model, block: Block, around: Surroundings) -> tuple[Choice, float]:
    own = _moments(job, model, block)
    best, least = _complete(job, model, block, around, (0, 0, 0), own)
    if not has_domains(model.tile, block.level):
        return best, least
    least += _price(job, around.pool_context, 0)
    height, width = sides_of(model.tile, block.level)
    number = block.top // height * (job.samples.shape[1] // width) + block.left // width
    candidates = job.candidates.table[job.candidates.starts[block.level] + number]
    for pool in range(1, len(candidates) + 1):
        found = candidates[pool - 1]
        naming = _BIT * (model.place_bits[pool] + _HANDICAP_BITS)
        naming += _price(job, around.pool_context, pool)
        for alpha in range(len(ALPHAS)):
            cost = naming + _price(job, contexts.alpha_context(pool), alpha)
            cost += ALPHAS[alpha] ** 2 * _DOMAIN_NOISE * height * width
            rest = _less_domain(own, found, ALPHAS[alpha] / job.step, job.step)
            if cost + rest.energy < least:
                domain = pool, found["place"], alpha
                choice, more = _complete(job, model, block, around, domain, rest)
                if cost + more < least:
                    best, least = choice, cost + more
    return best, least


@inline
def _less_domain(own: _Moments, found: Any, factor: float, step: float) -> _Moments:
    energy = own.energy + factor * (factor * found["energy"] - 2 * found["product"] / step)
    return _Moments(
        own.mean, own.down - factor * found["down"], own.across - factor * found["across"], energy
    )


@kernel
def _complete(
    job: Job,
    model: Model,
    block: Block,
    around: Surroundings,
    domain: tuple[int, int, int],
    rest: _Moments,
) -> tuple[Choice, float]:
    """Add to a pool, place and alpha the slopes and the mean that best code the `rest`."""
    pool, place, alpha = domain
    down, across, down_cost, across_cost = 0, 0, rest.down**2, rest.across**2
    if model.place_dependent and block.level:
        if not model.tile.line:
            context = contexts.slope_context(around.trend_down, pool, block.level)
            down, down_cost = _quantise(job, context, rest.down)
        context = contexts.slope_context(around.trend_across, pool, block.level)
        across, across_cost = _quantise(job, context, rest.across)
    missed = rest.mean - contexts.predicted_mean(around, block, down, across) / around.mean_unit
    mean, mean_cost = _quantise(job, contexts.mean_context(around, pool, block.level), missed)
    cost = rest.energy + down_cost + across_cost + mean_cost
    return Choice(pool, place, alpha, down, across, mean), cost


@inline
def _quantise(job: Job, context: int, value: float) -> tuple[int, float]:
    lower = int(np.floor(value))
    below = (value - lower) ** 2 + _price(job, context, lower)
    above = (lower + 1 - value) ** 2 + _price(job, context, lower + 1)
    return (lower, below) if below <= above else (lower + 1, above)


@inline
def _price(job: Job, context: int, symbol: int) -> float:
    """The last tally stands for all larger symbols, which take more bits to tell apart."""
    price = job.prices[context, tally_place(symbol)]
    return float(price + _BIT * np.log2(abs(symbol)) if abs(symbol) >= TALLIED else price)


@kernel
def _moments(job: Job, model: Model, block: Block) -> _Moments:
    height, width = sides_of(model.tile, block.level)
    total, down, across, energy = 0.0, 0.0, 0.0, 0.0
    for row in range(height):
        line = job.samples[block.top + row, block.left : block.left + width]
        for column in range(width):
            value = np.float64(line[column])
            total += value
            down += value * (row - (height - 1) / 2)
            across += value * (column - (width - 1) / 2)
            energy += value * value
    mean_unit, slope_unit = units_of(model.tile, block.level)
    total *= mean_unit / job.step
    down *= slope_unit / width / job.step
    across *= slope_unit / width / job.step
    return _Moments(total, down, across, energy / job.step**2 - total**2 - down**2 - across**2)
