"""Codes an index that is expected under a bell: whether it is zero, its sign, its magnitude."""

import functools
from typing import NamedTuple

import numpy as np

from fracpress.backend.jit import inline_internal
from fracpress.entropy.adaptive_cdf import (
    CLASS_ENDS,
    MAX_SHIFT,
    Histograms,
    code_magnitude,
    new_histograms,
)
from fracpress.entropy.apm import SIGN, ZERO, Odds, decide, new_odds
from fracpress.entropy.range_coder import Coder
from fracpress.methods.causal.integers import HIGHEST

_TABLE_BITS = 12
_INERTIA = (6.0, 30.0, 30.0)
_LEAST_MASS = 2.0**-13
# Spreads are told apart by thirds of an octave. Those from _WIDEST up are shifted down by octaves.
_NARROWEST, _WIDEST = -9, 6
_THIRDS = (1.125, 1.40625, 1.78125)


class Aim(NamedTuple):
    """Where the bell lies and how wide it is, in levels. An index counts steps from there."""

    prediction: float
    spread: float
    step: float


class Streak(NamedTuple):
    """The last three signs, the last that was not zero, and how many zeros have come since."""

    signs: int
    last_sign: int
    zeros: int


class Bells(NamedTuple):
    odds: Odds
    # By spread and by sign.
    magnitudes: Histograms


def new_bells() -> Bells:
    return Bells(new_odds(_TABLE_BITS, _INERTIA), _first_magnitudes().copy())


@functools.cache
def _first_magnitudes() -> Histograms:
    spreads = [_THIRDS[thirds % 3] * 2.0 ** (thirds // 3) for thirds in range(_NARROWEST, _WIDEST)]
    edges = [(spread, 0.5) for spread in spreads] + [(spread, 0.0) for spread in spreads[-3:]]
    shares = [
        [
            _plain_tail((end + edge) / spread) / _plain_tail(edge / spread)
            for end in CLASS_ENDS.tolist()
        ]
        for spread, edge in edges
    ]
    return new_histograms(shares).repeat(2, axis=0)


def _plain_tail(distance: float) -> float:
    """The bell's mass beyond a `distance` >= 0: nearly logistic, and far out Cauchy's."""
    power = 1 + distance / 16
    for _ in range(4):
        power *= power
    return 1 / (1 + min(power, 1024 * distance + 1))


_tail = inline_internal(_plain_tail)


@inline_internal
def sides_of(aim: Aim) -> tuple[float, float]:
    """The bell's masses above and below the index zero."""
    centre, sharpness = aim.prediction - np.rint(aim.prediction), 1 / aim.spread
    return _tail((aim.step / 2 - centre) * sharpness), _tail((aim.step / 2 + centre) * sharpness)


@inline_internal
def code_index(
    coder: Coder, bells: Bells, aim: Aim, sides: tuple[float, float], streak: Streak, index: int
) -> int:
    thirds = _thirds_of_octaves(aim.spread / aim.step)
    shift = min(max(thirds + 3 - _WIDEST, 0) // 3, MAX_SHIFT)
    width = _WIDEST + thirds % 3 if shift else thirds
    heading = 3 * _sign(np.rint(8 * aim.prediction / aim.step)) + streak.last_sign
    # The low three bits keep the contexts, and the two decisions in each, apart.
    bells.odds.contexts[0] = 8 * width
    bells.odds.contexts[1] = 8 * (2 * streak.signs + (aim.spread > 1.5 * aim.step)) + 2
    bells.odds.contexts[2] = 8 * (9 * (_thirds_of_octaves(streak.zeros + 1.0) >> 1) + heading) + 4

    beyond = sides[0] + sides[1]
    zero = max(1 - beyond, _LEAST_MASS)
    if not decide(coder, bells.odds, ZERO, max(beyond, _LEAST_MASS), zero, index != 0):
        return 0
    positive = decide(coder, bells.odds, SIGN, sides[0], sides[1], index > 0)
    row = bells.magnitudes[2 * max(width - _NARROWEST, 0) + positive]
    excess = code_magnitude(coder, row, shift, index - 1 if index > 0 else ~index) & HIGHEST
    return min(excess, HIGHEST - 1) + 1 if positive else ~excess


@inline_internal
def extended(streak: Streak, index: int) -> Streak:
    sign = _sign(float(index))
    signs = (streak.signs << 2 | sign) & 63
    return Streak(signs, sign, 0) if sign else Streak(signs, streak.last_sign, streak.zeros + 1)


@inline_internal
def _thirds_of_octaves(value: float) -> int:
    """floor(3 log2(value)), from the exponent of the cube."""
    return int(np.float64(value * value * value).view(np.int64) >> 52) - 1023


@inline_internal
def _sign(value: float) -> int:
    return (value != 0) + (value < 0)
