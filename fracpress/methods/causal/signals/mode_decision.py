"""What the encoder decides from statistics, without coding: references, decimation, and a layer's
order of differences, LPC taps and depth.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from fracpress.methods.causal.integers import HIGHEST, Integers, distinct, wrapped
from fracpress.methods.causal.rd_model import differences_by_order, excerpt, median
from fracpress.methods.causal.signals import settings
from fracpress.methods.causal.signals.interpolation import (
    KNOT_SCALE,
    Floats,
    midpoints,
    mirrored,
    upsample,
)
from fracpress.methods.causal.signals.open_loop import LPC_TAP_SCALE, quantise
from fracpress.methods.causal.signals.presets import LMS_TAPS, Tolerance
from fracpress.methods.causal.signals.settings import MAX_DEPTH, Layer, ModelName, is_cascade

_MIN_LENGTH_FOR_REFERENCES = 128
# A correlation counts from this many standard errors, and a channel from this norm of its own.
_SIGNIFICANCE, _MIN_NORM = 5, 1e-6

_MIN_KNOTS = 16
_MAX_DECIMATED_SAMPLE = 2**54
# The share of samples that may lie outside the tolerance of a curve that is still tried.
_MAX_OUTLIER_SHARE = 0.06

# A cascade finds differences by itself, so it gets a higher order only if that saves this many
# bits. Order 0 has to follow a drifting offset as well, and is allowed less.
_ORDER_MARGIN, _ORDER_0_MARGIN = 6, 0.3
_DEPTHS = (1, 2, 3, 4, 6, 8, 11, 14, 17, MAX_DEPTH)
_DEPTH_TRIAL_LENGTH = 2**16

_LPC_RUN = 128
_MAX_LPC_TAP = 2**10
_MAX_LPC_WINDOWS = 2**14
_MIN_SAMPLES_PER_TAP = 16


def choose_references(samples: Integers, earlier: Sequence[Integers]) -> list[int]:
    """How far back the channels are whose differences best explain this one's.

    They are chosen greedily, by orthogonal least squares.
    """
    if not earlier or len(samples) < _MIN_LENGTH_FOR_REFERENCES:
        return []
    changes = np.array([np.diff(excerpt(row)).ravel() for row in (*earlier, samples)], np.float64)
    changes -= changes.mean(axis=1, keepdims=True)
    changes /= np.maximum(np.linalg.norm(changes, axis=1, keepdims=True), 1)
    others, rest, distances = changes[:-1], changes[-1], []
    for _ in range(settings.MAX_REFERENCES):
        norms = np.maximum(np.linalg.norm(others, axis=1), _MIN_NORM)
        projections = np.abs(others @ rest) / norms
        best = int(projections.argmax())
        unexplained = max(float(np.linalg.norm(rest)), _MIN_NORM)
        if projections[best] <= _SIGNIFICANCE * unexplained / math.sqrt(len(rest)):
            break
        distances.append(len(earlier) - best)
        direction = others[best] / norms[best]
        others = others - np.outer(others @ direction, direction)
        rest = rest - (rest @ direction) * direction
    return distances


def candidate_halvings(samples: Integers, tolerance: Tolerance) -> list[int]:
    """The two sparsest spacings of knots that leave few samples to correct, the sparser first."""
    limit = tolerance.dead_zone
    if not limit or max(-int(samples.min()), int(samples.max())) > _MAX_DECIMATED_SAMPLE:
        return []
    curve, halvings = samples.astype(np.float64), 0
    while halvings < settings.MAX_HALVINGS and len(curve) >= 2 * _MIN_KNOTS:
        knots = _decimate(curve)
        if (np.abs(curve - upsample(knots)[: len(curve)]) > limit).mean() > _MAX_OUTLIER_SHARE:
            break
        curve, halvings = knots, halvings + 1
    return list(range(halvings, max(halvings - 2, 0), -1))


def fit_knots(samples: Integers, halvings: int) -> Integers:
    curve = samples.astype(np.float64)
    for _ in range(halvings):
        curve = _decimate(curve)
    return np.rint(curve * KNOT_SCALE).astype(np.int64)


def _decimate(curve: Floats) -> Floats:
    """Return knots that upsample to nearly `curve`."""
    if len(curve) % 2 == 0:
        curve = mirrored(curve, 1)[1:]
    knots = _low_pass(curve)
    return knots + _low_pass(curve - upsample(knots))


def _low_pass(curve: Floats) -> Floats:
    return (curve[::2] + midpoints(mirrored(curve, 1)[::2])) / 2


def plan_layer(samples: Integers, step: int, model: ModelName) -> Layer:
    """Return a layer without maps or indices."""
    rows = excerpt(samples, run=_LPC_RUN) if model == "quick" else excerpt(samples)
    found = differences_by_order(rows, step, settings.MAX_ORDER)
    order = _best_order([differences.bits for differences in found], model)
    centre = median(np.diff(rows, order)) if found[order].centre or not order else 0
    if order and not is_cascade(model):
        centre = step * round(Fraction(centre, step)) if abs(centre) < HIGHEST - step else 0
    layer = Layer(
        model=model,
        order=order,
        centre=centre,
        start=wrapped(int(samples[0]) - centre) if order else 0,
        step=step,
        pivot=min(max(round(found[order].bits) - 1, 0), settings.MAX_PIVOT),
    )
    if is_cascade(model):
        return layer.model_copy(update={"echo": LMS_TAPS[model]})
    if model == "quick":
        return layer.model_copy(update={"taps": _best_taps(rows, layer)})
    indices = quantise(samples[:_DEPTH_TRIAL_LENGTH], layer)[0].astype(np.float64)
    return layer.model_copy(update={"depth": _best_depth(indices, model)})


def _best_order(bits: list[float], model: ModelName) -> int:
    best = int(np.argmin(bits))
    if not is_cascade(model):
        return best
    margins = [_ORDER_0_MARGIN] + [_ORDER_MARGIN] * best
    return next(order for order in range(best + 1) if bits[order] <= bits[best] + margins[order])


def _best_depth(indices: Floats, model: ModelName) -> int:
    """Where finer bins of a histogram no longer save what they take to learn."""
    excesses = np.sort(indices[np.abs(indices) > 1])
    excesses -= np.sign(excesses)
    if not len(excesses) or (model == "sequence" and len(distinct(excesses)) < len(excesses) / 4):
        return MAX_DEPTH
    exponents = np.frexp(excesses)[1] - 1

    def bits(depth: int) -> float:
        bins = excesses.view(np.int64) >> 52 - depth
        counts = np.diff(np.flatnonzero(np.diff(bins)), prepend=-1, append=len(bins) - 1)
        learning = (np.log2(counts) / 2 + 1).sum()
        return float(np.maximum(exponents - depth, 0).sum() - counts @ np.log2(counts) + learning)

    return min(_DEPTHS, key=bits)


def _best_taps(rows: Integers, layer: Layer) -> list[int]:
    indices = quantise(rows.ravel(), layer)[0].reshape(rows.shape)[:, layer.order :]
    taps = fit_lpc(indices.astype(np.float64), settings.LPC_TAPS)
    return [round(tap * LPC_TAP_SCALE) for tap in taps.clip(-_MAX_LPC_TAP, _MAX_LPC_TAP)]


def fit_lpc(rows: Floats, taps: int, noisy_order: int | None = None) -> Floats:
    """Fit a linear predictor to differences in steps, by the covariance method.

    Give their order if they are yet to be quantised, so that the fit allows for that noise.
    """
    if rows.size < _MIN_SAMPLES_PER_TAP * taps or rows.shape[1] <= taps:
        return np.zeros(0)
    windows = np.lib.stride_tricks.sliding_window_view(rows, taps + 1, axis=1)
    windows = windows[:, :: 1 + rows.size // _MAX_LPC_WINDOWS, ::-1].reshape(-1, taps + 1)
    # Loud passages cost no more bits a sample for being loud, so they get no more weight.
    weights = 1 / (np.einsum("ij,ij->i", windows, windows) / (taps + 1) + 1)
    moments = (windows.T * weights) @ windows
    past = moments[1:, 1:]
    if noisy_order is not None:
        past = past + _quantisation_noise(noisy_order, taps) * weights.sum()
    return np.asarray(np.linalg.lstsq(past, moments[0, 1:])[0])


def _quantisation_noise(order: int, taps: int) -> Floats:
    """The covariance of consecutive differences of rounding errors."""
    by_lag = np.array([(-1) ** lag * math.comb(2 * order, order + lag) for lag in range(taps)])
    covariance: Floats = by_lag[np.abs(np.subtract.outer(range(taps), range(taps)))] / 12
    return covariance
