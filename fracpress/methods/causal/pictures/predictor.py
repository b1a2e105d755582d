"""A sample's distribution: Student's t, with a weighted least-squares mean and a learned scale.

Each strip of columns keeps the moments of the samples above, decaying row by row. The weights are
solved for once a row in each strip, from its moments and those of the strips beside it. The scale
is a weighted sum of features, chiefly nearby residuals. See "Prediction" in
docs/format/causal-pictures.md.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.backend.simd import Floats, add_scaled, dot
from fracpress.entropy.mixer import clamp
from fracpress.methods.causal.pictures.padded_tile import (
    MARGIN,
    NEIGHBOURS,
    PaddedTile,
    SamplePos,
    neighbours,
)

# What the strips at the sides and the whole tile add to a strip's own moments.
_SIDE_WEIGHT, _GLOBAL_WEIGHT = np.float32(0.375), np.float32(1 / 32)
# What is left of a strip's moments after each row, and how fast the tile's follow them.
_DECAY, _GLOBAL_RATE = np.float32(0.75), np.float32(1 / 128)
# Keeps decaying moments clear of subnormal numbers, which some processors flush to zero.
_FLOOR = np.float32(2.0**-30)
_RIDGE, _RELATIVE_RIDGE = np.float32(2), np.float32(2.0**-17)
_MAX_WEIGHT = 64.0
# In screen content few pixels of a row are predicted, so a solve waits for this many.
_LITERALS_PER_SOLVE = 12

_NON_RESIDUAL_FEATURES = 4
_MIN_SCALE_WEIGHT, _MAX_SCALE_WEIGHT = np.float32(2.0**-14), np.float32(16)
_SCALE_RATE, _MAX_GRADIENT = 3 / 32, 4.0
_MIN_SCALE_IN_STEPS = 1 / 64


class StudentT(NamedTuple):
    """With 4 degrees of freedom, at which `scale` is the expected distance from `mean`."""

    mean: float
    scale: float


class StripWls(NamedTuple):
    """A term is a tap less its origin, the sample left of this pixel in the tap's channel.

    The last term is the sample to predict, so the moments hold both sides of the normal equations.
    """

    taps: NDArray[np.int64]
    origins: NDArray[np.int64]
    terms: Floats
    weights: NDArray[np.float32]
    # Channel, strip, moments. There is an empty strip at each side; the last is the whole tile's.
    moments: NDArray[np.float32]
    equations: NDArray[np.float32]
    # For each channel: the row and strip of the last solve, and the samples predicted since.
    solved: NDArray[np.int64]
    pending: NDArray[np.int64]
    strip_bits: int


class PixelPredictor(NamedTuple):
    wls: StripWls
    # Of the current row and those in reach above it.
    residuals: Floats
    residual_taps: NDArray[np.int64]
    features: Floats
    # Block mode, channel, feature.
    scale_weights: NDArray[np.float32]
    # The quantiser step of photo blocks, which is odd.
    step: int = 1


def new_predictor(tile: PaddedTile, terms: int, strip_bits: int) -> PixelPredictor:
    channels, strips = tile.channels, (tile.width - 1 >> strip_bits) + 4
    taps = np.array([_sample_taps(tile, each, terms - 1) for each in range(channels)], np.int64)
    wls = StripWls(
        taps,
        taps % channels - channels,
        np.zeros(terms, np.float32),
        np.zeros((channels, terms), np.float32),
        np.zeros((channels, strips, terms * terms), np.float32),
        np.zeros((terms, terms), np.float32),
        np.full(channels, -1, np.int64),
        np.zeros(channels, np.int64),
        strip_bits,
    )
    count = terms - _NON_RESIDUAL_FEATURES
    return PixelPredictor(
        wls,
        np.zeros((MARGIN + 1) * tile.stride * channels, np.float32),
        np.array([_residual_taps(tile, each, count) for each in range(channels)], np.int64),
        np.zeros(terms, np.float32),
        np.full((2, channels, terms), 0.75 / terms, np.float32),
    )


def _sample_taps(tile: PaddedTile, channel: int, count: int) -> list[int]:
    """Offsets from a pixel's first sample. Later channels get few, as they lag a pixel behind."""
    offsets = _neighbour_offsets(tile, count + 1)[1:]
    ranked = [(rank, offset + channel) for rank, offset in enumerate(offsets)]
    for other in _reference_channels(channel, tile.channels):
        if other < channel:
            ranked += [(rank, offset + other) for rank, offset in enumerate([0, *offsets], -1)]
        else:
            ranked += [(4 * rank + 2, offset + other) for rank, offset in enumerate(offsets)]
    return [tap for _, tap in sorted(ranked)[:count]]


def _residual_taps(tile: PaddedTile, channel: int, count: int) -> list[int]:
    offsets = _neighbour_offsets(tile, count)
    ranked = [(rank, offset + channel) for rank, offset in enumerate(offsets)]
    for other in _reference_channels(channel, tile.channels):
        ranked += [(1, other)] if other < channel else []
        ranked += [(3 * rank + 6, offset + other) for rank, offset in enumerate(offsets)]
    return [tap for _, tap in sorted(ranked)[:count]]


def _neighbour_offsets(tile: PaddedTile, count: int) -> list[int]:
    return [(row * tile.stride + column) * tile.channels for row, column in NEIGHBOURS[:count]]


def _reference_channels(channel: int, channels: int) -> list[int]:
    """The two other channels that say most about `channel`: earlier ones first."""
    return [*range(channel - 1, -1, -1), *range(channel + 1, channels)][:2]


