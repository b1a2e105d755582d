"""Finds the cheapest path through the trellis along one lane, LANES butterflies at a time.

A decoder steps the code in its feedback form. Here a state is the code's last input bits, the
newest lowest, so states j and j + half lead to 2j and 2j + 1. Both forms allow the same sequences.
It needs at least twice LANES states.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.backend.simd import (
    LANES,
    broadcast,
    lanes_below,
    load,
    minimum,
    select,
    store,
    store_interleaved,
)
from fracpress.coefficients.multipass.contexts import Floats
from fracpress.coefficients.multipass.model import ContextModel

# A position has four candidates, numbered 2 * quantiser + parity.
CANDIDATES = 4
_UNREACHED = np.float32(1e30)


class Trellis(NamedTuple):
    # For each state, the candidate of an input of 0. An input of 1 flips its parity.
    labels: NDArray[np.uint8]
    # For each position of a pass, flat: its candidates' costs, and the one that was chosen.
    costs: Floats
    chosen: NDArray[np.uint8]
    # For each round, a bit for each state: whether its best path came from the upper half.
    decisions: NDArray[np.uint16]
    # The cost of the best path to each state, before and after a round.
    paths: Floats
    # For each candidate c, the cost of c ^ each of the first LANES labels.
    branches: Floats


def labels_of(model: ContextModel) -> NDArray[np.uint8]:
    """Each of the two parity checks generates the bit that the other one checks."""
    for_quantiser, for_parity = model.trellis[1:3].tolist()
    labels = np.zeros(1, np.uint8)
    for bit in range(for_parity.bit_length()):
        labels = np.append(
            labels, labels ^ 2 * (for_quantiser >> bit & 1) + (for_parity >> bit & 1)
        )
    return labels


def new_trellis(labels: NDArray[np.uint8], positions: int) -> Trellis:
    return Trellis(
        labels,
        np.empty(positions * CANDIDATES, np.float32),
        np.empty(positions, np.uint8),
        np.empty((positions, len(labels) // LANES), np.uint16),
        np.empty((2, len(labels)), np.float32),
        np.empty(CANDIDATES * LANES, np.float32),
    )


@internal
def best_path(trellis: Trellis, state: int, lane: int, lanes: int, count: int) -> int:
    """Fill `chosen` for a lane of a pass of `count` positions, and return where its path ends."""
    paths, extended, labels = trellis.paths[0], trellis.paths[1], trellis.labels
    for each in range(len(paths)):
        paths[each] = _UNREACHED
    paths[state], half, rounds = 0, len(paths) // 2, (count - lane + lanes - 1) // lanes
    for turn in range(rounds):
        _lay_out_branches(trellis, (turn * lanes + lane) * CANDIDATES)
        decisions = trellis.decisions[turn]
        for group in range(half // LANES):
            first = group * LANES
            same = load(trellis.branches, labels[first] * LANES)
            flipped = load(trellis.branches, (labels[first] ^ 1) * LANES)
            lower, upper = load(paths, first), load(paths, first + half)
            even, even_by_upper = lower + same, upper + flipped
            odd, odd_by_upper = lower + flipped, upper + same
            decisions[2 * group] = lanes_below(even_by_upper, even)
            decisions[2 * group + 1] = lanes_below(odd_by_upper, odd)
            store_interleaved(
                extended, 2 * first, minimum(even_by_upper, even), minimum(odd_by_upper, odd)
            )
        paths, extended = extended, paths
    end, least = 0, _UNREACHED
    for each in range(len(paths)):
        if paths[each] < least:
            end, least = each, paths[each]
    state = end
    for turn in range(rounds - 1, -1, -1):
        bit, before = state & 1, state >> 1
        word = trellis.decisions[np.uintp(turn), np.uintp(2 * (before // LANES) + bit)]
        state = before + half * (word >> before % LANES & 1)
        trellis.chosen[np.uintp(turn * lanes + lane)] = labels[np.uintp(state)] ^ bit
    return end


@inline_internal
def _lay_out_branches(trellis: Trellis, at: int) -> None:
    """Labels are linear in the state, so every group's are the first group's, XOR its own first."""
    labels, costs = load(trellis.labels, 0), trellis.costs
    for parity in range(2):
        own, other = at + parity, at + 1 - parity
        first = select(labels & 1, broadcast(costs, other), broadcast(costs, own))
        second = select(labels & 1, broadcast(costs, other + 2), broadcast(costs, own + 2))
        store(trellis.branches, parity * LANES, select(labels & 2, second, first))
        store(trellis.branches, (2 + parity) * LANES, select(labels & 2, first, second))
