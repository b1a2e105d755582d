"""Codes each index under a bell around what stages of least squares predict."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal, kernel
from fracpress.entropy.range_coder import Coder
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals import domains, regression
from fracpress.methods.causal.signals.bell import (
    Aim,
    Bells,
    Streak,
    code_index,
    extended,
    new_bells,
    sides_of,
)
from fracpress.methods.causal.signals.domains import LOOKAHEAD, Lags, Legacies
from fracpress.methods.causal.signals.echo import Echo, absorb, listen, new_echo
from fracpress.methods.causal.signals.models import ModelName, stages_of
from fracpress.methods.causal.signals.regression import Regressions
from fracpress.methods.causal.signals.samples import Dpcm, expect, index_at, settle
from fracpress.methods.causal.signals.spread import Spread, forecast, new_spread, observe
from fracpress.methods.causal.signals.tracks import (
    AHEAD,
    BLOCK,
    DIFFERENCE,
    ECHO,
    GUIDES,
    PREDICTIONS,
    SPAN,
    TRIMMED,
    Floats,
    new_tracks,
    slide,
)

# Errors of more spreads than these count for less in a fit, and are trimmed from the past.
_DOUBTFUL = 8
_OUTLYING = 64


class Design(NamedTuple):
    model: ModelName
    pivot: int
    echo: int


class Guides(NamedTuple):
    """Runs of samples that the decoder has already. Their differences join the prediction."""

    rows: tuple[Integers, ...] = ()
    least_order: int = 0


class _Model(NamedTuple):
    tracks: Floats
    guides: NDArray[np.float32]
    lags: Lags
    legacies: Legacies
    regressions: Regressions
    # The stages that every sample goes through. Any further one is for those with a domain.
    plain_stages: int
    # The weights of the current block's samples: all of them, and those with a domain.
    weights: Floats
    echo: Echo
    spread: Spread
    bells: Bells


def code_filtered(coder: Coder, samples: Dpcm, design: Design, lags: Lags, guides: Guides) -> None:
    length, has_maps = len(samples.levels), bool(lags.any())
    typical = float(samples.step << design.pivot)
    order = max(len(samples.differences), guides.least_order)
    guide_rows = np.zeros((len(guides.rows), length + SPAN + AHEAD), np.float32)
    for row, guide in zip(guide_rows, guides.rows, strict=True):
        row[order:length] = _standardised(guide, order) * typical
    stages = stages_of(design.model, len(guides.rows), has_maps)
    model = _Model(
        new_tracks(),
        guide_rows,
        lags,
        domains.new_legacies(length if has_maps else 0),
        regression.new_regressions(stages),
        len(stages) - has_maps,
        np.zeros((2, BLOCK)),
        new_echo(design.echo, length, typical, samples.step),
        new_spread(typical, samples.step),
        new_bells(),
    )
    _code(coder, samples, model)


def _standardised(guide: Integers, order: int) -> Floats:
    """Differences about their mean, of mean size 1. `cumsum` adds in order, unlike `sum`."""
    differences: Floats = np.diff(guide - guide[0], order).astype(np.float64)
    if len(differences):
        differences -= differences.cumsum()[-1] / len(differences)
        differences /= np.abs(differences).cumsum()[-1] / len(differences) or 1
    return differences


@kernel
def _code(coder: Coder, samples: Dpcm, model: _Model) -> None:
    """For each sample: predict it, code its index, and let every part learn from it."""
    step, streak = float(samples.step), Streak(0, 0, 0)
    for place in range(len(samples.levels)):
        if place % SPAN == 0:
            _advance(model.tracks, model.guides, place)
        now, mapped = model.tracks[place % SPAN :], int(model.lags[place] > 0)
        ahead = place + LOOKAHEAD
        if model.lags[ahead]:
            domains.inherit(now, model.legacies, ahead, model.lags[ahead])
        now[ECHO] = listen(model.echo, place)
        prediction = 0.0
        for stage in range(model.plain_stages + mapped):
            prediction = now[PREDICTIONS[stage]] = regression.predict(model.regressions, stage, now)
        size, nearest = forecast(model.spread, now, prediction, mapped), np.rint(prediction)

        aim = Aim(prediction, size, step)
        sides = sides_of(aim)
        index = index_at(samples, place, expect(samples, int(nearest)))
        index = code_index(coder, model.bells, aim, sides, streak, index)
        settle(samples, place, int(nearest), index)
        streak = extended(streak, index)

        difference = nearest + index * step
        innovation = difference - now[PREDICTIONS[0]]
        observe(model.spread, size, sides[0] + sides[1], abs(index * step), place, mapped)
        absorb(model.echo, place, innovation)
        weight = _record(now, difference, prediction, size + step / 16)
        model.weights[0, place % BLOCK], model.weights[1, place % BLOCK] = weight, weight * mapped
        if len(model.regressions.settings) > model.plain_stages:
            miss = abs(difference - prediction)
            domains.bequeath(now, model.legacies, place, innovation, miss, mapped)
        if place % BLOCK == BLOCK - 1:
            block = model.tracks[place % SPAN + 1 - BLOCK :]
            regression.learn(model.regressions, model.plain_stages, block, model.weights)


@internal
def _advance(tracks: Floats, guides: NDArray[np.float32], start: int) -> None:
    slide(tracks)
    for number in range(len(guides)):
        track, guide = tracks[GUIDES[number] :], guides[number, start:]
        for place in range(SPAN + AHEAD):
            track[place] = guide[place]


@inline_internal
def _record(now: Floats, difference: float, prediction: float, size: float) -> float:
    """Enter a sample in the tracks, and return its weight in the fits."""
    limit = _OUTLYING * size
    now[DIFFERENCE] = difference
    trimmed = min(max(difference, prediction - limit), prediction + limit)
    # Trimming must never enlarge, or an unstable filter would feed on its own predictions.
    now[TRIMMED] = trimmed if abs(trimmed) < abs(difference) else difference
    # The last term keeps a very predictable signal within what a block can sum exactly.
    swing = abs(now[TRIMMED]) + abs(now[TRIMMED - 1])
    return float(1 / max(size, abs(difference - prediction) / _DOUBTFUL, swing * 2.0**-14))
