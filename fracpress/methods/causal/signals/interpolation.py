"""Lagrange interpolation: at fractional lags, and from a decimated layer's knots up to a curve.

See "Channels" in docs/format/causal.md.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import kernel
from fracpress.methods.causal.integers import Integers

Floats = NDArray[np.float64]

# Knots have four fractional bits.
KNOT_SCALE = 16
# Reals are held within this before they become 64-bit integers.
MAX_MAGNITUDE = 2.0**62
_RADIUS = 6


def lagrange(radius: int, fraction: Fraction) -> list[float]:
    """The weights of the samples from 1 - radius to radius, for the value at `fraction`."""
    nodes = range(1 - radius, radius + 1)
    return [
        float(math.prod((fraction - other) / (node - other) for other in nodes if other != node))
        for node in nodes
    ]


_MIDPOINT_TAPS = np.array(lagrange(_RADIUS, Fraction(1, 2))[_RADIUS:])


def knot_count(length: int, halvings: int) -> int:
    """A knot stands on every 2^halvings-th sample, and the last on or past the end."""
    return -(-(length - 1) >> halvings) + 1


def curve_through(knots: Integers, halvings: int, length: int) -> Integers:
    curve = knots / KNOT_SCALE
    for remaining in reversed(range(halvings)):
        curve = upsample(curve)[: knot_count(length, remaining)]
    return np.rint(np.clip(curve, -MAX_MAGNITUDE, MAX_MAGNITUDE)).astype(np.int64)


def upsample(knots: Floats) -> Floats:
    doubled = np.empty(2 * len(knots) - 1)
    doubled[::2] = knots
    doubled[1::2] = midpoints(knots)
    return doubled


def midpoints(knots: Floats) -> Floats:
    out = np.empty(len(knots) - 1)
    _interpolate(mirrored(knots, _RADIUS - 1), out)
    return out


def mirrored(curve: Floats, margin: int) -> Floats:
    """Extend each end by point reflection, which carries a slope on."""
    inward = np.minimum(np.arange(1, margin + 1), len(curve) - 1)
    before, after = 2 * curve[0] - curve[inward[::-1]], 2 * curve[-1] - curve[-1 - inward]
    return np.concatenate([before, curve, after])


@kernel
def _interpolate(padded: Floats, out: Floats) -> None:
    for t in range(len(out)):
        total = 0.0
        for tap in range(_RADIUS):
            before, after = padded[t + (_RADIUS - 1 - tap)], padded[t + _RADIUS + tap]
            total += _MIDPOINT_TAPS[tap] * (before + after)
        out[t] = total
