"""A tile's tree of ranges as a stream of symbols. One walk both writes and reads it."""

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
from fracpress.methods.lifsm import contexts
from fracpress.methods.lifsm.contexts import CONTEXTS, Choice, Frontier, Surroundings
from fracpress.methods.lifsm.geometry import Block, Tile, child_of, has_domains, holds
from fracpress.methods.lifsm.pools import POOLS, Integers

# The grey slopes that a map can have, all contractive.
ALPHAS = np.arange(7, -8, -2) / 8
_ALPHA_BITS = 3
_POOL_BITS = 2
# No encoder comes near this many steps. It keeps the predictions of a damaged stream finite.
_MAX_MEAN = 2.0**24

# Symbols are tallied up to this magnitude.
TALLIED = 32

# A range and its choice, and from them its mean and its rises from edge to edge, in steps.
_LEAF = np.dtype(
    [(name, np.int64) for name in (*Block._fields, *Choice._fields)]
    + [(name, np.float64) for name in ("beta", "gamma_down", "gamma_across")],
)
Leaves: TypeAlias = NDArray[Any]


class Model(NamedTuple):
    tile: Tile
    place_dependent: bool
    # For each pool, the bits that name a domain and its isometry.
    place_bits: Integers
    frontier: Frontier
    counters: Counters
    # How often each context has had each symbol, from which an encoder learns its prices.
    tallies: Integers


def new_model(tile: Tile, place_dependent: bool) -> Model:
    places = [1, *(pool.size * pool.isometries(tile) for pool in POOLS)]
    return Model(
        tile,
        place_dependent,
        np.array([count.bit_length() - 1 for count in places], np.int64),
        contexts.new_frontier(tile),
        new_counters(CONTEXTS, INTEGER_COUNTERS),
        np.zeros((CONTEXTS, 2 * TALLIED + 1), np.int64),
    )


def room_for_leaves(tile: Tile) -> Leaves:
    """Memory that is not reached costs nothing."""
    return np.zeros(tile.height * tile.width, _LEAF)


@kernel
def code_tree(coder: Coder, model: Model, block: Block, leaves: Leaves, first: int) -> int:
    """Code the ranges under `block`, which start at `leaves[first]`, and return where they end."""
    if block.level <= model.tile.top_level:
        around = contexts.look_around(model.frontier, model.tile, block)
        split = int(leaves[first]["level"] < block.level)
        if block.level == 0 or not _code_bits(coder, model, around.split_context, 1, split):
            _code_leaf(coder, model, block, around, leaves[first])
            return first + 1
    end = first
    for quarter in range(4):
        child = child_of(block, quarter)
        if holds(model.tile, child):
            end = code_tree(coder, model, child, leaves, end)
    return end


@kernel
def settle(model: Model, block: Block, around: Surroundings, choice: Choice, leaf: Any) -> None:
    """Make `choice` the range's, in `leaf` and on the frontier."""
    leaf["top"], leaf["left"], leaf["level"] = block
    leaf["pool"], leaf["place"], leaf["alpha"], leaf["down"], leaf["across"], leaf["mean"] = choice
    predicted = contexts.predicted_mean(around, block, choice.down, choice.across)
    leaf["beta"] = min(max(predicted + choice.mean * around.mean_unit, -_MAX_MEAN), _MAX_MEAN)
    leaf["gamma_down"] = choice.down * around.slope_unit
    leaf["gamma_across"] = choice.across * around.slope_unit
    contexts.advance(model.frontier, model.tile, block, choice, leaf["beta"])


@inline
def tally_place(symbol: int) -> int:
    return TALLIED + min(max(symbol, -TALLIED), TALLIED)


@kernel
def _code_leaf(coder: Coder, model: Model, block: Block, around: Surroundings, leaf: Any) -> None:
    pool, place, alpha, down, across, level = 0, 0, 0, 0, 0, block.level
    if has_domains(model.tile, level):
        pool = _code_bits(coder, model, around.pool_context, _POOL_BITS, leaf["pool"])
    if pool:
        place = code_uniform(coder, model.place_bits[pool], leaf["place"])
        alpha = _code_bits(coder, model, contexts.alpha_context(pool), _ALPHA_BITS, leaf["alpha"])
    if model.place_dependent and level:
        if not model.tile.line:
            context = contexts.slope_context(around.trend_down, pool, level)
            down = _code_number(coder, model, context, leaf["down"])
        context = contexts.slope_context(around.trend_across, pool, level)
        across = _code_number(coder, model, context, leaf["across"])
    mean = _code_number(coder, model, contexts.mean_context(around, pool, level), leaf["mean"])
    settle(model, block, around, Choice(pool, place, alpha, down, across, mean), leaf)


@inline
def _code_bits(coder: Coder, model: Model, context: int, bits: int, symbol: int) -> int:
    """Code a symbol from its highest bit down, each bit in the light of those before it."""
    node = 1
    for place in range(bits - 1, -1, -1):
        node += node + code_adaptive(coder, model.counters[context], node, symbol >> place & 1)
    return _tallied(model, context, node - (1 << bits))


@inline
def _code_number(coder: Coder, model: Model, context: int, number: int) -> int:
    return _tallied(model, context, code_signed(coder, model.counters[context], number))


@inline
def _tallied(model: Model, context: int, symbol: int) -> int:
    model.tallies[context, tally_place(symbol)] += 1
    return symbol
