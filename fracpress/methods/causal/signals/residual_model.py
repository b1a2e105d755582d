"""The cascade's entropy model: an estimate of each residual's scale, and its code at that scale.

The scale is a weighted sum of features, learned by multiplicative updates. The quantised residual,
or index, is binarised as a zero flag, a sign and a magnitude, whose priors come from a logistic
distribution with heavy tails. See "The cascade models" in docs/format/causal.md.
"""

import functools
from typing import NamedTuple, cast

import numpy as np

from fracpress.backend.jit import inline_internal
from fracpress.entropy.adaptive_cdf import CLASS_ENDS, MAX_SHIFT, Cdfs, code_magnitude, new_cdfs
from fracpress.entropy.apm import Apm, code_decision, new_apm
from fracpress.entropy.range_coder import Coder
from fracpress.methods.causal.integers import HIGHEST
from fracpress.methods.causal.signals.history import (
    LTP_ERROR,
    LTP_MEAN,
    PREDICTIONS,
    REFERENCES,
    TRIMMED,
)
from fracpress.methods.causal.signals.interpolation import Floats
from fracpress.methods.causal.signals.predictors import ERROR_FLOOR

# The first features are running means of the error, at these rates.
_MEAN_RATES = (1 / 2, 1 / 8, 1 / 32, 1 / 256)
_STEP, _PREDICTED, _LAST, _REFERENCE, _DISAGREEMENT, _DOMAIN_ERROR, _DOMAIN_SLOPE = range(4, 11)
_INITIAL_WEIGHTS = (0.1, 0.15, 0.15, 0.1, 0.03, 0.02, 0.02, 0.02, 0.05, 0.04, 0.02)
# The latest errors always keep some weight, so that the scale can follow a sudden rise.
_MIN_WEIGHTS = (2.0**-5,) + (2.0**-50,) * (len(_INITIAL_WEIGHTS) - 1)
_MIN_SCALE_IN_STEPS = 2.0**-9
# These three are in units of the scale.
_MEAN_ERROR, _MAX_MISFIT, _MAX_ERROR = 1.55, 6.0, 16
_FINAL_RATE, _RATE_BOOST, _BOOST_DELAY = 1 / 32, 12, 128

# The first decisions about an index. Numba would compile its callee anew for each Python literal.
ZERO, SIGN, MAGNITUDE = cast(list[int], np.arange(3))
_APM_BITS = 12
_APM_DAMPING = (6.0, 30.0, 30.0)
_MIN_MASS = 2.0**-13
# Scales are binned by thirds of an octave. Those from _SHIFTED_BIN up are shifted down by octaves.
_LOWEST_BIN, _SHIFTED_BIN = -9, 6
_BIN_CENTRES = (1.125, 1.40625, 1.78125)


class ScaleEstimator(NamedTuple):
    """`weights` has a row for samples without a domain and one for those with."""

    features: Floats
    weights: Floats


def new_scale_estimator(initial_error: float, step: int) -> ScaleEstimator:
    features = np.zeros(len(_INITIAL_WEIGHTS))
    features[: len(_MEAN_RATES)] = initial_error
    features[_STEP] = step
    return ScaleEstimator(features, np.array([_INITIAL_WEIGHTS] * 2))


@inline_internal
def predict_scale(estimator: ScaleEstimator, now: Floats, prediction: float, mapped: int) -> float:
    features, weights = estimator.features, estimator.weights[mapped]
    features[_PREDICTED] = abs(prediction)
    features[_LAST] = abs(now[TRIMMED - 1])
    features[_REFERENCE] = _activity(now, REFERENCES[0])
    features[_DISAGREEMENT] = abs(prediction - now[PREDICTIONS[0]])
    features[_DOMAIN_ERROR] = _activity(now, LTP_ERROR) * mapped
    features[_DOMAIN_SLOPE] = abs(now[LTP_MEAN + 1] - now[LTP_MEAN - 1]) * mapped
    scale = features[_STEP] * _MIN_SCALE_IN_STEPS
    for k in range(len(_INITIAL_WEIGHTS)):
        scale += weights[k] * features[k]
    return float(scale)


@inline_internal
def update_scale(
    estimator: ScaleEstimator, scale: float, nonzero: float, error: float, t: int, mapped: int
) -> None:
    """Move each weight, by its share of the predicted `scale`, towards what fits `error`.

    Errors are seen in whole steps, so only the mass of the `nonzero` indices shows any.
    """
    features, weights = estimator.features, estimator.weights[mapped]
    step, inverse = features[_STEP], 1 / scale
    expected = nonzero * np.sqrt(step * step + (_MEAN_ERROR * scale) ** 2)
    misfit = min(max((error - expected) * inverse, -_MAX_MISFIT), _MAX_MISFIT)
    gain = misfit * inverse * (_FINAL_RATE + _RATE_BOOST / (t + _BOOST_DELAY))
    for k in range(len(_INITIAL_WEIGHTS)):
        weight = weights[k] * (1 + gain * (weights[k] * features[k]))
        weights[k] = max(weight, _MIN_WEIGHTS[k])
    # One outlier must not linger in the means.
    error = min(error, _MAX_ERROR * scale + 4 * features[0] + step) + ERROR_FLOOR
    for k in range(len(_MEAN_RATES)):
        features[k] += (error - features[k]) * _MEAN_RATES[k]


