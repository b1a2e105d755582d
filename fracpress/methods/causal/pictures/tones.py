"""Codes a pixel of a photo: which side of its forecast each sample lies, and how far out."""

from typing import NamedTuple

from fracpress.backend.jit import inline_internal, internal
from fracpress.entropy.mixer import (
    Mixer,
    MixerPlan,
    clamp,
    code_mixed,
    log2,
    new_mixer,
)
from fracpress.entropy.range_coder import PROB_ONE, Coder, code_bit
from fracpress.methods.causal.pictures.canvas import Canvas, Spot, around
from fracpress.methods.causal.pictures.forecast import (
    Forecast,
    Forecaster,
    error_index,
    foresee,
    observe,
    tail,
)

# Bins that share no weights with those further out; from the last on, each is twice as wide.
_RINGS = 5
_NODES = 2 * _RINGS + 1
_SPREAD_CLASSES = 16
_LIKENESSES = 64
# Tone curves leave some values far more common than those next to them.
_VALUES = 256
_ROWS = _NODES * (1 + _SPREAD_CLASSES + _LIKENESSES) + 3 * _VALUES
_ERRORS_SHOWN = 6
_TINY = 2.0**-40


class _Rows(NamedTuple):
    """Where a sample's weights start, under four ways of choosing them."""

    by_spread: int
    common: int
    by_likeness: int
    by_value: int
    centre: int


def new_tone_mixer(channels: int, thorough: bool) -> Mixer:
    given, choices = (4 + 2 * _ERRORS_SHOWN, 4) if thorough else (8, 1)
    return new_mixer(MixerPlan(given, 0, choices, channels * _ROWS, 0.0025, 8), 0)


@internal
def code_tones(
    coder: Coder,
    mixer: Mixer,
    model: Forecaster,
    canvas: Canvas,
    place: int,
    columns: tuple[int, int],
) -> None:
    """Code the pixels from `place` on, which lie in the range `columns`."""
    step = model.step
    for column in range(columns[0], columns[1]):
        for channel in range(canvas.channels):
            top = canvas.tops[channel]
            if top == 0:
                continue
            spot = Spot(place, column, channel, 0)
            forecast = foresee(model, canvas, spot)
            rows = _describe(mixer, model, canvas, spot, forecast)
            index, centre = place * canvas.channels + channel, int(forecast.mean + 0.5)
            steps = canvas.samples[index] - centre
            reach = centre, top - centre
            if step > 1:
                steps = (steps + step // 2) // step
                reach = (centre + step // 2) // step, (top - centre + step // 2) // step
            scaled = Forecast((forecast.mean - centre) / step, forecast.spread / step)
            steps = _code_steps(coder, mixer, rows, scaled, reach, steps)
            canvas.samples[index] = min(max(centre + steps * step, 0), top)
            observe(model, canvas, spot, forecast)
        place += 1


@inline_internal
def _describe(
    mixer: Mixer, model: Forecaster, canvas: Canvas, spot: Spot, forecast: Forecast
) -> _Rows:
    """Give the mixer what the forecast may have missed, and return its rows of weights."""
    left, above, corner, _ = around(canvas, spot.place, spot.channel)
    inputs, unit = mixer.inputs, 1 / forecast.spread
    inputs[1] = 1
    inputs[2] = clamp((left - forecast.mean) * unit, -3.0, 3.0) / 4
    inputs[3] = clamp((above - forecast.mean) * unit, -3.0, 3.0) / 4
    taps, start = model.error_taps[spot.channel], error_index(canvas, spot.column)
    for tap in range(len(inputs) // 2 - 2):
        error = clamp(model.errors[start + taps[tap]] * unit, -3.0, 3.0)
        inputs[4 + 2 * tap] = error * 0.5
        inputs[5 + 2 * tap] = abs(error) * 0.5 - 0.5

    centre = int(forecast.mean + 0.5)
    likeness = int(left == corner) + 2 * int(above == corner)
    likeness = 4 * likeness + (left > centre) + 2 * (left == centre)
    likeness = 4 * likeness + (above > centre) + 2 * (above == centre)
    spread_class = int(
        clamp(2 * log2(forecast.spread / model.step) + 8, 0.0, _SPREAD_CLASSES - 1.0)
    )
    first = spot.channel * _ROWS
    return _Rows(
        first + _NODES * (1 + spread_class),
        first,
        first + _NODES * (1 + _SPREAD_CLASSES + likeness),
        first + _ROWS - 3 * _VALUES,
        centre,
    )


@inline_internal
def _code_steps(
    coder: Coder,
    mixer: Mixer,
    rows: _Rows,
    forecast: Forecast,
    reach: tuple[int, int],
    steps: int,
) -> int:
    """Code a number from `-reach[0]` to `reach[1]`, whose forecast mean is within a half of 0."""
    unit = 1 / forecast.spread
    first_above = int(forecast.mean >= 0)
    edge = first_above - 0.5 - forecast.mean
    mass = tail(edge * unit)
    up = int(first_above <= reach[1])
    if up and first_above > -reach[0]:
        up = _code_decision(
            coder, mixer, rows, (0, first_above), mass / (1 - mass), int(steps >= first_above)
        )

    # From here on, count outwards from the edge on that side.
    if up:
        distance, furthest = steps - first_above, reach[1] - first_above
    else:
        distance, furthest = first_above - 1 - steps, first_above - 1 + reach[0]
        edge, mass = -edge, 1 - mass
    near, width, ring = 0, int(forecast.spread) + 1, 0
    beyond = 0.0
    while near + width <= furthest:
        beyond = tail((edge + near + width) * unit)
        odds = (beyond + _TINY) / (abs(mass - beyond) + _TINY)
        node = 1 + 2 * ring + up, first_above + (near + width if up else -near - width)
        if not _code_decision(coder, mixer, rows, node, odds, int(distance >= near + width)):
            break
        near, mass, beyond = near + width, beyond, 0.0
        width <<= ring == _RINGS - 1
        ring = min(ring + 1, _RINGS - 1)

    far = min(near + width, furthest + 1)
    while far - near > 1:
        middle = (near + far) // 2
        outer = tail((edge + middle) * unit)
        chance = clamp((outer - beyond + _TINY) / (mass - beyond + 2 * _TINY), 1 / 64, 63 / 64)
        if code_bit(coder, int(chance * PROB_ONE), int(distance >= middle)):
            near, mass = middle, outer
        else:
            far, beyond = middle, outer
    return first_above + near if up else first_above - 1 - near


@inline_internal
def _code_decision(
    coder: Coder, mixer: Mixer, rows: _Rows, node: tuple[int, int], odds: float, bit: int
) -> int:
    """`node` is the decision's number, and the first step above the edge that it is about."""
    number, edge = node
    mixer.choices[0] = rows.by_spread + number
    if len(mixer.choices) > 1:
        mixer.choices[1] = rows.common + number
        mixer.choices[2] = rows.by_likeness + number
        side = number and 2 - number % 2
        mixer.choices[3] = rows.by_value + _VALUES * side + (rows.centre + edge) % _VALUES
    prior = log2(odds)
    mixer.inputs[0] = prior * 0.5
    return code_mixed(coder, mixer, prior, bit)
