"""Spells an index in binary decisions, each at odds that a bell gives and contexts correct.

Every context keeps a factor on the odds of every decision. That is logistic regression with no
logarithm in it, so it comes out the same on every machine.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.coding.range_coder import CERTAIN, Coder, code_bit, code_uniform
from fracpress.methods.causal.integers import HIGHEST, Integers
from gpu.jit import inlined

_MAX_CONTEXTS = 5
_FACTOR, _EVIDENCE = range(2)
_MAX_FACTOR = 2.0**20
_EVIDENCE_KEPT = 1 - 2.0**-10
_LONGEST_BELL_ODDS = 2.0**-13
_ZERO, _SIGN, _MAGNITUDE = np.arange(3)
_SCATTER = np.uint64(0x9E3779B97F4A7C15)


class Odds(NamedTuple):
    """What has been learned, in a table that contexts and decisions are hashed into."""

    table: NDArray[np.float32]
    hash_shift: int
    contexts: Integers
    slots: Integers
    # How much evidence it takes to move each context's factors.
    inertia: NDArray[np.float64]
    # How many contexts judge a magnitude, and how many bits they follow below its leading one.
    magnitude_contexts: int
    depth: int


class Bell(NamedTuple):
    """Where an index is expected, in steps. A `sharpness` of 0 gives even odds throughout."""

    centre: float
    sharpness: float
    # Magnitudes are first told apart at 2 to this power.
    pivot: int


def new_odds(bits: int, inertia: tuple[float, ...], magnitude_contexts: int, depth: int) -> Odds:
    table = np.zeros((1 << bits, 2), np.float32)
    table[:, _FACTOR] = 1
    contexts, slots = np.zeros((2, _MAX_CONTEXTS), np.int64)
    return Odds(table, 64 - bits, contexts, slots, np.array(inertia), magnitude_contexts, depth)


@inlined
def mix(first: int, second: int) -> int:
    """Hash two integers into one."""
    product = (np.uint64(first) + np.uint64(1)) * _SCATTER + np.uint64(second)
    return int(np.int64((product ^ product >> np.uint64(29)) * _SCATTER))


@inlined
def tail(distance: float) -> float:
    """The bell's mass beyond a `distance` >= 0: nearly logistic, and far out Cauchy's."""
    power = 1 + distance / 16
    for _ in range(4):
        power *= power
    return 1 / (1 + min(power, 1024 * distance + 1))


@inlined
def code_index(coder: Coder, odds: Odds, bell: Bell, index: int) -> int:
    above = tail((0.5 - bell.centre) * bell.sharpness)
    below = tail((0.5 + bell.centre) * bell.sharpness)
    beyond = above + below if bell.sharpness else 0.5
    contexts = len(odds.inertia)
    if not _decide(coder, odds, _ZERO, contexts, (beyond, 1 - beyond), index != 0):
        return 0
    positive = _decide(coder, odds, _SIGN, contexts, (above, below), index > 0)
    excess = index - 1 if index > 0 else ~index
    excess = _code_excess(coder, odds, bell, positive, above if positive else below, excess)
    return min(excess, HIGHEST - 1) + 1 if positive else ~excess


@inlined
def _code_excess(
    coder: Coder, odds: Odds, bell: Bell, positive: int, mass: float, value: int
) -> int:
    """Code a magnitude less one: double until it is passed, then halve the interval."""
    low, high = 0, HIGHEST
    from_low, past_high = mass, 0.0
    edge = 0.5 - bell.centre if positive else 0.5 + bell.centre
    decision, depth = _MAGNITUDE + positive, 0
    while low < high and depth < odds.depth:
        if high == HIGHEST and low <= HIGHEST >> 1:
            split = max(2 * low, 1 << bell.pivot)
        else:
            split = low + (high - low >> 1) + 1
            depth += low > 0
        from_split = tail((split + edge) * bell.sharpness)
        masses = from_split - past_high, from_low - from_split
        if not bell.sharpness:
            masses = 0.5, 0.5
        higher = _decide(coder, odds, decision, odds.magnitude_contexts, masses, value >= split)
        low, from_low = (split, from_split) if higher else (low, from_low)
        high, past_high = (high, past_high) if higher else (split - 1, from_split)
        decision = mix(decision, higher)
    raw_bits = 0
    while high - low >> raw_bits:
        raw_bits += 1
    return low + code_uniform(coder, raw_bits, value - low)


@inlined
def _decide(
    coder: Coder, odds: Odds, decision: int, contexts: int, masses: tuple[float, float], yes: bool
) -> int:
    table = odds.table
    mass_for = max(masses[0], masses[1] * _LONGEST_BELL_ODDS, 2.0**-100)
    mass_against = max(masses[1], masses[0] * _LONGEST_BELL_ODDS, 2.0**-100)
    for context in range(contexts):
        key = (np.uint64(odds.contexts[context]) + np.uint64(decision)) * _SCATTER
        slot = key >> np.uint64(odds.hash_shift)
        odds.slots[context] = slot
        mass_for *= table[slot, _FACTOR]
    chance = mass_for / (mass_for + mass_against)
    bit = code_bit(coder, min(max(int(chance * CERTAIN), 1), CERTAIN - 1), int(yes))

    # A Newton step on the factor's logarithm, through a rational stand-in for its exponential.
    surprise = bit - chance
    for context in range(contexts):
        slot = np.uint64(odds.slots[context])
        evidence = table[slot, _EVIDENCE] * _EVIDENCE_KEPT + chance * (1 - chance)
        damping = 3 * evidence + odds.inertia[context]
        factor = table[slot, _FACTOR] * ((damping + surprise) / (damping - surprise))
        table[slot, _FACTOR] = min(max(factor, 1 / _MAX_FACTOR), _MAX_FACTOR)
        table[slot, _EVIDENCE] = evidence
    return bit
