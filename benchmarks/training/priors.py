"""Counts how the counting coder's decisions fall. The trellis steers by them, so it iterates."""

import numpy as np
from numpy.typing import NDArray

from benchmarks.corpus import Pixels
from benchmarks.training.examples import random_step, save_model, variations
from fracpress.backend.jit import kernel
from fracpress.backend.runtime import Runtime
from fracpress.coefficients import counting_search, priors
from fracpress.coefficients.activity import (
    MARGIN,
    Canvas,
    Surroundings,
    activity_bin,
    carried_activity,
    interior,
    settled_activity,
    spread_row,
)
from fracpress.coefficients.blocks import BLOCK, Flags, occupied
from fracpress.coefficients.tcq import CLASS_STARTS, NEXT_STATE, index_of
from fracpress.entropy.range_coder import PROB_ONE
from fracpress.methods.lifsw.bitstream import layout_of
from fracpress.methods.lifsw.encoder import TOOLS, LifswStepEncoder
from fracpress.samples import Source

_ROUNDS = 4
_TRAINED_BINS = 36
_TRAINED_CLASSES = 12
# The geometric guess counts as this many decisions, which settles the contexts that are rare.
_GUESS_WEIGHT = 8


def train(photos: list[Pixels], random: np.random.Generator) -> None:
    guess = priors.geometric_chances()
    _install(guess)
    for _ in range(_ROUNDS):
        counts = np.zeros(priors.SHAPE)
        for source in variations(photos, 1, random):
            _tally(source, random_step(random), counts)
            # With no recordings to train on, a photo's rows laid end to end stand in for one.
            line = source.samples[::8].reshape(1, -1, source.fmt.channels)
            _tally(Source.of(line, "signal"), random_step(random), counts)
        reached = np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1]
        onward = (reached - counts + _GUESS_WEIGHT * guess / PROB_ONE) / (reached + _GUESS_WEIGHT)
        _install(np.clip(np.rint(onward * 1024), 1, 1023).astype(np.int32) * (PROB_ONE // 1024))


def _install(chances: NDArray[np.int32]) -> None:
    save_model(
        "priors_1", chances=chances[..., :_TRAINED_BINS, :_TRAINED_CLASSES].astype(np.uint16)
    )
    for cached in (priors.chances, counting_search.prices):
        cached.cache_clear()


def _tally(source: Source, step: float, counts: NDArray[np.float64]) -> None:
    multiples = LifswStepEncoder(source, TOOLS["fast"], Runtime()).at(step).description.multiples
    layout = layout_of(source.fmt)
    surroundings = Surroundings(layout.planes)
    for level, bands in zip(layout.levels[1:], multiples[1:], strict=True):
        for shape, band, canvas in zip(
            level.bands, bands, surroundings.canvases(level), strict=True
        ):
            interior(canvas)[:] = band
            _tally_band(canvas, occupied(band), counts[shape.orientation])


@kernel
def _tally_band(canvas: Canvas, flags: Flags, counts: NDArray[np.float64]) -> None:
    for plane in range(len(flags)):
        for row in range(canvas.rows):
            state = carried = 0
            for column in range(canvas.columns):
                if not flags[plane, row // BLOCK, column // BLOCK]:
                    carried = 0
                    continue
                multiple = canvas.values[plane, row + MARGIN, column + MARGIN]
                index, index_class = index_of(multiple), 0
                while index >= CLASS_STARTS[index_class + 1]:
                    index_class += 1
                context = activity_bin(settled_activity(canvas, plane, row, column) + carried)
                counts[min(plane, 1), state & 1, context, index_class] += 1
                state = NEXT_STATE[state, index & 1]
                carried = carried_activity(canvas.weights, carried, abs(multiple))
            spread_row(canvas, plane, row)
