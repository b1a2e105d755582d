"""Rate-distortion optimised quantisation: a Viterbi search of the TCQ trellis along each row.

Rates are those of the adaptive model's priors. A state's two branches are the indices either side
of the coefficient.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal, kernel
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.adaptive_model import (
    PADDING,
    ContextBuffers,
    PaddedBand,
    activity_bin,
    interior,
    left_activity,
    outer_activity,
    prior_probs,
    smooth_row,
)
from fracpress.coefficients.layout import (
    BLOCK,
    Flags,
    Layout,
    Pyramid,
    Tile,
    blank_flags,
    join_level,
    narrowed,
)
from fracpress.coefficients.tcq import (
    CLASS_BITS,
    CLASS_STARTS,
    CLASSES,
    MAX_INDEX,
    NEXT_STATE,
    STATES,
    magnitude_of,
)
from fracpress.entropy.range_coder import PROB_ONE
from fracpress.methods.trial import MAX_STEP, MIN_STEP

# The Lagrange multiplier, in squared TCQ steps a bit. More gives back what TCQ gains.
_RD_LAMBDA = 0.27
# The TCQ step at which the trellis is about as faithful as a uniform quantiser of spacing 1.
_TCQ_STEP_RATIO = 0.62
# A block is searched only if its squared coefficients exceed _ENERGY_FLOOR by this in all.
_MIN_BLOCK_ENERGY = 1.0
_ENERGY_FLOOR = 1.7
# Beyond this index, neighbouring indices cost too nearly the same to matter.
_COSTED_INDICES = 16

# The two branches into each state, each as 2 * (the state it comes from) + (the index's parity).
_BRANCHES_IN = np.argsort(NEXT_STATE.ravel(), kind="stable").reshape(STATES, 2)
_UNREACHED = 1e30


class Trellis(NamedTuple):
    """The survivor into each state, and room to extend each by an index of either parity."""

    cost: NDArray[np.float64]
    # The activity to the left, along each path.
    context: NDArray[np.int64]
    extended_cost: NDArray[np.float64]
    extended_context: NDArray[np.int64]
    # For each column, one bit a state: which of its two branches in survived.
    decisions: NDArray[np.uint8]


class LevelQuantiser:
    """Takes a pyramid's levels in turn, so that a caller can predict each from the last."""

    def __init__(self, layout: Layout, tcq_step: float, runtime: Runtime) -> None:
        self._layout = layout
        self._depths = iter(range(len(layout.levels)))
        self._scale = np.float32(1 / tcq_step)
        self._runtime = runtime
        self._buffers = {tile: ContextBuffers(layout.planes) for tile in layout.tiles}

    def next_level(self, bands: list[NDArray[np.float32]]) -> list[NDArray[Any]]:
        depth = next(self._depths)
        level, tiles = self._layout.levels[depth], self._layout.tiles
        if depth == 0:
            return [np.rint(band * self._scale).astype(np.int32) for band in bands]

        def search(tile: Tile) -> list[NDArray[Any]]:
            padded, quantised = self._buffers[tile].bands(level.within(tile)), []
            for values, shape, band in zip(bands, level.bands, padded, strict=True):
                scaled = np.multiply(values[:, *level.area(tile)], self._scale, order="C")
                flags, costs = _significant_blocks(scaled), rate_costs()[shape.orientation]
                _search_band(scaled, flags, band, costs, _new_trellis(band.columns))
                quantised.append(narrowed(interior(band)))
            if depth == len(self._layout.levels) - 1:
                del self._buffers[tile]  # Together they are as large as the level.
            return quantised

        return join_level(tiles, self._runtime.map(search, tiles))


def tcq_step_for(step: float) -> float:
    """The TCQ step for a uniform quantiser's step, as a float16: that is how a header holds it."""
    return float(np.float16(min(max(step, MIN_STEP), MAX_STEP) * _TCQ_STEP_RATIO))


def quantise(pyramid: Pyramid, layout: Layout, tcq_step: float, runtime: Runtime) -> Pyramid:
    quantiser = LevelQuantiser(layout, tcq_step, runtime)
    return [quantiser.next_level(bands) for bands in pyramid]


@functools.cache
def rate_costs() -> NDArray[np.float64]:
    """Each small index's rate, with its sign, times lambda. Indices replace the priors' classes."""
    beyond = prior_probs() / PROB_ONE
    prefix_bits = np.cumsum(-np.log2(beyond), axis=-1) + np.log2(beyond)
    bits = prefix_bits - np.log2(1 - beyond) + CLASS_BITS + (np.arange(CLASSES) > 0)
    classes = np.searchsorted(CLASS_STARTS, np.arange(_COSTED_INDICES), "right") - 1
    return np.ascontiguousarray(_RD_LAMBDA * bits[..., classes], np.float64)


