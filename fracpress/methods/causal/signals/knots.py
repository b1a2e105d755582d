"""Fits the knots of a signal that is sampled more densely than its tolerance needs."""

import numpy as np

from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals.channels import MAX_HALVINGS
from fracpress.methods.causal.signals.interpolation import KNOT_SCALE, double, halve
from fracpress.methods.causal.signals.tools import Tolerance

_FEWEST_KNOTS = 16
_LARGEST_LEVEL = 2**54
# The share of samples that a curve may miss by more than the tolerance, and still be tried.
_MOST_MISSED = 0.06


def fit_knots(levels: Integers, halvings: int) -> Integers:
    curve = levels.astype(np.float64)
    for _ in range(halvings):
        curve = halve(curve)
    return np.rint(curve * KNOT_SCALE).astype(np.int64)


def promising_halvings(levels: Integers, tolerance: Tolerance) -> list[int]:
    """The two sparsest spacings of knots that leave few samples to mend, the sparser first."""
    if not tolerance.reach or max(-int(levels.min()), int(levels.max())) > _LARGEST_LEVEL:
        return []
    curve, halvings = levels.astype(np.float64), 0
    while halvings < MAX_HALVINGS and len(curve) >= 2 * _FEWEST_KNOTS:
        knots = halve(curve)
        if (np.abs(curve - double(knots)[: len(curve)]) > tolerance.reach).mean() > _MOST_MISSED:
            break
        curve, halvings = knots, halvings + 1
    return list(range(halvings, max(halvings - 2, 0), -1))
