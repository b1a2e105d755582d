"""What the encoder settles by statistics alone: differences, fixed filters and guides."""

import math
from collections.abc import Sequence

import numpy as np

from fracpress.methods.causal.estimates import differences_by_order, excerpt, median
from fracpress.methods.causal.integers import Integers, distinct, wrapped
from fracpress.methods.causal.signals.channels import MAX_GUIDE_CHANNELS
from fracpress.methods.causal.signals.layers import MAX_DEPTH, MAX_ORDER, MAX_PIVOT, Layer
from fracpress.methods.causal.signals.models import FILTERS, ModelName
from fracpress.methods.causal.signals.quick import TAP_SCALE, TAPS
from fracpress.methods.causal.signals.tracks import Floats

# Filters find differences by themselves, so they get a higher order only if it saves this much.
# Order 0 has to follow a drifting offset as well, and is allowed less.
_BITS_LEFT_TO_FILTERS = 6
_BITS_LEFT_TO_OFFSET = 0.3
_TALLIED_LENGTH = 2**16
_FEWEST_GUIDED = 128
# A correlation counts from this many standard errors, and a guide from this much that is its own.
_CHANCE = 5
_DEPENDENT = 1e-6


def plan_layer(levels: Integers, step: int, model: ModelName) -> Layer:
    rows = excerpt(levels)
    found = differences_by_order(rows, step, MAX_ORDER)
    bits = [differences.bits for differences in found]
    order = int(np.argmin(bits))
    if model in FILTERS:
        left = [_BITS_LEFT_TO_OFFSET] + [_BITS_LEFT_TO_FILTERS] * order
        order = next(
            lower for lower in range(order + 1) if bits[lower] <= bits[order] + left[lower]
        )
    differences = np.diff(rows, order)
    centre = median(differences) if found[order].centre or not order else 0
    layer = Layer(
        model=model,
        order=order,
        centre=centre,
        start=wrapped(int(levels[0]) - centre) if order else 0,
        step=step,
        pivot=min(max(round(bits[order]) - 1, 0), MAX_PIVOT),
    )
    if model in FILTERS:
        return layer
    if model == "quick":
        taps = best_filter((differences - centre) / step, order, TAPS)
        return layer.model_copy(update={"taps": [round(tap * TAP_SCALE) for tap in taps]})
    indices = np.rint((np.diff(levels[:_TALLIED_LENGTH], order) - centre) / step)
    return layer.model_copy(update={"depth": _best_depth(indices, model)})


def _best_depth(indices: Floats, model: ModelName) -> int:
    """Where finer bins of a histogram no longer save what they take to learn."""
    excesses = np.sort(indices[np.abs(indices) > 1])
    excesses -= np.sign(excesses)
    if not len(excesses):
        return MAX_DEPTH
    if model == "sequence" and len(distinct(excesses)) < len(excesses) / 4:
        return MAX_DEPTH
    exponents = np.frexp(excesses)[1] - 1

    def bits(depth: int) -> float:
        bins = excesses.view(np.int64) >> 52 - depth
        counts = np.diff(np.flatnonzero(np.diff(bins)), prepend=-1, append=len(bins) - 1)
        learning = (np.log2(counts) / 2 + 1).sum()
        return float(np.maximum(exponents - depth, 0).sum() - counts @ np.log2(counts) + learning)

    return min((1, 2, 3, 4, 6, 8, 11, 14, 17, MAX_DEPTH), key=bits)


def best_filter(rows: Floats, order: int, length: int) -> Floats:
    """Fit a predictor to differences of that `order`, in steps, as it sees them once quantised."""
    if rows.shape[1] < 16 * length:
        return np.zeros(0)
    windows = np.lib.stride_tricks.sliding_window_view(rows, length + 1, axis=1)
    windows = windows[:, :: 1 + rows.size // 2**14, ::-1].reshape(-1, length + 1)
    # Loud passages cost no more bits a sample for being loud, so they get no more say.
    sizes = np.sqrt((windows * windows).mean(axis=1, keepdims=True) + 1)
    scaled = windows / sizes
    moments = scaled.T @ scaled
    noise = np.array([(-1) ** lag * math.comb(2 * order, order + lag) for lag in range(length)])
    distances = np.abs(np.subtract.outer(range(length), range(length)))
    past = moments[1:, 1:] + noise[distances] * ((sizes**-2).sum() / 12)
    return np.linalg.lstsq(past, moments[0, 1:])[0]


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
        if shares[best] <= _CHANCE * max(np.linalg.norm(rest), _DEPENDENT) / math.sqrt(len(rest)):
            break
        guides.append(len(earlier) - best)
        direction = others[best] / norms[best]
        others = others - np.outer(others @ direction, direction)
        rest = rest - (rest @ direction) * direction
    return guides
