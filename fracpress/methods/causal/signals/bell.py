"""Codes an index that is expected under a bell: whether it is zero, its sign, its magnitude."""

import functools
from typing import NamedTuple

import numpy as np

from fracpress.coding.range_coder import Coder
from fracpress.methods.causal.integers import HIGHEST
from fracpress.methods.causal.signals.magnitudes import (
    CLASS_ENDS,
    Distributions,
    code_magnitude,
    new_distributions,
)
from fracpress.methods.causal.signals.odds import Odds, decide, new_odds
from gpu.jit import fragment

_TABLE_BITS = 12
_INERTIA = (6.0, 30.0, 30.0)
_LEAST_MASS = 2.0**-13
# Spreads are told apart by thirds of an octave. Those from _WIDEST up are shifted down by octaves.
_NARROWEST, _WIDEST = -9, 6
_THIRDS = (1.125, 1.40625, 1.78125)


class Bells(NamedTuple):
    odds: Odds
    # By spread and by sign.
    magnitudes: Distributions


def new_bells() -> Bells:
    return Bells(new_odds(_TABLE_BITS, _INERTIA), _first_magnitudes().copy())


@functools.cache
def _first_magnitudes() -> Distributions:
    spreads = [_THIRDS[thirds % 3] * 2.0 ** (thirds // 3) for thirds in range(_NARROWEST, _WIDEST)]
    edges = [(spread, 0.5) for spread in spreads] + [(spread, 0.0) for spread in spreads[-3:]]
    shares = [
        [
            _plain_tail((end + edge) / spread) / _plain_tail(edge / spread)
            for end in CLASS_ENDS.tolist()
        ]
        for spread, edge in edges
    ]
    return new_distributions(shares).repeat(2, axis=0)


def _plain_tail(distance: float) -> float:
    """The bell's mass beyond a `distance` >= 0: nearly logistic, and far out Cauchy's."""
    power = 1 + distance / 16
    for _ in range(4):
        power *= power
    return 1 / (1 + min(power, 1024 * distance + 1))


tail = fragment(_plain_tail)


@fragment
def thirds_of_octaves(value: float) -> int:
    """floor(3 log2(value)), from the exponent of the cube."""
    return int(np.float64(value * value * value).view(np.int64) >> 52) - 1023


@fragment
def code_index(
    coder: Coder, bells: Bells, sides: tuple[float, float], spread: float, index: int
) -> int:
    """`sides` are the bell's masses above and below zero. Contexts 1 and 2 are the caller's."""
    thirds = thirds_of_octaves(spread)
    shift = min(max(thirds + 3 - _WIDEST, 0) // 3, 55)
    width = _WIDEST + thirds % 3 if shift else thirds
    bells.odds.contexts[0] = 8 * width
    beyond = sides[0] + sides[1]
    zero = max(1 - beyond, _LEAST_MASS)
    if not decide(coder, bells.odds, 0, max(beyond, _LEAST_MASS), zero, index != 0):
        return 0
    positive = decide(coder, bells.odds, 1, sides[0], sides[1], index > 0)
    row = bells.magnitudes[2 * max(width - _NARROWEST, 0) + positive]
    excess = code_magnitude(coder, row, shift, index - 1 if index > 0 else ~index) & HIGHEST
    return min(excess, HIGHEST - 1) + 1 if positive else ~excess
