"""Forecasts the size of the next error, as a sum of cues whose weights are learned on the way."""

from typing import NamedTuple

import numpy as np

from fracpress.backend.jit import inline_internal
from fracpress.methods.causal.signals.domains import ERROR, TEMPLATE
from fracpress.methods.causal.signals.tracks import GUIDES, PREDICTIONS, TRIMMED, Floats

# The first cues are running means of the error, at these rates.
_RATES = (1 / 2, 1 / 8, 1 / 32, 1 / 256)
_STEP, _PREDICTED, _LAST, _GUIDE, _DISSENT, _DOMAIN_ERROR, _DOMAIN_BEND = range(4, 11)
_FIRST_WEIGHTS = (0.1, 0.15, 0.15, 0.1, 0.03, 0.02, 0.02, 0.02, 0.05, 0.04, 0.02)
# The latest errors always keep a say, so that the spread can follow a sudden rise.
_LEAST_WEIGHTS = (2.0**-5,) + (2.0**-50,) * (len(_FIRST_WEIGHTS) - 1)
_LEAST_STEPS = 2.0**-9
# The mean distance from the bell's centre, in spreads.
_MEAN_ERROR = 1.55
_LARGEST_MISFIT = 6.0
_LARGEST_ERROR = 16
_SLOWEST_LEARNING, _EARLY_LEARNING = 1 / 32, 12


class Spread(NamedTuple):
    """`weights` has a row for samples without a domain and one for those with."""

    cues: Floats
    weights: Floats


def new_spread(first_error: float, step: int) -> Spread:
    cues = np.zeros(len(_FIRST_WEIGHTS))
    cues[: len(_RATES)] = first_error
    cues[_STEP] = step
    return Spread(cues, np.array([_FIRST_WEIGHTS] * 2))


@inline_internal
def forecast(spread: Spread, now: Floats, prediction: float, mapped: int) -> float:
    cues, weights = spread.cues, spread.weights[mapped]
    cues[_PREDICTED] = abs(prediction)
    cues[_LAST] = abs(now[TRIMMED - 1])
    cues[_GUIDE] = _around(now, GUIDES[0])
    cues[_DISSENT] = abs(prediction - now[PREDICTIONS[0]])
    cues[_DOMAIN_ERROR] = _around(now, ERROR) * mapped
    cues[_DOMAIN_BEND] = abs(now[TEMPLATE + 1] - now[TEMPLATE - 1]) * mapped
    size = cues[_STEP] * _LEAST_STEPS
    for cue in range(len(_FIRST_WEIGHTS)):
        size += weights[cue] * cues[cue]
    return float(size)


@inline_internal
def observe(
    spread: Spread, size: float, beyond: float, error: float, seen: int, mapped: int
) -> None:
    """Move each weight, by its share of the forecast `size`, towards what fits `error`.

    Errors are seen in whole steps, so only the bell's mass `beyond` zero shows any.
    """
    cues, weights = spread.cues, spread.weights[mapped]
    step, inverse = cues[_STEP], 1 / size
    expected = beyond * np.sqrt(step * step + (_MEAN_ERROR * size) ** 2)
    misfit = min(max((error - expected) * inverse, -_LARGEST_MISFIT), _LARGEST_MISFIT)
    push = misfit * inverse * (_SLOWEST_LEARNING + _EARLY_LEARNING / (seen + 128))
    for cue in range(len(_FIRST_WEIGHTS)):
        weight = weights[cue] * (1 + push * (weights[cue] * cues[cue]))
        weights[cue] = max(weight, _LEAST_WEIGHTS[cue])
    # One outlier must not linger in the means, nor a silence take them down to subnormals.
    error = min(error, _LARGEST_ERROR * size + 4 * cues[0] + step) + 2.0**-30
    for cue in range(len(_RATES)):
        cues[cue] += (error - cues[cue]) * _RATES[cue]


@inline_internal
def _around(now: Floats, track: int) -> float:
    return float(abs(now[track]) + 0.75 * (abs(now[track - 1]) + abs(now[track + 1])))
