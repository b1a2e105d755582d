"""Predicts a sample from its neighbours in all channels, by locally weighted least squares.

Each strip of columns keeps the moments of the samples above, fading row by row. Weights are
solved for once a row in each strip, from its moments and those of the strips beside it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.backend.simd import Floats, add_scaled, dot
from fracpress.entropy.mixer import clamp
from fracpress.methods.causal.pictures.canvas import Canvas, Spot, neighbour_offsets

# What the strips at the sides and the whole tile add to a strip's own moments.
_BESIDE, _OVERALL = np.float32(0.375), np.float32(1 / 32)
# What is left of a strip's moments after each row, and how fast the tile's follow them.
_FADE, _FOLLOW = np.float32(0.75), np.float32(1 / 128)
_RIDGE, _RELATIVE_RIDGE = np.float32(2), np.float32(2.0**-17)
_MAX_WEIGHT = 64.0
_GRAPHIC_BATCH = 12
# Keeps fading moments clear of subnormal numbers, which some processors flush to zero.
_FLOOR = np.float32(2.0**-30)


class Regression(NamedTuple):
    """A term is a tap less its origin, the sample left of this pixel in the tap's channel.

    The last term is the sample to predict, so the moments hold both sides of the equations.
    """

    taps: NDArray[np.int64]
    origins: NDArray[np.int64]
    terms: Floats
    weights: NDArray[np.float32]
    # Channel, strip, moments. There is an empty strip at each side; the last is the whole tile's.
    moments: NDArray[np.float32]
    equations: NDArray[np.float32]
    # For each channel, the row and strip that its weights were solved for.
    solved: NDArray[np.int64]
    # For each channel, how many samples it has predicted since.
    pending: NDArray[np.int64]
    strip_bits: int


def new_regression(canvas: Canvas, terms: int, strip_bits: int) -> Regression:
    channels, strips = canvas.channels, (canvas.width - 1 >> strip_bits) + 4
    taps = np.array([_taps(canvas, channel, terms - 1) for channel in range(channels)], np.int64)
    return Regression(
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


def nearest_channels(channel: int, channels: int) -> list[int]:
    """The two other channels that say most about `channel`: earlier ones first."""
    return [*range(channel - 1, -1, -1), *range(channel + 1, channels)][:2]


def _taps(canvas: Canvas, channel: int, count: int) -> list[int]:
    """Offsets from a pixel's first sample. Later channels get few, as they lag a pixel behind."""
    offsets = [offset * canvas.channels for offset in neighbour_offsets(canvas, count + 1)[1:]]
    ranked = [(rank, offset + channel) for rank, offset in enumerate(offsets)]
    for other in nearest_channels(channel, canvas.channels):
        if other < channel:
            ranked += [(rank, offset + other) for rank, offset in enumerate([0, *offsets], -1)]
        else:
            ranked += [(4 * rank + 2, offset + other) for rank, offset in enumerate(offsets)]
    return [tap for _, tap in sorted(ranked)[:count]]


@inline_internal
def predict(model: Regression, canvas: Canvas, spot: Spot) -> float:
    place, column, channel, graphic = spot
    strip = (column >> model.strip_bits) + 1
    # In graphics, few pixels of a row come here, too few to solve anew for.
    stale = not graphic or model.pending[channel] >= _GRAPHIC_BATCH
    model.pending[channel] += 1
    if stale and model.solved[channel] != place - column + strip:
        model.pending[channel] = 0
        model.solved[channel] = place - column + strip
        _solve(model, channel, strip)
    samples, start = canvas.samples, place * canvas.channels
    taps, origins = model.taps[channel], model.origins[channel]
    for term in range(len(taps)):
        tap, origin = np.uint64(start + taps[term]), np.uint64(start + origins[term])
        model.terms[term] = np.int32(samples[tap] - samples[origin])
    left = int(samples[start + channel - canvas.channels])
    return clamp(left + dot(model.weights[channel], model.terms), 0.0, float(canvas.tops[channel]))


@inline_internal
def learn(model: Regression, column: int, channel: int, rise: int, weight: np.float32) -> None:
    """Take in the sample last predicted, which lay `rise` above the one to its left."""
    terms = model.terms
    terms[-1] = rise
    moments = model.moments[channel, (column >> model.strip_bits) + 1]
    for row in range(len(terms) - 1):
        add_scaled(moments[row * len(terms) :][: len(terms)], terms, weight * terms[row], row)


@internal
def _solve(model: Regression, channel: int, strip: int) -> None:
    moments, equations, weights = model.moments[channel], model.equations, model.weights[channel]
    left, own, right, overall = moments[strip - 1], moments[strip], moments[strip + 1], moments[-1]
    sums = equations.reshape(-1)
    for index in range(len(sums)):
        near = own[index] + _BESIDE * (left[index] + right[index])
        overall[index] += _FOLLOW * (near - overall[index]) + _FLOOR
        sums[index] = near + _OVERALL * overall[index]
        own[index] = _FADE * own[index] + _FLOOR

    # Gaussian elimination on the upper triangle, then substitution from the bottom.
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
