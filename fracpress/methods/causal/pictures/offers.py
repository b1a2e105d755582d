"""Which earlier colours are offered for a pixel, and what speaks for each."""

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal
from fracpress.entropy.mixer import Mixer, MixerPlan, hashed, new_mixer, size_class
from fracpress.methods.causal.pictures.canvas import NEIGHBOURS, Canvas, around
from fracpress.methods.causal.pictures.colours import NO_COLOUR
from fracpress.methods.causal.pictures.memory import ORDERS, Memory, slot_of
from fracpress.methods.causal.pictures.scene import LONG_RUN, Scene

SOURCES = 2 * ORDERS + 5

# So many of the largest neighbourhoods are asked before the trails.
_LARGE = 3
_OUTLINE = np.array(NEIGHBOURS[:20], np.int64)
# Where the rows of weights start that are chosen by the longest match, outcomes and trust.
_BY_LONGEST, _BY_OUTCOMES, _BY_TRUST, _ROWS = 1, 73, 201, 377


def new_offer_mixer(counter_bits: int) -> Mixer:
    mixer = new_mixer(MixerPlan(2, 11, 4, _ROWS, 0.0015, 5), counter_bits)
    mixer.inputs[0] = 1
    mixer.weights[0, 2::2] = 3 / 16
    return mixer


@inline_internal
def offer_from(memory: Memory, scene: Scene, source: int) -> int:
    """The sources come in order of promise. Several may give one colour, or none."""
    if source < _LARGE:
        offer = slot_of(memory, ORDERS - 1 - source)["latest"]
    elif source < _LARGE + 3:
        offer = scene.leads[source - _LARGE]
    elif source < ORDERS + 3:
        offer = slot_of(memory, ORDERS + 2 - source)["latest"]
    elif source < ORDERS + 5:
        offer = scene.left if source == ORDERS + 3 else scene.above
    else:
        offer = slot_of(memory, SOURCES - 1 - source)["former"]
    return int(offer)


@inline_internal
def weigh_offer(
    mixer: Mixer,
    memory: Memory,
    canvas: Canvas,
    colours: NDArray[np.int32],
    scene: Scene,
    offer: int,
    refused: int,
) -> None:
    """Set the mixer up for `offer`, which comes after `refused` wrong ones."""
    rank, late = min(refused, 3), min(refused, 1)
    votes = longest = streak = 0
    for order in range(ORDERS):
        slot = slot_of(memory, order)
        votes = 2 * votes + int(slot["latest"] == offer)
        longest = order + 1 if slot["latest"] != NO_COLOUR else longest
        streak = slot["streak"] if slot["latest"] == offer else streak
    outline = 0
    for tap in range(len(_OUTLINE)):
        near = scene.place + _OUTLINE[tap, 0] * canvas.stride + _OUTLINE[tap, 1]
        outline |= int(colours[np.uint64(near)] == offer) << tap
    before, over, after = scene.trails
    leads = (
        int(scene.leads[0] == offer) + 2 * (scene.leads[1] == offer) + 4 * (scene.leads[2] == offer)
    )
    trusts = size_class(before.trust), size_class(over.trust)
    outcomes = before.outcome + 4 * over.outcome + 16 * after.outcome
    edges = (
        int(scene.left == scene.corner)
        + 2 * (scene.above == scene.corner)
        + 4 * (scene.above == scene.ahead)
    )
    named = hashed(offer, late << 32)

    contexts = mixer.contexts
    contexts[0] = hashed(named, rank)
    contexts[1] = named ^ memory.keys[0]
    contexts[2] = named ^ memory.keys[4]
    contexts[3] = hashed(hashed(named, min(before.run, LONG_RUN)) ^ before.edge, outline & 15)
    contexts[4] = (votes * 4 + rank) * 8 + min(size_class(streak), 7)
    contexts[5] = ((outline & 1023) * 2 + late) * 8 + edges
    contexts[6] = outline * 2 + late
    contexts[7] = ((trusts[0] * 16 + trusts[1]) * 4 + rank) * 8 + leads
    contexts[8] = ((outcomes * 16 + longest) * 4 + rank) * 8 + leads
    contexts[9] = (_misfit(canvas, scene.place, offer) * 4 + rank) * 4 + (outline & 3)
    contexts[10] = ((min(over.fall, 40) * 16 + size_class(before.run)) * 4 + rank) * 16 + (
        outline & 15
    )
    mixer.choices[1] = _BY_LONGEST + (longest * 4 + rank) * 2 + (offer == scene.plain)
    mixer.choices[2] = _BY_OUTCOMES + outcomes * 2 + late
    mixer.choices[3] = _BY_TRUST + (max(trusts[0], trusts[1]) * 8 + leads) * 2 + late


@inline_internal
def _misfit(canvas: Canvas, place: int, offer: int) -> int:
    """How far the offer lies from the plane through three neighbours, and how steep that is."""
    distance = slope = 0
    for channel in range(canvas.channels):
        left, above, corner, _ = around(canvas, place, channel)
        distance += abs(canvas.samples[offer * canvas.channels + channel] - (left + above - corner))
        slope += abs(left - corner) + abs(above - corner)
    return 16 * size_class(distance) + size_class(slope)
