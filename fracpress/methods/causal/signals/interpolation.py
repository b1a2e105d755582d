"""Lagrange interpolation: between the samples of a domain, and from knots up to a curve."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import kernel
from fracpress.methods.causal.integers import Integers

Curve = NDArray[np.float64]

# Knots are finer than the levels they stand for.
KNOT_SCALE = 16
_REACH = 6


def lagrange(reach: int, fraction: Fraction) -> list[float]:
    """The weights of the samples from 1 - reach to reach, for the value at `fraction`."""
    places = range(1 - reach, reach + 1)
    return [
        float(math.prod((fraction - other) / (place - other) for other in places if other != place))
        for place in places
    ]


_HALFWAY = np.array(lagrange(_REACH, Fraction(1, 2))[_REACH:])


def knot_count(length: int, halvings: int) -> int:
    """A knot stands on every 2^halvings-th sample, and the last on or past the end."""
    return -(-(length - 1) >> halvings) + 1


def curve_through(knots: Integers, halvings: int, length: int) -> Integers:
    curve = knots / KNOT_SCALE
    for remaining in reversed(range(halvings)):
        curve = double(curve)[: knot_count(length, remaining)]
    return np.rint(np.clip(curve, -(2.0**62), 2.0**62)).astype(np.int64)


def double(knots: Curve) -> Curve:
    doubled = np.empty(2 * len(knots) - 1)
    doubled[::2] = knots
    doubled[1::2] = _midpoints(knots)
    return doubled


def halve(curve: Curve) -> Curve:
    """Return knots whose doubling comes close to `curve`. Only an encoder needs them."""
    if len(curve) % 2 == 0:
        curve = _extended(curve, 1)[1:]
    knots = _low_pass(curve)
    return knots + _low_pass(curve - double(knots))


def _low_pass(curve: Curve) -> Curve:
    return (curve[::2] + _midpoints(_extended(curve, 1)[::2])) / 2


def _midpoints(knots: Curve) -> Curve:
    midpoints = np.empty(len(knots) - 1)
    _interpolate(_extended(knots, _REACH - 1), midpoints)
    return midpoints


@kernel
def _interpolate(padded: Curve, midpoints: Curve) -> None:
    for place in range(len(midpoints)):
        total = 0.0
        for distance in range(_REACH):
            before, after = (
                padded[place + (_REACH - 1 - distance)],
                padded[place + _REACH + distance],
            )
            total += _HALFWAY[distance] * (before + after)
        midpoints[place] = total


def _extended(curve: Curve, margin: int) -> Curve:
    """Mirror each end through its last point, which carries a slope on."""
    inward = np.minimum(np.arange(1, margin + 1), len(curve) - 1)
    before, after = 2 * curve[0] - curve[inward[::-1]], 2 * curve[-1] - curve[-1 - inward]
    return np.concatenate([before, curve, after])
