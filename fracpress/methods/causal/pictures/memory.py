"""Remembers which colours followed each neighbourhood, and where."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal
from fracpress.entropy.mixer import hashed
from fracpress.methods.causal.pictures.canvas import MARGIN, Canvas
from fracpress.methods.causal.pictures.colours import NO_COLOUR

# Each neighbourhood, as the number of latest pixels that it takes from the columns -4 to 4.
_SHAPES = (
    (0, 0, 0, 1, 0, 0, 0, 0, 0),
    (0, 0, 0, 1, 1, 0, 0, 0, 0),
    (0, 0, 0, 2, 1, 1, 0, 0, 0),
    (0, 0, 0, 0, 3, 3, 2, 0, 0),
    (0, 0, 1, 2, 2, 1, 0, 0, 0),
    (0, 0, 2, 3, 2, 2, 1, 0, 0),
    (0, 3, 4, 4, 3, 3, 2, 1, 0),
    (5, 5, 5, 5, 5, 5, 5, 5, 5),
)
ORDERS = len(_SHAPES)

_TAG_BITS = 12
_MASKS = (1 << _TAG_BITS * np.array(_SHAPES, np.int64)) - 1
_FACTORS = np.array([pow(0x2F0B4A87D3C5E96B, n, 1 << 64) for n in range(1, 10)], np.uint64)
_MAX_STREAK = 1023

# The last two colours to follow a neighbourhood, how often the latest has in a row, and where.
Slot = Any
_SLOT = np.dtype(
    [("check", "i2"), ("streak", "i2"), ("latest", "i4"), ("former", "i4"), ("place", "i4")]
)


class Memory(NamedTuple):
    slots: NDArray[np.void]
    # For each column, short tags of its latest colours.
    columns: NDArray[np.int64]
    # For the current pixel, the hash of each neighbourhood that was recalled.
    keys: NDArray[np.int64]


def new_memory(canvas: Canvas, slot_bits: int) -> Memory:
    return Memory(
        np.zeros(1 << slot_bits, _SLOT),
        np.zeros(canvas.stride, np.int64),
        np.zeros(ORDERS, np.int64),
    )


@inline_internal
def slot_of(memory: Memory, order: int) -> Slot:
    return memory.slots[np.uint64(memory.keys[order] & len(memory.slots) - 1)]


@inline_internal
def recall(memory: Memory, column: int, order: int) -> None:
    """Find a neighbourhood's slot, and empty it if another one has used it."""
    total = np.uint64(order)
    for near in range(2 * MARGIN + 1):
        tags = memory.columns[np.uint64(column + near)] & _MASKS[order, near]
        total += np.uint64(tags) * _FACTORS[near]
    memory.keys[order] = key = hashed(hashed(int(np.int64(total)), 0), 0)
    slot = slot_of(memory, order)
    if slot["check"] != key >> 48:
        slot["check"], slot["streak"] = key >> 48, 0
        slot["latest"] = slot["former"] = NO_COLOUR


@inline_internal
def memorise(slot: Slot, place: int, colour: int) -> None:
    if slot["latest"] == colour:
        slot["streak"] = min(slot["streak"] + 1, _MAX_STREAK)
    else:
        slot["former"], slot["latest"], slot["streak"] = slot["latest"], colour, 0
    slot["place"] = place


@inline_internal
def push_colour(memory: Memory, column: int, colour: int) -> None:
    index = np.uint64(column + MARGIN)
    tag = hashed(colour, 0) & (1 << _TAG_BITS) - 1
    memory.columns[index] = memory.columns[index] << _TAG_BITS | tag
