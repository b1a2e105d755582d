"""Codes a pixel of graphics as the first of several earlier colours that is right."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.entropy.mixer import Mixer, code_mixed
from fracpress.entropy.range_coder import Coder, code_bit
from fracpress.methods.causal.pictures.canvas import Canvas, Spot
from fracpress.methods.causal.pictures.colours import NO_COLOUR, has_colour, name_colour, paint
from fracpress.methods.causal.pictures.forecast import Forecaster
from fracpress.methods.causal.pictures.literals import code_literal, new_literal_mixer
from fracpress.methods.causal.pictures.memory import (
    ORDERS,
    Memory,
    memorise,
    new_memory,
    push_colour,
    recall,
    slot_of,
)
from fracpress.methods.causal.pictures.models import Model
from fracpress.methods.causal.pictures.offers import (
    SOURCES,
    new_offer_mixer,
    offer_from,
    weigh_offer,
)
from fracpress.methods.causal.pictures.scene import (
    SPELLED,
    Scene,
    Trail,
    Trails,
    leave_trail,
    look_around,
    new_trails,
    next_trail,
)
from fracpress.methods.causal.pictures.shortcut import (
    GUESSING_ORDER,
    Tallies,
    new_tallies,
    situation_of,
    sure_chance,
    tally,
)

_MIN_TABLE_BITS, _MAX_TABLE_BITS = 12, 19
# The match of a neighbourhood from this order up is firm.
_FIRM_ORDER = 5


class Matcher(NamedTuple):
    colours: NDArray[np.int32]
    palette: NDArray[np.int32]
    memory: Memory
    trails: Trails
    tallies: Tallies
    shortcut_odds: int
    # The wrong offers for the current pixel. When it is full, the colour is spelled out.
    refusals: NDArray[np.int64]
    offer_mixer: Mixer
    literal_mixer: Mixer


def new_matcher(canvas: Canvas, model: Model) -> Matcher:
    bits = min(max((canvas.height * canvas.width).bit_length(), _MIN_TABLE_BITS), _MAX_TABLE_BITS)
    return Matcher(
        np.zeros(len(canvas.samples) // canvas.channels, np.int32),
        np.zeros(1 << bits, np.int32),
        new_memory(canvas, bits),
        new_trails(canvas),
        new_tallies(),
        model.shortcut_odds,
        np.zeros(model.offers, np.int64),
        new_offer_mixer(bits - 1),
        new_literal_mixer(bits - 1),
    )


@internal
def code_graphics(
    coder: Coder,
    matcher: Matcher,
    model: Forecaster,
    canvas: Canvas,
    place: int,
    columns: tuple[int, int],
) -> None:
    """Code the pixels from `place` on, which lie in the range `columns`."""
    for column in range(columns[0], columns[1]):
        scene = look_around(matcher.colours, matcher.trails, canvas.stride, place, column)
        recall(matcher.memory, column, GUESSING_ORDER)
        slot = slot_of(matcher.memory, GUESSING_ORDER)
        guess, situation = slot["latest"], situation_of(scene, slot)
        chance = 0
        if guess != NO_COLOUR:
            chance = sure_chance(matcher.tallies, situation, matcher.shortcut_odds)

        if chance and code_bit(coder, chance, int(has_colour(canvas, place, guess))):
            colour = guess
            paint(canvas, place, colour)
            leave_trail(matcher.trails, column, next_trail(scene, colour, 0, slot["place"], False))
            memorise(slot, place, colour)
        else:
            matcher.refusals[0] = guess
            colour = _code_doubtful(coder, matcher, model, canvas, scene, min(chance, 1))
        if guess != NO_COLOUR:
            tally(matcher.tallies, situation, colour != guess)
        matcher.colours[place] = colour
        push_colour(matcher.memory, column, colour)
        place += 1


@internal
def pass_over(matcher: Matcher, canvas: Canvas, place: int, columns: tuple[int, int]) -> None:
    """Take note of pixels coded as photo. One is memorised, for a repeat to find its trail by."""
    for column in range(columns[0], columns[1]):
        matcher.colours[place] = colour = name_colour(matcher.palette, canvas, place)
        if column == columns[0]:
            recall(matcher.memory, column, GUESSING_ORDER)
            memorise(slot_of(matcher.memory, GUESSING_ORDER), place, colour)
        push_colour(matcher.memory, column, colour)
        leave_trail(matcher.trails, column, Trail(0, 0, SPELLED, 0, 0, 0))
        place += 1


@inline_internal
def _code_doubtful(
    coder: Coder, matcher: Matcher, model: Forecaster, canvas: Canvas, scene: Scene, refused: int
) -> int:
    memory, place = matcher.memory, scene.place
    for order in range(ORDERS):
        recall(memory, scene.column, order)
    colour, refused = _code_offers(coder, matcher, canvas, scene, refused)
    outcome = min(refused, SPELLED - 1)
    if colour != NO_COLOUR:
        paint(canvas, place, colour)
    else:
        nearest = matcher.refusals[0] if refused else place - 1
        code_literal(
            coder, matcher.literal_mixer, model, canvas, Spot(place, scene.column, 0, 1), nearest
        )
        colour, outcome = name_colour(matcher.palette, canvas, place), SPELLED

    domain, firm = 0, False
    for order in range(ORDERS):
        slot = slot_of(memory, order)
        if slot["latest"] == colour:
            domain, firm = slot["place"], order >= _FIRM_ORDER
        memorise(slot, place, colour)
    leave_trail(matcher.trails, scene.column, next_trail(scene, colour, outcome, domain, firm))
    return colour


@inline_internal
def _code_offers(
    coder: Coder, matcher: Matcher, canvas: Canvas, scene: Scene, refused: int
) -> tuple[int, int]:
    """Return the colour that was right, if any, and how many were wrong."""
    mixer, refusals = matcher.offer_mixer, matcher.refusals
    for source in range(SOURCES):
        offer = offer_from(matcher.memory, scene, source)
        fresh = offer != NO_COLOUR and refused < len(refusals)
        for earlier in range(refused):
            fresh &= refusals[earlier] != offer
        if fresh:
            weigh_offer(mixer, matcher.memory, canvas, matcher.colours, scene, offer, refused)
            if code_mixed(coder, mixer, 0.0, int(has_colour(canvas, scene.place, offer))):
                return offer, refused
            refusals[refused] = offer
            refused += 1
    return NO_COLOUR, refused
