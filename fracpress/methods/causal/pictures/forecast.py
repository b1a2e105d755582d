"""The distribution of a sample: Student's t around the regression, with a learned spread."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.backend.simd import Floats, dot
from fracpress.entropy.mixer import clamp
from fracpress.methods.causal.pictures.canvas import MARGIN, Canvas, Spot, around, neighbour_offsets
from fracpress.methods.causal.pictures.regression import (
    Regression,
    learn,
    nearest_channels,
    new_regression,
    predict,
)

# The clues to the spread that are not errors.
_OTHER_CLUES = 4
_MIN_SHARE, _MAX_SHARE = np.float32(2.0**-14), np.float32(16)
_SHARE_RATE, _MAX_SURPRISE = 3 / 32, 4.0
# In steps.
_MIN_SPREAD = 1 / 64


class Forecast(NamedTuple):
    """`spread` is the expected distance from `mean`."""

    mean: float
    spread: float


class Forecaster(NamedTuple):
    """The spread is a sum of clues, chiefly errors nearby, each with a share that is learned."""

    regression: Regression
    # Of the current row and those in reach above it.
    errors: Floats
    error_taps: NDArray[np.int64]
    clues: Floats
    shares: NDArray[np.float32]
    # What a photo's errors are rounded to multiples of. It is odd.
    step: int = 1


def new_forecaster(canvas: Canvas, terms: int, strip_bits: int) -> Forecaster:
    channels, clues = canvas.channels, terms
    taps = [_error_taps(canvas, channel, clues - _OTHER_CLUES) for channel in range(channels)]
    return Forecaster(
        new_regression(canvas, terms, strip_bits),
        np.zeros((MARGIN + 1) * canvas.stride * channels, np.float32),
        np.array(taps, np.int64),
        np.zeros(clues, np.float32),
        np.full((2, channels, clues), 0.75 / clues, np.float32),
    )


def _error_taps(canvas: Canvas, channel: int, count: int) -> list[int]:
    offsets = [offset * canvas.channels for offset in neighbour_offsets(canvas, count)]
    ranked = [(rank, offset + channel) for rank, offset in enumerate(offsets)]
    for other in nearest_channels(channel, canvas.channels):
        ranked += [(1, other)] if other < channel else []
        ranked += [(3 * rank + 6, offset + other) for rank, offset in enumerate(offsets)]
    return [tap for _, tap in sorted(ranked)[:count]]


@inline_internal
def error_index(canvas: Canvas, column: int) -> int:
    """Where the errors of the current row's pixel start."""
    return (MARGIN * canvas.stride + MARGIN + column) * canvas.channels


@inline_internal
def foresee(model: Forecaster, canvas: Canvas, spot: Spot) -> Forecast:
    mean = predict(model.regression, canvas, spot)
    clues, taps = model.clues, model.error_taps[spot.channel]
    start = error_index(canvas, spot.column)
    for clue in range(len(taps)):
        clues[clue] = abs(model.errors[np.uint64(start + taps[clue])])

    left, above, corner, ahead = around(canvas, spot.place, spot.channel)
    clues[-4] = abs(mean - left) + abs(mean - above)
    clues[-3] = abs(left - corner) + abs(above - corner) + abs(above - ahead)
    clues[-2] = abs(mean - (left + above - corner))
    clues[-1] = model.step
    spread = dot(model.shares[spot.graphic, spot.channel], clues)
    return Forecast(mean, spread + _MIN_SPREAD * model.step)


@inline_internal
def observe(model: Forecaster, canvas: Canvas, spot: Spot, forecast: Forecast) -> None:
    """Learn from the sample that the canvas now holds at `spot`."""
    index = spot.place * canvas.channels + spot.channel
    value = int(canvas.samples[index])
    error = value - forecast.mean
    model.errors[error_index(canvas, spot.column) + spot.channel] = error

    # A step up the likelihood of a Laplace distribution, in the logarithms of the shares.
    surprise = clamp(abs(error) / forecast.spread - 1, -1.0, _MAX_SURPRISE)
    gain = np.float32(_SHARE_RATE * surprise / forecast.spread)
    shares = model.shares[spot.graphic, spot.channel]
    for clue in range(len(shares)):
        share = shares[clue] + shares[clue] * shares[clue] * model.clues[clue] * gain
        shares[clue] = min(max(share, _MIN_SHARE), _MAX_SHARE)

    doubt = forecast.spread + abs(error) / 4 + model.step / 2
    rise = value - canvas.samples[index - canvas.channels]
    learn(model.regression, spot.column, spot.channel, rise, np.float32(1 / (doubt * doubt)))


@internal
def scroll_errors(errors: Floats) -> None:
    """Begin a new row, on which a pixel that is never foreseen has no error."""
    line = len(errors) // (MARGIN + 1)
    older, newer, current = errors[:-line], errors[line:], errors[-line:]
    for index in range(len(older)):
        older[index] = newer[index]
    for index in range(line):
        current[index] = 0


@inline_internal
def tail(distance: float) -> float:
    """The chance of lying over `distance` spreads above the mean, with 4 degrees of freedom."""
    sine = distance / math.sqrt(4 + distance * distance)
    return (1 - sine) * (1 - sine) * (2 + sine) / 4