@inline_internal
def _activity(now: Floats, track: int) -> float:
    return float(abs(now[track]) + 0.75 * (abs(now[track - 1]) + abs(now[track + 1])))


class Logistic(NamedTuple):
    """The distribution of a difference. An index counts steps from the rounded `mean`."""

    mean: float
    scale: float
    step: float


class SignHistory(NamedTuple):
    """The last three signs, the last that was not zero, and how many zeros have come since."""

    signs: int
    last_sign: int
    zeros: int


class ResidualModel(NamedTuple):
    apm: Apm
    # By the scale's bin and by sign.
    magnitudes: Cdfs


def new_residual_model() -> ResidualModel:
    return ResidualModel(new_apm(_APM_BITS, _APM_DAMPING), _initial_cdfs().copy())


@functools.cache
def _initial_cdfs() -> Cdfs:
    scales = [_BIN_CENTRES[n % 3] * 2.0 ** (n // 3) for n in range(_LOWEST_BIN, _SHIFTED_BIN)]
    edges = [(scale, 0.5) for scale in scales] + [(scale, 0.0) for scale in scales[-3:]]
    tails = [
        [_tail((end + edge) / scale) / _tail(edge / scale) for end in CLASS_ENDS.tolist()]
        for scale, edge in edges
    ]
    return new_cdfs(tails).repeat(2, axis=0)


def _tail(distance: float) -> float:
    """The mass beyond a `distance` >= 0: nearly logistic, and far out Cauchy's."""
    power = 1 + distance / 16
    for _ in range(4):
        power *= power
    return 1 / (1 + min(power, 1024 * distance + 1))


_compiled_tail = inline_internal(_tail)


@inline_internal
def tail_masses(prior: Logistic) -> tuple[float, float]:
    """The masses above and below the index zero."""
    fraction, inverse = prior.mean - np.rint(prior.mean), 1 / prior.scale
    above = _compiled_tail((prior.step / 2 - fraction) * inverse)
    return above, _compiled_tail((prior.step / 2 + fraction) * inverse)


@inline_internal
def code_index(
    coder: Coder,
    model: ResidualModel,
    prior: Logistic,
    tails: tuple[float, float],
    past: SignHistory,
    index: int,
) -> int:
    thirds = _third_octaves(prior.scale / prior.step)
    shift = min(max(thirds + 3 - _SHIFTED_BIN, 0) // 3, MAX_SHIFT)
    scale_bin = _SHIFTED_BIN + thirds % 3 if shift else thirds
    direction = 3 * _sign(np.rint(8 * prior.mean / prior.step)) + past.last_sign
    # The low three bits keep the contexts, and the two decisions in each, apart.
    model.apm.contexts[0] = 8 * scale_bin
    model.apm.contexts[1] = 8 * (2 * past.signs + (prior.scale > 1.5 * prior.step)) + 2
    model.apm.contexts[2] = 8 * (9 * (_third_octaves(past.zeros + 1.0) >> 1) + direction) + 4

    nonzero = tails[0] + tails[1]
    zero = max(1 - nonzero, _MIN_MASS)
    if not code_decision(coder, model.apm, ZERO, max(nonzero, _MIN_MASS), zero, index != 0):
        return 0
    positive = code_decision(coder, model.apm, SIGN, tails[0], tails[1], index > 0)
    cdf = model.magnitudes[2 * max(scale_bin - _LOWEST_BIN, 0) + positive]
    excess = code_magnitude(coder, cdf, shift, index - 1 if index > 0 else ~index) & HIGHEST
    return min(excess, HIGHEST - 1) + 1 if positive else ~excess


@inline_internal
def push_sign(past: SignHistory, index: int) -> SignHistory:
    sign = _sign(float(index))
    signs = (past.signs << 2 | sign) & 0b11_11_11
    if sign:
        return SignHistory(signs, sign, 0)
    return SignHistory(signs, past.last_sign, past.zeros + 1)


@inline_internal
def _third_octaves(value: float) -> int:
    """floor(3 log2(value)), from the exponent of the cube."""
    return int(np.float64(value * value * value).view(np.int64) >> 52) - 1023


@inline_internal
def _sign(value: float) -> int:
    return (value != 0) + (value < 0)
