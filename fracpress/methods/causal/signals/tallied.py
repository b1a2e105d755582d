"""Codes indices by how often each has come before, which suits counts, states and spikes."""

from typing import NamedTuple, cast

import numpy as np

from fracpress.backend.jit import inline_internal, kernel
from fracpress.entropy.apm import (
    MAGNITUDE,
    SCATTER,
    SIGN,
    ZERO,
    Odds,
    decide,
    new_odds,
)
from fracpress.entropy.range_coder import Coder, code_uniform
from fracpress.methods.causal.integers import HIGHEST, Integers, plus
from fracpress.methods.causal.signals.domains import PHASES, Lags

_INERTIA = (2.0, 4.0, 4.0, 4.0, 3.0)
_MAX_TABLE_BITS = 19
# What keeps the contexts apart.
_BY_LAST, _BY_SUM, _BY_RUN, _BY_DOMAIN = cast(list[int], np.arange(1, 5))


class Tally(NamedTuple):
    """There is one context, and `in_sequence` four more from what came before."""

    pivot: int
    depth: int
    in_sequence: bool


def code_tallied(coder: Coder, indices: Integers, tally: Tally, lags: Lags) -> None:
    inertia = _INERTIA if tally.in_sequence else _INERTIA[:1]
    bits = min((len(indices) * len(inertia)).bit_length() + 3, _MAX_TABLE_BITS)
    _code(coder, indices, tally, lags, new_odds(bits, inertia))


@kernel
def _code(coder: Coder, indices: Integers, tally: Tally, lags: Lags, odds: Odds) -> None:
    contexts = odds.contexts
    last = before = total = run = 0
    for place in range(len(indices)):
        domain = place - lags[place] // PHASES
        contexts[1] = _mix(_BY_LAST, last)
        contexts[2] = _mix(contexts[1], before)
        contexts[3] = _mix(_BY_SUM, total)
        contexts[4] = (
            _mix(_BY_DOMAIN, indices[domain]) if 0 <= domain < place else _mix(_BY_RUN, run)
        )
        index = indices[place] = _code_index(coder, odds, tally, indices[place])
        run = run + 1 if index == last else 0
        last, before, total = index, last, plus(total, index)


@inline_internal
def _code_index(coder: Coder, odds: Odds, tally: Tally, index: int) -> int:
    if not decide(coder, odds, ZERO, 1.0, 1.0, index != 0):
        return 0
    positive = decide(coder, odds, SIGN, 1.0, 1.0, index > 0)
    # Of the magnitude less one: double until it is passed, then halve the interval.
    excess, low, high = index - 1 if index > 0 else ~index, 0, HIGHEST
    decision, depth = MAGNITUDE + positive, 0
    while low < high and depth < tally.depth:
        if high == HIGHEST and low <= HIGHEST >> 1:
            split = max(2 * low, 1 << tally.pivot)
        else:
            split = low + (high - low >> 1) + 1
            depth += low > 0
        higher = decide(coder, odds, decision, 1.0, 1.0, excess >= split)
        low, high = (split, high) if higher else (low, split - 1)
        decision = _mix(decision, higher)
    plain_bits = 0
    while high - low >> plain_bits:
        plain_bits += 1
    excess = low + code_uniform(coder, plain_bits, excess - low)
    return min(excess, HIGHEST - 1) + 1 if positive else ~excess


@inline_internal
def _mix(first: int, second: int) -> int:
    """Hash two integers into one."""
    product = (np.uint64(first) + np.uint64(1)) * SCATTER + np.uint64(second)
    return int(np.int64((product ^ product >> np.uint64(29)) * SCATTER))
