"""The models `sparse`, `standard` and `deep`: closed-loop DPCM over a cascade of predictors.

Samples are differenced in integers. WLS filters predict each difference, a further stage blends
them with the LMS filter, and a last one adds long-term prediction where a sample has a domain.
One loop encodes, decodes and replays. See "The cascade models" in docs/format/causal.md.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, kernel
from fracpress.entropy.range_coder import Coder
from fracpress.methods.causal.integers import Integers, minus, plus
from fracpress.methods.causal.signals import history, predictors, residual_model
from fracpress.methods.causal.signals.history import (
    DIFFERENCE,
    LMS,
    LOOKAHEAD,
    PREDICTIONS,
    SPAN,
    TRIMMED,
)
from fracpress.methods.causal.signals.interpolation import Floats
from fracpress.methods.causal.signals.predictors import BLOCK, UpdateSchedule, WlsStage
from fracpress.methods.causal.signals.settings import Layer, ModelName

NOT_ENCODING = -1

# Each model's filters: the order, the taps behind and ahead in each reference, and the schedule.
_FILTERS: dict[ModelName, list[tuple[int, int, int, UpdateSchedule]]] = {
    "sparse": [(6, 1, 1, UpdateSchedule(4096, 1, 8))],
    "standard": [(24, 5, 2, UpdateSchedule(3072, 4, 16)), (12, 1, 0, UpdateSchedule(320, 1, 1))],
    "deep": [
        (40, 7, 4, UpdateSchedule(2560, 1, 4)),
        (16, 1, 0, UpdateSchedule(256, 1, 1)),
        (4, 0, 0, UpdateSchedule(128, 1, 1)),
    ],
}
_BLEND_SCHEDULE, _LTP_SCHEDULE = UpdateSchedule(2048, 1, 1), UpdateSchedule(2048, 4, 8)
# A residual of more scales than these weighs less in a fit, and is trimmed from the history.
_DOWNWEIGHT_SCALES, _TRIM_SCALES = 8, 64
# This keeps a very predictable signal within what a block can sum exactly.
_MIN_RELATIVE_SCALE = 2.0**-14


class References(NamedTuple):
    """Channels that the decoder has already. Their differences join the prediction."""

    rows: tuple[Integers, ...] = ()
    min_order: int = 0


class Dpcm(NamedTuple):
    """An encoder gives `samples`, a replay gives `indices`, and both end up as they were coded."""

    samples: Integers
    indices: Integers
    step: int
    # The largest error that quantises to zero, or NOT_ENCODING.
    dead_zone: int
    # The last sample and its differences, and the usual value of the next higher difference.
    differences: Integers
    centre: int


class _Cascade(NamedTuple):
    window: Floats
    references: NDArray[np.float32]
    lags: history.Lags
    ltp: history.LtpHistory
    wls: predictors.Wls
    # The stages that every sample goes through. Any further one is the LTP stage.
    short_term_stages: int
    # The weights of the current block's samples: all of them, and those with a domain.
    weights: Floats
    lms: predictors.Lms
    estimator: residual_model.ScaleEstimator
    residuals: residual_model.ResidualModel


def new_dpcm(layer: Layer, samples: Integers, indices: Integers, dead_zone: int) -> Dpcm:
    differences = np.zeros(layer.order, np.int64)
    differences[:1] = layer.start
    return Dpcm(samples, indices, layer.step, dead_zone, differences, layer.centre)


def code_cascade(coder: Coder, layer: Layer, dpcm: Dpcm, references: References) -> None:
    length, has_maps = len(dpcm.samples), bool(layer.maps)
    initial_error, order = float(layer.step << layer.pivot), max(layer.order, references.min_order)
    rows = np.zeros((len(references.rows), length + SPAN + history.AHEAD), np.float32)
    for row, reference in zip(rows, references.rows, strict=True):
        row[order:length] = _standardised(reference, order) * initial_error
    stages = _stages(layer.model, len(rows), has_maps)
    cascade = _Cascade(
        history.new_window(),
        rows,
        history.lags_of(layer.maps, length),
        history.new_ltp_history(length if has_maps else 0),
        predictors.new_wls(stages),
        len(stages) - has_maps,
        np.zeros((2, BLOCK)),
        predictors.new_lms(layer.echo, length, initial_error, layer.step),
        residual_model.new_scale_estimator(initial_error, layer.step),
        residual_model.new_residual_model(),
    )
    _code(coder, dpcm, cascade)


def _standardised(reference: Integers, order: int) -> Floats:
    """Differences about their mean, of mean size 1. `cumsum` adds in order, unlike `sum`."""
    differences: Floats = np.diff(reference - reference[0], order).astype(np.float64)
    if len(differences):
        differences -= differences.cumsum()[-1] / len(differences)
        differences /= np.abs(differences).cumsum()[-1] / len(differences) or 1
    return differences


def _stages(model: ModelName, references: int, has_maps: bool) -> list[WlsStage]:
    """The filters, a blend if there are several, and last the LTP stage."""
    stages, tracks = [], history.REFERENCES[:references]
    for order, behind, ahead, schedule in _FILTERS[model]:
        taps = [tap for track in tracks for tap in _taps(track, behind, ahead)]
        stages.append(WlsStage(taps + _taps(TRIMMED, order, -1), schedule))
    filters = len(stages)
    blend = [*PREDICTIONS[:filters], LMS]
    if filters > 1:
        stages.append(WlsStage(blend, _BLEND_SCHEDULE, filters))
    if has_maps:
        taps = _taps(history.LTP_SAMPLE, 2, 2) + _taps(history.LTP_MEAN, LOOKAHEAD, LOOKAHEAD)
        taps += _taps(history.LTP_INNOVATION, 1, 1) + _taps(TRIMMED, 3, -1)
        stages.append(WlsStage(blend + taps, _LTP_SCHEDULE, filters))
    return stages


def _taps(track: int, behind: int, ahead: int) -> list[int]:
    return list(range(track - behind, track + ahead + 1))


@kernel
def _code(coder: Coder, dpcm: Dpcm, state: _Cascade) -> None:
    """For each sample: predict it, code its index, and update every part."""
    step, signs = float(dpcm.step), residual_model.SignHistory(0, 0, 0)
    for t in range(len(dpcm.samples)):
        if t % SPAN == 0:
            history.slide(state.window, state.references, t)
        now, mapped = state.window[t % SPAN :], int(state.lags[t] > 0)
        if state.lags[t + LOOKAHEAD]:
            history.fetch_ltp(now, state.ltp, t + LOOKAHEAD, state.lags[t + LOOKAHEAD])
        now[LMS] = predictors.predict_lms(state.lms, t)
        prediction = 0.0
        for stage in range(state.short_term_stages + mapped):
            prediction = now[PREDICTIONS[stage]] = predictors.predict_wls(state.wls, stage, now)
        scale = residual_model.predict_scale(state.estimator, now, prediction, mapped)

        prior, rounded = residual_model.Logistic(prediction, scale, step), np.rint(prediction)
        tails = residual_model.tail_masses(prior)
        index = _quantise(dpcm, t, _extrapolate(dpcm, int(rounded)))
        index = residual_model.code_index(coder, state.residuals, prior, tails, signs, index)
        _reconstruct(dpcm, t, int(rounded), index)
        signs = residual_model.push_sign(signs, index)

        difference, nonzero = rounded + index * step, tails[0] + tails[1]
        innovation = difference - now[PREDICTIONS[0]]
        residual_model.update_scale(state.estimator, scale, nonzero, abs(index * step), t, mapped)
        predictors.update_lms(state.lms, t, innovation)
        weight = _record(now, difference, prediction, scale + step / 16)
        state.weights[0, t % BLOCK], state.weights[1, t % BLOCK] = weight, weight * mapped
        if len(state.wls.settings) > state.short_term_stages:
            history.store_ltp(now, state.ltp, t, innovation, abs(difference - prediction), mapped)
        if t % BLOCK == BLOCK - 1:
            block = state.window[t % SPAN + 1 - BLOCK :]
            predictors.update_wls(state.wls, state.short_term_stages, block, state.weights)


@inline_internal
def _extrapolate(dpcm: Dpcm, offset: int) -> int:
    """The next sample, if its difference is `offset` from the centre."""
    predicted = plus(dpcm.centre, offset)
    for order in range(len(dpcm.differences)):
        predicted = plus(predicted, dpcm.differences[order])
    return predicted


@inline_internal
def _quantise(dpcm: Dpcm, t: int, predicted: int) -> int:
    """How many steps the sample is from its prediction. A decoder ignores it."""
    if dpcm.dead_zone == NOT_ENCODING:
        return int(dpcm.indices[t])
    residual = minus(dpcm.samples[t], predicted)
    if dpcm.step == 1:
        return residual
    rounding = np.uint64(dpcm.step - 1 - dpcm.dead_zone)
    magnitude = np.uint64(residual) if residual >= 0 else np.uint64(0) - np.uint64(residual)
    steps = int(np.int64((magnitude + rounding) // np.uint64(dpcm.step)))
    return steps if residual >= 0 else -steps


@inline_internal
def _reconstruct(dpcm: Dpcm, t: int, offset: int, index: int) -> None:
    """Integrate the difference, and store the sample."""
    residual = int(np.int64(np.uint64(index) * np.uint64(dpcm.step)))
    value = plus(plus(dpcm.centre, offset), residual)
    for order in range(len(dpcm.differences) - 1, -1, -1):
        value = dpcm.differences[order] = plus(dpcm.differences[order], value)
    dpcm.indices[t] = index
    dpcm.samples[t] = value


@inline_internal
def _record(now: Floats, difference: float, prediction: float, scale: float) -> float:
    """Enter a sample in the window, and return its weight in the fits."""
    limit = _TRIM_SCALES * scale
    now[DIFFERENCE] = difference
    trimmed = min(max(difference, prediction - limit), prediction + limit)
    # Trimming must never enlarge, or an unstable filter would feed on its own predictions.
    now[TRIMMED] = trimmed if abs(trimmed) < abs(difference) else difference
    floor = (abs(now[TRIMMED]) + abs(now[TRIMMED - 1])) * _MIN_RELATIVE_SCALE
    return float(1 / max(scale, abs(difference - prediction) / _DOWNWEIGHT_SCALES, floor))
