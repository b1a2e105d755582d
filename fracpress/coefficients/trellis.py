"""The encoder's search: along each row, the path of quantisers with the least error plus rate.

An entropy model drives it: at each coefficient it `offer`s every way onward at its price, then
`prune`s, and at the end of the row it has the path traced back.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.coefficients.blocks import BLOCK, Flags, blank_flags
from fracpress.coefficients.tcq import MAX_INDEX, NEXT_STATE, STATES, magnitude_of

# What one bit is worth, in squared units. More than this gives back what the trellis gains.
BIT_PRICE = 0.27

# A block is searched only if its coefficients' squares, in units, exceed _WORTHLESS by this in all.
_BLOCK_PRICE = 1.0
_WORTHLESS = 1.7

# The two ways into each state, each as 2 * (the state it comes from) + (the index's parity).
_WAYS_IN = np.argsort(NEXT_STATE.ravel(), kind="stable").reshape(STATES, 2)
_UNREACHED = 1e30


class Paths(NamedTuple):
    """The best path into each state, and room to extend each by an index of either parity."""

    cost: NDArray[np.float64]
    # Whatever the model remembers along a path.
    carried: NDArray[np.int64]
    extended_cost: NDArray[np.float64]
    extended_carried: NDArray[np.int64]
    # For each column, one bit a state: which of its two ways in was taken.
    choices: NDArray[np.uint8]


def new_paths(columns: int) -> Paths:
    return Paths(
        np.empty(STATES),
        np.empty(STATES, np.int64),
        np.empty(2 * STATES),
        np.empty(2 * STATES, np.int64),
        np.empty(columns, np.uint8),
    )


def worth_searching(units: NDArray[np.float32]) -> Flags:
    worth = blank_flags(len(units), (units.shape[1], units.shape[2])).astype(np.float32)
    _add_worth(units, worth, _WORTHLESS)
    return (worth > _BLOCK_PRICE).view(np.uint8)


@kernel
def _add_worth(units: NDArray[np.float32], worth: NDArray[np.float32], worthless: float) -> None:
    for plane in range(len(units)):
        for row in range(units.shape[1]):
            line, totals = units[plane, row], worth[plane, row // BLOCK]
            for column in range(len(line)):
                excess = line[column] * line[column] - worthless
                if excess > 0:
                    totals[column // BLOCK] += excess


@inline
def start_row(paths: Paths) -> None:
    for state in range(STATES):
        paths.cost[state] = _UNREACHED if state else 0
        paths.carried[state] = 0


@inline
def candidate(size: float, quantiser: int, parity: int) -> int:
    """Of the two indices either side of `size`, the one with this parity."""
    below = min(int((size + quantiser) * 0.5), MAX_INDEX - 1)
    return below + ((below ^ parity) & 1)


@inline
def offer(paths: Paths, state: int, parity: int, cost: float, carried: int) -> None:
    paths.extended_cost[2 * state + parity] = paths.cost[state] + cost
    paths.extended_carried[2 * state + parity] = carried


@inline
def prune(paths: Paths, column: int) -> None:
    choices = 0
    for state in range(STATES):
        first, second = _WAYS_IN[state, 0], _WAYS_IN[state, 1]
        choice = int(paths.extended_cost[second] < paths.extended_cost[first])
        way = np.uintp(first + choice * (second - first))
        paths.cost[state] = paths.extended_cost[way]
        paths.carried[state] = paths.extended_carried[way]
        choices |= choice << state
    paths.choices[column] = choices


@inline
def best_state(paths: Paths) -> int:
    best = 0
    for state in range(1, STATES):
        if paths.cost[state] < paths.cost[np.uintp(best)]:
            best = state
    return best


@kernel
def trace_back(
    paths: Paths, line: NDArray[np.float32], searched: Flags, multiples: NDArray[np.int32]
) -> None:
    state = best_state(paths)
    for block in range(len(searched) - 1, -1, -1):
        if not searched[block]:
            continue
        for column in range(min((block + 1) * BLOCK, len(line)) - 1, block * BLOCK - 1, -1):
            way = _WAYS_IN[state, paths.choices[column] >> state & 1]
            state = way >> 1
            magnitude = magnitude_of(candidate(abs(line[column]), state & 1, way & 1), state)
            multiples[column] = -magnitude if line[column] < 0 else magnitude
