"""Binary decisions at given odds, which contexts learn to correct.

Every context keeps a factor on the odds of every decision. That is logistic regression with no
logarithm in it, so it comes out the same on every machine.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal
from fracpress.entropy.range_coder import PROB_ONE, Coder, code_bit
from fracpress.methods.causal.integers import Integers

SCATTER = np.uint64(0x9E3779B97F4A7C15)
# The first decisions about an index. Numba would compile `decide` anew for each Python literal.
ZERO, SIGN, MAGNITUDE = cast(list[int], np.arange(3))

_MAX_CONTEXTS = 5
_FACTOR, _EVIDENCE = range(2)
_MAX_FACTOR = 2.0**20
_EVIDENCE_KEPT = 1 - 2.0**-10


class Odds(NamedTuple):
    """What has been learned, in a table that contexts and decisions are hashed into."""

    table: NDArray[np.float32]
    hash_shift: int
    contexts: Integers
    slots: NDArray[np.uint64]
    # For each context in use: how much evidence it takes to move its factors.
    inertia: NDArray[np.float64]


def new_odds(bits: int, inertia: tuple[float, ...]) -> Odds:
    table = np.zeros((1 << bits, 2), np.float32)
    table[:, _FACTOR] = 1
    contexts, slots = np.zeros(_MAX_CONTEXTS, np.int64), np.zeros(_MAX_CONTEXTS, np.uint64)
    return Odds(table, 64 - bits, contexts, slots, np.array(inertia))


@inline_internal
def decide(coder: Coder, odds: Odds, decision: int, pro: float, contra: float, yes: bool) -> int:
    """Code whether it is `yes`, which before any context is as likely as `pro` to `contra`."""
    table = odds.table
    for context in range(len(odds.inertia)):
        key = (np.uint64(odds.contexts[context]) + np.uint64(decision)) * SCATTER
        slot = odds.slots[context] = key >> np.uint64(odds.hash_shift)
        pro *= table[slot, _FACTOR]
    chance = pro / (pro + contra)
    bit = code_bit(coder, min(max(int(chance * PROB_ONE), 1), PROB_ONE - 1), int(yes))

    # A Newton step on the factor's logarithm, through a rational stand-in for its exponential.
    surprise, variance = bit - chance, chance * (1 - chance)
    for context in range(len(odds.inertia)):
        slot = odds.slots[context]
        evidence = table[slot, _EVIDENCE] * _EVIDENCE_KEPT + variance
        damping = 3 * evidence + odds.inertia[context]
        factor = table[slot, _FACTOR] * ((damping + surprise) / (damping - surprise))
        table[slot, _FACTOR] = min(max(factor, 1 / _MAX_FACTOR), _MAX_FACTOR)
        table[slot, _EVIDENCE] = evidence
    return bit
