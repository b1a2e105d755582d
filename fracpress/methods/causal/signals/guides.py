"""Chooses the earlier channels that help to predict a channel."""

import math
from collections.abc import Sequence

import numpy as np

from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.rd_model import excerpt
from fracpress.methods.causal.signals.channels import MAX_GUIDE_CHANNELS

_FEWEST_GUIDED = 128
# A correlation counts from this many standard errors, and a guide from this much that is its own.
_CHANCE = 5
_DEPENDENT = 1e-6


def choose_guides(levels: Integers, earlier: Sequence[Integers]) -> list[int]:
    """How far back the channels are whose changes go most with this one's."""
    if not earlier or len(levels) < _FEWEST_GUIDED:
        return []
    changes = np.array([np.diff(excerpt(row)).ravel() for row in (*earlier, levels)], np.float64)
    changes -= changes.mean(axis=1, keepdims=True)
    changes /= np.maximum(np.linalg.norm(changes, axis=1, keepdims=True), 1)
    others, rest, guides = changes[:-1], changes[-1], []
    for _ in range(MAX_GUIDE_CHANNELS):
        norms = np.maximum(np.linalg.norm(others, axis=1), _DEPENDENT)
        shares = np.abs(others @ rest) / norms
        best = int(shares.argmax())
        unexplained = max(float(np.linalg.norm(rest)), _DEPENDENT)
        if shares[best] <= _CHANCE * unexplained / math.sqrt(len(rest)):
            break
        guides.append(len(earlier) - best)
        direction = others[best] / norms[best]
        others = others - np.outer(others @ direction, direction)
        rest = rest - (rest @ direction) * direction
    return guides