@kernel
def _search_band(
    scaled: NDArray[np.float32],
    flags: Flags,
    band: PaddedBand,
    costs: NDArray[np.float64],
    trellis: Trellis,
) -> None:
    for plane in range(len(scaled)):
        plane_costs = costs[min(plane, 1)]
        for row in range(band.rows):
            line, searched = scaled[plane, row], flags[plane, row // BLOCK]
            _start_row(trellis)
            for block in range(len(searched)):
                if not searched[block]:
                    for state in range(STATES):
                        trellis.context[state] = 0
                    continue
                for column in range(block * BLOCK, min((block + 1) * BLOCK, len(line))):
                    outer = outer_activity(band, plane, row, column)
                    _extend_paths(trellis, band, plane_costs, abs(line[column]), outer)
                    _select_survivors(trellis, column)
            _trace_back(trellis, line, searched, band.values[plane, row + PADDING, PADDING:])
            smooth_row(band, plane, row)


@inline_internal
def _extend_paths(
    trellis: Trellis,
    band: PaddedBand,
    costs: NDArray[np.float64],
    magnitude: float,
    outer: int,
) -> None:
    for state in range(STATES):
        quantiser = state & 1
        activity = np.uintp(activity_bin(outer + trellis.context[state]))
        for parity in range(2):
            index = _candidate(magnitude, quantiser, parity)
            rounded = magnitude_of(index, quantiser)
            rate_cost = costs[quantiser, activity, np.uintp(min(index, _COSTED_INDICES - 1))]
            left = left_activity(band.weights, trellis.context[state], rounded)
            _extend_path(trellis, state, parity, rate_cost + (magnitude - rounded) ** 2, left)


def _significant_blocks(scaled: NDArray[np.float32]) -> Flags:
    planes, rows, columns = scaled.shape
    energy = blank_flags(planes, (rows, columns)).astype(np.float32)
    _add_energy(scaled, energy, _ENERGY_FLOOR)
    return (energy > _MIN_BLOCK_ENERGY).view(np.uint8)


@kernel
def _add_energy(scaled: NDArray[np.float32], energy: NDArray[np.float32], floor: float) -> None:
    for plane in range(len(scaled)):
        for row in range(scaled.shape[1]):
            line, totals = scaled[plane, row], energy[plane, row // BLOCK]
            for column in range(len(line)):
                excess = line[column] * line[column] - floor
                if excess > 0:
                    totals[column // BLOCK] += excess


def _new_trellis(columns: int) -> Trellis:
    return Trellis(
        np.empty(STATES),
        np.empty(STATES, np.int64),
        np.empty(2 * STATES),
        np.empty(2 * STATES, np.int64),
        np.empty(columns, np.uint8),
    )


@inline_internal
def _start_row(trellis: Trellis) -> None:
    for state in range(STATES):
        trellis.cost[state] = _UNREACHED if state else 0
        trellis.context[state] = 0


@inline_internal
def _candidate(magnitude: float, quantiser: int, parity: int) -> int:
    """Of the two indices either side of `magnitude`, the one with this parity."""
    below = min(int((magnitude + quantiser) * 0.5), MAX_INDEX - 1)
    return below + ((below ^ parity) & 1)


@inline_internal
def _extend_path(trellis: Trellis, state: int, parity: int, cost: float, context: int) -> None:
    trellis.extended_cost[2 * state + parity] = trellis.cost[state] + cost
    trellis.extended_context[2 * state + parity] = context


@inline_internal
def _select_survivors(trellis: Trellis, column: int) -> None:
    decisions = 0
    for state in range(STATES):
        first, second = _BRANCHES_IN[state, 0], _BRANCHES_IN[state, 1]
        decision = int(trellis.extended_cost[second] < trellis.extended_cost[first])
        branch = np.uintp(first + decision * (second - first))
        trellis.cost[state] = trellis.extended_cost[branch]
        trellis.context[state] = trellis.extended_context[branch]
        decisions |= decision << state
    trellis.decisions[column] = decisions


@inline_internal
def _best_state(trellis: Trellis) -> int:
    best = 0
    for state in range(1, STATES):
        if trellis.cost[state] < trellis.cost[np.uintp(best)]:
            best = state
    return best


@internal
def _trace_back(
    trellis: Trellis, line: NDArray[np.float32], searched: Flags, quantised: NDArray[np.int32]
) -> None:
    state = _best_state(trellis)
    for block in range(len(searched) - 1, -1, -1):
        if not searched[block]:
            continue
        for column in range(min((block + 1) * BLOCK, len(line)) - 1, block * BLOCK - 1, -1):
            branch = _BRANCHES_IN[state, trellis.decisions[column] >> state & 1]
            state = branch >> 1
            rounded = magnitude_of(_candidate(abs(line[column]), state & 1, branch & 1), state)
            quantised[column] = -rounded if line[column] < 0 else rounded
