"""What the encoder settles by statistics alone: a layer's differences, taps and depth."""

from fractions import Fraction

import numpy as np

from fracpress.methods.causal.integers import HIGHEST, Integers, distinct, wrapped
from fracpress.methods.causal.rd_model import differences_by_order, excerpt, median
from fracpress.methods.causal.signals.fitting import best_filter
from fracpress.methods.causal.signals.models import FILTERS, ModelName
from fracpress.methods.causal.signals.quick import TAP_SCALE, TAPS
from fracpress.methods.causal.signals.rounding import Trend, round_levels
from fracpress.methods.causal.signals.settings import MAX_DEPTH, MAX_ORDER, MAX_PIVOT, Layer
from fracpress.methods.causal.signals.tools import ECHOES
from fracpress.methods.causal.signals.tracks import Floats

# Filters find differences by themselves, so they get a higher order only if it saves this much.
# Order 0 has to follow a drifting offset as well, and is allowed less.
_BITS_LEFT_TO_FILTERS = 6
_BITS_LEFT_TO_OFFSET = 0.3
_TALLIED_LENGTH = 2**16
_QUICK_RUN = 128
_LARGEST_TAP = 2**10


def plan_layer(levels: Integers, step: int, model: ModelName) -> Layer:
    rows = excerpt(levels, run=_QUICK_RUN) if model == "quick" else excerpt(levels)
    found = differences_by_order(rows, step, MAX_ORDER)
    order = _best_order([differences.bits for differences in found], model)
    centre = median(np.diff(rows, order)) if found[order].centre or not order else 0
    if order and model not in FILTERS:
        centre = step * round(Fraction(centre, step)) if abs(centre) < HIGHEST - step else 0
    layer = Layer(
        model=model,
        order=order,
        centre=centre,
        start=wrapped(int(levels[0]) - centre) if order else 0,
        step=step,
        pivot=min(max(round(found[order].bits) - 1, 0), MAX_PIVOT),
    )
    if model in FILTERS:
        return layer.model_copy(update={"echo": ECHOES[model]})
    if model == "quick":
        return layer.model_copy(update={"taps": _best_taps(rows, layer.trend)})
    indices = round_levels(levels[:_TALLIED_LENGTH], layer.trend)[0].astype(np.float64)
    return layer.model_copy(update={"depth": _best_depth(indices, model)})


def _best_order(bits: list[float], model: ModelName) -> int:
    best = int(np.argmin(bits))
    if model not in FILTERS:
        return best
    left = [_BITS_LEFT_TO_OFFSET] + [_BITS_LEFT_TO_FILTERS] * best
    return next(order for order in range(best + 1) if bits[order] <= bits[best] + left[order])


def _best_taps(rows: Integers, trend: Trend) -> list[int]:
    indices = round_levels(rows.ravel(), trend)[0].reshape(rows.shape)[:, trend.order :]
    taps = best_filter(indices.astype(np.float64), TAPS).clip(-_LARGEST_TAP, _LARGEST_TAP)
    return [round(tap * TAP_SCALE) for tap in taps]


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
