"""The encoder's search: along each row, the path of quantisers with the least error plus rate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.coding.coefficients.activity import (
    MARGIN,
    Canvas,
    activity_bin,
    carried_activity,
    settled_activity,
    spread_row,
)
from fracpress.coding.coefficients.alphabet import MAX_INDEX, NEXT_STATE, STATES, magnitude_of
from fracpress.coding.coefficients.blocks import BLOCK, Flags, blank_flags
from fracpress.coding.coefficients.priors import COSTED_INDICES
from gpu.jit import inlined, kernel

# A block is searched only if its coefficients' squares, in units, exceed _WORTHLESS by this in all.
_BLOCK_PRICE = 1.0
_WORTHLESS = 1.7

# The two ways into each state, each as 2 * (the state it comes from) + (the index's parity).
_WAYS_IN = np.argsort(NEXT_STATE.ravel(), kind="stable").reshape(STATES, 2)
_UNREACHED = 1e30


class _Paths(NamedTuple):
    """The best path into each state, and room to extend each by an index of either parity."""

    cost: NDArray[np.float64]
    carried: NDArray[np.int64]
    extended_cost: NDArray[np.float64]
    extended_carried: NDArray[np.int64]
    # For each column, one bit a state: which of its two ways in was taken.
    choices: NDArray[np.uint8]


def quantise_band(units: NDArray[np.float32], canvas: Canvas, prices: NDArray[np.float64]) -> None:
    """Fill `canvas` with multiples near `units`.

    `prices` gives an index's rate as squared error: by first plane or later, quantiser, activity
    bin and index.
    """
    flags = blank_flags(len(units), (canvas.rows, canvas.columns))
    worth = np.zeros(flags.shape, np.float32)
    _add_worth(units, worth, _WORTHLESS)
    flags[worth > _BLOCK_PRICE] = 1
    paths = _Paths(
        np.empty(STATES),
        np.empty(STATES, np.int64),
        np.empty(2 * STATES),
        np.empty(2 * STATES, np.int64),
        np.empty(canvas.columns, np.uint8),
    )
    _search_band(units, flags, canvas, prices, paths)


@kernel
def _add_worth(units: NDArray[np.float32], worth: NDArray[np.float32], worthless: float) -> None:
    for plane in range(len(units)):
        for row in range(units.shape[1]):
            line, totals = units[plane, row], worth[plane, row // BLOCK]
            for column in range(len(line)):
                excess = line[column] * line[column] - worthless
                if excess > 0:
                    totals[column // BLOCK] += excess


@kernel
def _search_band(
    units: NDArray[np.float32],
    flags: Flags,
    canvas: Canvas,
    prices: NDArray[np.float64],
    paths: _Paths,
) -> None:
    for plane in range(len(units)):
        for row in range(canvas.rows):
            line, searched = units[plane, row], flags[plane, row // BLOCK]
            for state in range(STATES):
                paths.cost[state] = _UNREACHED if state else 0
                paths.carried[state] = 0
            for block in range(len(searched)):
                if not searched[block]:
                    for state in range(STATES):
                        paths.carried[state] = 0
                    continue
                for column in range(block * BLOCK, min((block + 1) * BLOCK, len(line))):
                    settled = settled_activity(canvas, plane, row, column)
                    _extend(paths, canvas, prices[min(plane, 1)], abs(line[column]), settled)
                    paths.choices[column] = _prune(paths)
            _trace_back(paths, line, searched, canvas.values[plane, row + MARGIN, MARGIN:])
            spread_row(canvas, plane, row)


@inlined
def _candidate(size: float, quantiser: int, parity: int) -> int:
    """Of the two indices either side of `size`, the one with this parity."""
    below = min(int((size + quantiser) * 0.5), MAX_INDEX - 1)
    return below + ((below ^ parity) & 1)


@inlined
def _extend(
    paths: _Paths, canvas: Canvas, prices: NDArray[np.float64], size: float, settled: int
) -> None:
    for state in range(STATES):
        quantiser = state & 1
        context = np.uintp(activity_bin(settled + paths.carried[state]))
        for parity in range(2):
            index = _candidate(size, quantiser, parity)
            magnitude = magnitude_of(index, quantiser)
            price = prices[quantiser, context, np.uintp(min(index, COSTED_INDICES - 1))]
            way = 2 * state + parity
            paths.extended_cost[way] = paths.cost[state] + price + (size - magnitude) ** 2
            paths.extended_carried[way] = carried_activity(
                canvas.weights, paths.carried[state], magnitude
            )


@inlined
def _prune(paths: _Paths) -> int:
    choices = 0
    for state in range(STATES):
        first, second = _WAYS_IN[state, 0], _WAYS_IN[state, 1]
        choice = int(paths.extended_cost[second] < paths.extended_cost[first])
        way = np.uintp(first + choice * (second - first))
        paths.cost[state] = paths.extended_cost[way]
        paths.carried[state] = paths.extended_carried[way]
        choices |= choice << state
    return choices


@inlined
def _trace_back(
    paths: _Paths, line: NDArray[np.float32], searched: Flags, multiples: NDArray[np.int32]
) -> None:
    state = 0
    for other in range(STATES):
        if paths.cost[other] < paths.cost[state]:
            state = other
    for block in range(len(searched) - 1, -1, -1):
        if not searched[block]:
            continue
        for column in range(min((block + 1) * BLOCK, len(line)) - 1, block * BLOCK - 1, -1):
            way = _WAYS_IN[state, paths.choices[column] >> state & 1]
            state = way >> 1
            magnitude = magnitude_of(_candidate(abs(line[column]), state & 1, way & 1), state)
            multiples[column] = -magnitude if line[column] < 0 else magnitude
