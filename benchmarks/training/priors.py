"""Trains the adaptive model's priors by counting. RDOQ depends on them, so it iterates."""

import itertools

import numpy as np
from numpy.typing import NDArray

from benchmarks.corpus import Pixels
from benchmarks.training.examples import random_step, save_model, variations
from fracpress.backend.jit import kernel
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.adaptive_model import (
    PADDING,
    PRIOR_SHAPE,
    ContextBuffers,
    PaddedBand,
    activity_bin,
    geometric_probs,
    interior,
    left_activity,
    outer_activity,
    prior_probs,
    smooth_row,
)
from fracpress.coefficients.layout import BLOCK, Flags, coded_block_flags
from fracpress.coefficients.rdoq import quantise, rate_costs, tcq_step_for
from fracpress.coefficients.tcq import CLASS_STARTS, NEXT_STATE, index_of
from fracpress.entropy.range_coder import PROB_ONE
from fracpress.methods.lifsw.bitstream import layout_of
from fracpress.methods.lifsw.encoder import LifswStepEncoder
from fracpress.methods.lifsw.presets import PRESETS, PSNR
from fracpress.samples import Source

_ROUNDS = 4
_TRAINED_BINS = 36
_TRAINED_CLASSES = 12
# The geometric prior counts as this many decisions, which settles the contexts that are rare.
_GEOMETRIC_WEIGHT = 8


def train(photos: list[Pixels], random: np.random.Generator) -> None:
    geometric = geometric_probs()
    _install(geometric)
    for _ in range(_ROUNDS):
        counts = np.zeros(PRIOR_SHAPE)
        for source in itertools.islice(variations(photos, random), len(photos)):
            _count(source, random_step(random), counts)
            # With no recordings to train on, a photo's rows laid end to end stand in for one.
            line = source.samples[::8].reshape(1, -1, source.fmt.channels)
            _count(Source.of(line, "signal"), random_step(random), counts)
        reached = np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1]
        passed = reached - counts + _GEOMETRIC_WEIGHT * geometric / PROB_ONE
        beyond = passed / (reached + _GEOMETRIC_WEIGHT)
        _install(np.clip(np.rint(beyond * 1024), 1, 1023).astype(np.int32) * (PROB_ONE // 1024))


def _install(probs: NDArray[np.int32]) -> None:
    save_model("priors_1", chances=probs[..., :_TRAINED_BINS, :_TRAINED_CLASSES].astype(np.uint16))
    for cached in (prior_probs, rate_costs):
        cached.cache_clear()


def _count(source: Source, step: float, counts: NDArray[np.float64]) -> None:
    layout, runtime = layout_of(source.fmt), Runtime()
    pyramid = LifswStepEncoder(source, PRESETS["fast"], runtime, PSNR).pyramid()
    quantised = quantise(pyramid, layout, tcq_step_for(step), runtime)
    buffers = ContextBuffers(layout.planes)
    for level, bands in zip(layout.levels[1:], quantised[1:], strict=True):
        for shape, values, band in zip(level.bands, bands, buffers.bands(level), strict=True):
            interior(band)[:] = values
            _count_band(band, coded_block_flags(values), counts[shape.orientation])


@kernel
def _count_band(band: PaddedBand, flags: Flags, counts: NDArray[np.float64]) -> None:
    for plane in range(len(flags)):
        for row in range(band.rows):
            state = left = 0
            for column in range(band.columns):
                if not flags[plane, row // BLOCK, column // BLOCK]:
                    left = 0
                    continue
                value = band.values[plane, row + PADDING, column + PADDING]
                index, index_class = index_of(value), 0
                while index >= CLASS_STARTS[index_class + 1]:
                    index_class += 1
                context = activity_bin(outer_activity(band, plane, row, column) + left)
                counts[min(plane, 1), state & 1, context, index_class] += 1
                state = NEXT_STATE[state, index & 1]
                left = left_activity(band.weights, left, abs(value))
            smooth_row(band, plane, row)
