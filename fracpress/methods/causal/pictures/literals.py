"""Spells out a colour that no match gave, by halving the range of each of its samples."""

from typing import NamedTuple

from fracpress.backend.jit import inline_internal, internal
from fracpress.entropy.mixer import (
    Mixer,
    MixerPlan,
    clamp,
    code_mixed,
    hashed,
    log2,
    new_mixer,
    size_class,
)
from fracpress.entropy.range_coder import Coder
from fracpress.methods.causal.pictures.canvas import Canvas, Spot, around
from fracpress.methods.causal.pictures.forecast import Forecast, Forecaster, foresee, observe, tail

# How many contexts count the values themselves, and how many their distance from a guess.
_ABSOLUTE, _RELATIVE = 3, 4
_BITS = 31
_SPREAD_CLASSES = 32
# The rows of weights of each of the first three channels; later ones share the third's.
_ROWS = _BITS + 2 * _SPREAD_CLASSES
_TINY = 2.0**-24


class _Hints(NamedTuple):
    absolute: tuple[int, int, int]
    # Guesses at the value, each with a context that tells how good it is.
    relative: tuple[tuple[int, int], tuple[int, int], tuple[int, int], tuple[int, int]]
    spread_class: int


def new_literal_mixer(counter_bits: int) -> Mixer:
    mixer = new_mixer(MixerPlan(2, _ABSOLUTE + _RELATIVE, 3, 1 + 3 * _ROWS, 0.002, 5), counter_bits)
    mixer.inputs[1] = 1
    mixer.weights[0, 0], mixer.weights[0, 2::2] = 1 / 2, 1 / 8
    return mixer


@internal
def code_literal(
    coder: Coder, mixer: Mixer, model: Forecaster, canvas: Canvas, pixel: Spot, nearest: int
) -> None:
    """`nearest` is the place of the first colour offered, which was wrong but may be close."""
    known = last = off_left = off_nearest = 0
    for channel in range(canvas.channels):
        if canvas.tops[channel] == 0:
            continue
        spot = Spot(pixel.place, pixel.column, channel, pixel.graphic)
        forecast = foresee(model, canvas, spot)
        left, above, corner, _ = around(canvas, spot.place, channel)
        match = canvas.samples[nearest * canvas.channels + channel]
        spread_class = int(clamp(2 * log2(forecast.spread) + 4, 0.0, _SPREAD_CLASSES - 1.0))
        hints = _Hints(
            (known, hashed(hashed(known, left >> 5), above >> 5), hashed(last, left >> 3 << 32)),
            (
                (int(forecast.mean + 0.5), spread_class),
                (left + off_left, 16 * size_class(abs(off_left)) + size_class(abs(above - corner))),
                (match + off_nearest, size_class(abs(off_nearest))),
                (last, 0),
            ),
            spread_class,
        )
        index = spot.place * canvas.channels + channel
        last = _code_value(
            coder, mixer, hints, forecast, (channel, canvas.tops[channel]), canvas.samples[index]
        )
        canvas.samples[index] = last
        observe(model, canvas, spot, forecast)
        known, off_left, off_nearest = hashed(known, last), last - left, last - match


@inline_internal
def _code_value(
    coder: Coder,
    mixer: Mixer,
    hints: _Hints,
    forecast: Forecast,
    channel_and_top: tuple[int, int],
    value: int,
) -> int:
    """Code the bits of `value` from the highest, but for those that the top rules out."""
    channel, top = channel_and_top
    low, beyond_low, beyond_high, unit = 0, 1.0, 0.0, 1 / forecast.spread
    first_row = 1 + min(channel, 2) * _ROWS
    for bit in range(_BITS - 1, -1, -1):
        middle = low + (1 << bit)
        if middle > top:
            continue
        beyond = tail((middle - 0.5 - forecast.mean) * unit)
        mixer.inputs[0] = log2(
            (abs(beyond - beyond_high) + _TINY) / (abs(beyond_low - beyond) + _TINY)
        )
        _name_counters(mixer, hints, channel, bit, middle)
        holds_mean = hints.relative[0][0] >> bit + 1 == low >> bit + 1
        mixer.choices[1] = first_row + bit
        mixer.choices[2] = first_row + _BITS + 2 * hints.spread_class + holds_mean
        if code_mixed(coder, mixer, 0.0, value >> bit & 1):
            low, beyond_low = middle, beyond
        else:
            beyond_high = beyond
    return low


@inline_internal
def _name_counters(mixer: Mixer, hints: _Hints, channel: int, bit: int, middle: int) -> None:
    # The seven decisions that three bits can take share a cache line.
    lowest = bit - bit % 3
    node = hashed(middle >> lowest + 3, 32 * channel + lowest << 32) << 3 | middle >> lowest & 7
    for number in range(_ABSOLUTE):
        mixer.contexts[number] = hints.absolute[number] ^ node
    for number in range(_RELATIVE):
        guess, context = hints.relative[number]
        gap = min(max(guess - middle >> max(bit - 2, 0), -8), 7) + 8
        mixer.contexts[_ABSOLUTE + number] = ((context * 4 + min(channel, 2)) * 32 + bit) * 16 + gap
