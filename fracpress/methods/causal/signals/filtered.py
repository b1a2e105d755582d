"""Codes each index under a bell around what stages of least squares predict."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.coding.range_coder import Coder
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals import domains, regression
from fracpress.methods.causal.signals.bell import (
    Bells,
    code_index,
    new_bells,
    tail,
    thirds_of_octaves,
)
from fracpress.methods.causal.signals.domains import LOOKAHEAD, Lags, Legacies
from fracpress.methods.causal.signals.models import ModelName, stages_of
from fracpress.methods.causal.signals.regression import Regressions
from fracpress.methods.causal.signals.samples import Samples, expect, index_at, settle
from fracpress.methods.causal.signals.spread import Spread, forecast, new_spread, observe
from fracpress.methods.causal.signals.tracks import (
    AHEAD,
    BLOCK,
    DIFFERENCE,
    GUIDES,
    PREDICTIONS,
    SPAN,
    TRIMMED,
    Floats,
    new_tracks,
    slide,
)
from gpu.jit import fragment, kernel, subroutine

# Errors of more spreads than these count for less in a fit, and are trimmed from the past.
_DOUBTFUL = 8
_OUTLYING = 64


class Guides(NamedTuple):
    """Runs of samples that the decoder has already. Their differences join the prediction."""

    rows: tuple[Integers, ...] = ()
    least_order: int = 0


class _Model(NamedTuple):
    tracks: Floats
    guides: NDArray[np.float32]
    lags: Lags
    legacies: Legacies
    has_maps: bool
    regressions: Regressions
    # The weights of the current block's samples: all of them, and those with a domain.
    weights: Floats
    spread: Spread
    bells: Bells


def code_filtered(
    coder: Coder, samples: Samples, pivot: int, lags: Lags, name: ModelName, guides: Guides
) -> None:
    length, typical, has_maps = len(samples.levels), float(samples.step << pivot), bool(lags.any())
    order = max(len(samples.differences), guides.least_order)
    guide_rows = np.zeros((len(guides.rows), length + SPAN + AHEAD), np.float32)
    for row, guide in zip(guide_rows, guides.rows, strict=True):
        row[order:length] = _standardised(guide, order) * typical
    model = _Model(
        new_tracks(),
        guide_rows,
        lags,
        domains.new_legacies(length if has_maps else 0),
        has_maps,
        regression.new_regressions(stages_of(name, len(guides.rows), has_maps)),
        np.zeros((2, BLOCK)),
        new_spread(typical, samples.step),
        new_bells(),
    )
    _code(coder, samples, model)


def _standardised(guide: Integers, order: int) -> Floats:
    """Differences about their mean, of mean size 1. `cumsum` adds in order, unlike `sum`."""
    differences = np.diff(guide - guide[0], order).astype(np.float64)
    if len(differences):
        differences -= differences.cumsum()[-1] / len(differences)
        differences /= np.abs(differences).cumsum()[-1] / len(differences) or 1
    return differences


@kernel
def _code(coder: Coder, samples: Samples, model: _Model) -> None:
    step, contexts = float(samples.step), model.bells.odds.contexts
    plain_stages = len(model.regressions.settings) - model.has_maps
    signs = last_sign = quiet = any_mapped = 0
    for place in range(len(samples.levels)):
        if place % SPAN == 0:
            _advance(model.tracks, model.guides, place)
        now, mapped = model.tracks[place % SPAN :], int(model.lags[place] > 0)
        ahead = place + LOOKAHEAD
        if model.lags[ahead]:
            domains.inherit(now, model.legacies, ahead, model.lags[ahead])
        prediction = 0.0
        for stage in range(plain_stages + mapped):
            prediction = now[PREDICTIONS[stage]] = regression.predict(model.regressions, stage, now)
        size, nearest = forecast(model.spread, now, prediction, mapped), np.rint(prediction)

        # The low three bits keep the contexts, and the two decisions in each, apart.
        heading = 3 * _sign(np.rint(8 * prediction / step)) + last_sign
        contexts[1] = 8 * (2 * signs + (size > 1.5 * step)) + 2
        contexts[2] = 8 * (9 * (thirds_of_octaves(quiet + 1.0) >> 1) + heading) + 4
        centre, sharpness = prediction - nearest, 1 / size
        sides = tail((step / 2 - centre) * sharpness), tail((step / 2 + centre) * sharpness)
        index = index_at(samples, place, expect(samples, int(nearest)))
        index = code_index(coder, model.bells, sides, size / step, index)
        settle(samples, place, int(nearest), index)

        sign = _sign(float(index))
        signs = (signs << 2 | sign) & 63
        last_sign, quiet = (sign, 0) if sign else (last_sign, quiet + 1)
        observe(model.spread, size, sides[0] + sides[1], abs(index * step), place, mapped)
        difference = nearest + index * step
        weight = _record(now, difference, prediction, size + step / 16)
        model.weights[0, place % BLOCK], model.weights[1, place % BLOCK] = weight, weight * mapped
        if model.has_maps:
            innovation, error = difference - now[PREDICTIONS[0]], abs(difference - prediction)
            domains.bequeath(now, model.legacies, place, innovation, error, mapped)
        any_mapped |= mapped
        if place % BLOCK == BLOCK - 1:
            block = model.tracks[place % SPAN + 1 - BLOCK :]
            for stage in range(plain_stages + any_mapped):
                weights = model.weights[int(stage == plain_stages)]
                regression.learn(model.regressions, stage, block, weights)
            any_mapped = 0


@subroutine
def _advance(tracks: Floats, guides: NDArray[np.float32], start: int) -> None:
    slide(tracks)
    for number in range(len(guides)):
        track, guide = tracks[GUIDES[number] :], guides[number, start:]
        for place in range(SPAN + AHEAD):
            track[place] = guide[place]


@fragment
def _record(now: Floats, difference: float, prediction: float, size: float) -> float:
    """Enter a sample in the tracks, and return its weight in the fits."""
    limit = _OUTLYING * size
    now[DIFFERENCE] = difference
    now[TRIMMED] = min(max(difference, prediction - limit), prediction + limit)
    # The last term keeps a very predictable signal within what a block can sum exactly.
    swing = abs(now[TRIMMED]) + abs(now[TRIMMED - 1])
    return float(1 / max(size, abs(difference - prediction) / _DOUBTFUL, swing * 2.0**-14))


@fragment
def _sign(value: float) -> int:
    return (value != 0) + (value < 0)
