"""Most pixels of graphics are as good as certain, and are coded with one tally and no mixing."""

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal
from fracpress.entropy.mixer import size_class
from fracpress.entropy.range_coder import PROB_ONE
from fracpress.methods.causal.pictures.memory import Slot
from fracpress.methods.causal.pictures.scene import Scene

# For each situation, how often its guess was right and how often wrong.
Tallies = NDArray[np.int32]

# The neighbourhood whose latest colour is the guess.
GUESSING_ORDER = 6

_SITUATIONS = 6 * 2 * 8 * 8 * 32
_MAX_MISSES = 60
# A situation that has never failed is taken to have failed this fraction of once.
_DOUBT = 16


def new_tallies() -> Tallies:
    return np.zeros((_SITUATIONS, 2), np.int32)


@inline_internal
def situation_of(scene: Scene, slot: Slot) -> int:
    guess = slot["latest"]
    situation = 2 * (size_class(slot["streak"]) + 1 >> 1) + int(slot["former"] != 0)
    for side in range(2):
        trust = min(size_class(scene.trails[side].trust) + 1 >> 1, 3)
        situation = 8 * situation + 2 * trust + int(scene.leads[side] == guess)
    if guess != scene.plain:
        return 32 * situation
    run = min(size_class(scene.trails[0].run) >> 1, 4)
    return 32 * situation + 1 + run + 5 * min(size_class(scene.fall >> 1), 5)


@inline_internal
def sure_chance(tallies: Tallies, situation: int, odds: int) -> int:
    """The chance that the guess is right, or 0 unless it is better than `odds` to 1."""
    hits, misses = _DOUBT * tallies[situation, 0], _DOUBT * tallies[situation, 1] + 1
    if hits <= odds * misses:
        return 0
    return int(PROB_ONE - max(misses * PROB_ONE // (hits + misses), 1))


@inline_internal
def tally(tallies: Tallies, situation: int, missed: bool) -> None:
    tallies[situation, int(missed)] += 1
    if tallies[situation, 1] > _MAX_MISSES:
        tallies[situation, 0] >>= 1
        tallies[situation, 1] >>= 1