@inline_internal
def predict(model: PixelPredictor, tile: PaddedTile, at: SamplePos) -> StudentT:
    mean = _predict_mean(model.wls, tile, at)
    features, taps = model.features, model.residual_taps[at.channel]
    start = residual_index(tile, at.column)
    for tap in range(len(taps)):
        features[tap] = abs(model.residuals[np.uint64(start + taps[tap])])

    w, n, nw, ne = neighbours(tile, at.pos, at.channel)
    features[-4] = abs(mean - w) + abs(mean - n)
    features[-3] = abs(w - nw) + abs(n - nw) + abs(n - ne)
    features[-2] = abs(mean - (w + n - nw))
    features[-1] = model.step
    scale = dot(model.scale_weights[at.screen, at.channel], features)
    return StudentT(mean, scale + _MIN_SCALE_IN_STEPS * model.step)


@inline_internal
def update(model: PixelPredictor, tile: PaddedTile, at: SamplePos, predicted: StudentT) -> None:
    """Learn from the sample last predicted, which the tile now holds."""
    index = at.pos * tile.channels + at.channel
    value = int(tile.samples[index])
    residual = value - predicted.mean
    model.residuals[residual_index(tile, at.column) + at.channel] = residual

    # A step up the likelihood of a Laplace distribution, in the logarithms of the weights.
    gradient = clamp(abs(residual) / predicted.scale - 1, -1.0, _MAX_GRADIENT)
    gain = np.float32(_SCALE_RATE * gradient / predicted.scale)
    weights = model.scale_weights[at.screen, at.channel]
    for tap in range(len(weights)):
        weight = weights[tap] + weights[tap] * weights[tap] * model.features[tap] * gain
        weights[tap] = min(max(weight, _MIN_SCALE_WEIGHT), _MAX_SCALE_WEIGHT)

    sigma = predicted.scale + abs(residual) / 4 + model.step / 2
    target = value - tile.samples[index - tile.channels]
    _accumulate(model.wls, at.column, at.channel, target, np.float32(1 / (sigma * sigma)))


@inline_internal
def tail(distance: float) -> float:
    """The probability of lying over `distance` scales above the mean."""
    sine = distance / math.sqrt(4 + distance * distance)
    return (1 - sine) * (1 - sine) * (2 + sine) / 4


@inline_internal
def residual_index(tile: PaddedTile, column: int) -> int:
    """Where the residuals of the current row's pixel start."""
    return (MARGIN * tile.stride + MARGIN + column) * tile.channels


@internal
def next_row(residuals: Floats) -> None:
    """Scroll by a row. A pixel that is never predicted keeps a residual of 0."""
    line = len(residuals) // (MARGIN + 1)
    older, newer, current = residuals[:-line], residuals[line:], residuals[-line:]
    for index in range(len(older)):
        older[index] = newer[index]
    for index in range(line):
        current[index] = 0


@inline_internal
def _predict_mean(wls: StripWls, tile: PaddedTile, at: SamplePos) -> float:
    pos, column, channel, screen = at
    strip = (column >> wls.strip_bits) + 1
    due = not screen or wls.pending[channel] >= _LITERALS_PER_SOLVE
    wls.pending[channel] += 1
    if due and wls.solved[channel] != pos - column + strip:
        wls.pending[channel] = 0
        wls.solved[channel] = pos - column + strip
        _solve(wls, channel, strip)
    samples, start = tile.samples, pos * tile.channels
    taps, origins = wls.taps[channel], wls.origins[channel]
    for term in range(len(taps)):
        tap, origin = np.uint64(start + taps[term]), np.uint64(start + origins[term])
        wls.terms[term] = np.int32(samples[tap] - samples[origin])
    left = int(samples[start + channel - tile.channels])
    return clamp(left + dot(wls.weights[channel], wls.terms), 0.0, float(tile.maxima[channel]))


@inline_internal
def _accumulate(wls: StripWls, column: int, channel: int, target: int, weight: np.float32) -> None:
    terms = wls.terms
    terms[-1] = target
    moments = wls.moments[channel, (column >> wls.strip_bits) + 1]
    for row in range(len(terms) - 1):
        add_scaled(moments[row * len(terms) :][: len(terms)], terms, weight * terms[row], row)


@internal
def _solve(wls: StripWls, channel: int, strip: int) -> None:
    moments, equations, weights = wls.moments[channel], wls.equations, wls.weights[channel]
    left, own, right, overall = moments[strip - 1], moments[strip], moments[strip + 1], moments[-1]
    sums = equations.reshape(-1)
    for index in range(len(sums)):
        near = own[index] + _SIDE_WEIGHT * (left[index] + right[index])
        overall[index] += _GLOBAL_RATE * (near - overall[index]) + _FLOOR
        sums[index] = near + _GLOBAL_WEIGHT * overall[index]
        own[index] = _DECAY * own[index] + _FLOOR

    # Gaussian elimination on the upper triangle, then back substitution.
    last = len(weights) - 1
    for row in range(last):
        equations[row, row] += _RIDGE + _RELATIVE_RIDGE * equations[row, row]
    for pivot in range(last):
        diagonal = equations[pivot, pivot]
        inverse = np.float32(1) / (diagonal if diagonal > _RIDGE else _RIDGE)
        equations[pivot, pivot] = inverse
        for row in range(pivot + 1, last):
            add_scaled(equations[row], equations[pivot], -inverse * equations[pivot, row], row)
    for row in range(last):
        weights[row] = 0
    for row in range(last - 1, -1, -1):
        rest = equations[row, last] - np.float32(dot(equations[row], weights))
        weights[row] = clamp(float(rest * equations[row, row]), -_MAX_WEIGHT, _MAX_WEIGHT)
