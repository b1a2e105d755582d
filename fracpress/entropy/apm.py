"""Adaptive probability map: binary decisions at prior odds, which contexts learn to correct.

It has the role of secondary symbol estimation (SSE). Every context keeps a factor on the odds of
every decision. That is logistic regression with no logarithm in it, so it comes out the same on
every machine. See "Binary decisions" in docs/format/causal.md.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal
from fracpress.entropy.range_coder import PROB_ONE, Coder, code_bit

HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_MAX_CONTEXTS = 5
_MAX_FACTOR = 2.0**20
_EVIDENCE_DECAY = 1 - 2.0**-10
# The columns of `Apm.table`.
_FACTOR, _EVIDENCE = range(2)


class Apm(NamedTuple):
    """The caller sets `contexts`. Each is hashed, with the decision, to a slot of `table`."""

    table: NDArray[np.float32]
    hash_shift: int
    contexts: NDArray[np.int64]
    slots: NDArray[np.uint64]
    # For each context in use: how much evidence it takes to move its factors.
    damping: NDArray[np.float64]


def new_apm(table_bits: int, damping: tuple[float, ...]) -> Apm:
    table = np.zeros((1 << table_bits, 2), np.float32)
    table[:, _FACTOR] = 1
    contexts, slots = np.zeros(_MAX_CONTEXTS, np.int64), np.zeros(_MAX_CONTEXTS, np.uint64)
    return Apm(table, 64 - table_bits, contexts, slots, np.array(damping))


@inline_internal
def code_decision(coder: Coder, apm: Apm, decision: int, one: float, zero: float, yes: bool) -> int:
    """Code `yes` as a bit whose prior odds are `one` to `zero`."""
    table = apm.table
    for context in range(len(apm.damping)):
        key = (np.uint64(apm.contexts[context]) + np.uint64(decision)) * HASH_MULTIPLIER
        slot = apm.slots[context] = key >> np.uint64(apm.hash_shift)
        one *= table[slot, _FACTOR]
    prob = one / (one + zero)
    bit = code_bit(coder, min(max(int(prob * PROB_ONE), 1), PROB_ONE - 1), int(yes))

    # A Newton step on the factor's logarithm, through a rational approximation of exp.
    error, variance = bit - prob, prob * (1 - prob)
    for context in range(len(apm.damping)):
        slot = apm.slots[context]
        evidence = table[slot, _EVIDENCE] * _EVIDENCE_DECAY + variance
        curvature = 3 * evidence + apm.damping[context]
        factor = table[slot, _FACTOR] * ((curvature + error) / (curvature - error))
        table[slot, _FACTOR] = min(max(factor, 1 / _MAX_FACTOR), _MAX_FACTOR)
        table[slot, _EVIDENCE] = evidence
    return bit
