"""Finds earlier colours that a pixel of screen content may repeat.

A colour is the position of the first pixel that had it, whatever its channels and depth. Hashed
templates of eight orders give the colours that followed them before, and each pixel hands a match
offset on to its neighbours, as a two-dimensional form of a match model. See "Screen blocks" in
docs/format/causal-pictures.md.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.entropy.mixer import hashed
from fracpress.methods.causal.pictures.padded_tile import MARGIN, PaddedTile

# Position 0 lies in the margin, so no pixel has this colour.
NO_COLOUR = 0
_PROBES = 4

# Each order's template, as the number of latest pixels that it takes from the columns -4 to 4.
_TEMPLATES = (
    (0, 0, 0, 1, 0, 0, 0, 0, 0),
    (0, 0, 0, 1, 1, 0, 0, 0, 0),
    (0, 0, 0, 2, 1, 1, 0, 0, 0),
    (0, 0, 0, 0, 3, 3, 2, 0, 0),
    (0, 0, 1, 2, 2, 1, 0, 0, 0),
    (0, 0, 2, 3, 2, 2, 1, 0, 0),
    (0, 3, 4, 4, 3, 3, 2, 1, 0),
    (5, 5, 5, 5, 5, 5, 5, 5, 5),
)
ORDERS = len(_TEMPLATES)
_TAG_BITS = 12
_MASKS = (1 << _TAG_BITS * np.array(_TEMPLATES, np.int64)) - 1
_FACTORS = np.array([pow(0x2F0B4A87D3C5E96B, n, 1 << 64) for n in range(1, 10)], np.uint64)
_CHECK_SHIFT = 48
_MAX_REPEATS = 1023

# The last two colours to follow a template, how often the latest has in a row, and where.
Slot = Any
_SLOT = np.dtype(
    [("check", "i2"), ("repeats", "i2"), ("latest", "i4"), ("previous", "i4"), ("pos", "i4")]
)

# The latest `MatchState` of each column, from -1 on.
MatchStates = NDArray[np.int64]
LITERAL = 3
MAX_RUN = 64
_LOOK_AHEAD = 3
# A shorter match gives way to that of a high order.
_MIN_KEPT_LENGTH = 4


class TemplateTable(NamedTuple):
    slots: NDArray[np.void]
    # For each column, short hashes of its latest colours.
    tags: NDArray[np.int64]
    # For the current pixel, the hash of each order that was looked up.
    keys: NDArray[np.int64]


class MatchState(NamedTuple):
    """What a pixel hands on to those right of it and below it."""

    # How far back the matched pixels lie, and how many they got right that were no continuation.
    offset: int
    length: int
    # The number of wrong candidates up to 2, or LITERAL.
    outcome: int
    # How many continuations end here, along the row and down the column.
    run: int
    column_run: int
    # A hash of the row's last pixel that was no continuation.
    edge: int


class Neighbourhood(NamedTuple):
    pos: int
    column: int
    w: int
    n: int
    nw: int
    ne: int
    # The colour that continues a flat area or a straight edge.
    continuation: int
    # The matches of W, N and NE, and the colours that they predict here.
    matches: tuple[MatchState, MatchState, MatchState]
    matched: tuple[int, int, int]
    # The lesser of the runs down this column and one a little ahead.
    column_run: int


@internal
def identify_colour(table: NDArray[np.int32], tile: PaddedTile, pos: int) -> int:
    """Look the pixel up in a hash table. A colour that was evicted counts as new."""
    entry = 0
    for channel in range(tile.channels):
        entry = hashed(entry, tile.samples[pos * tile.channels + channel])
    for _ in range(_PROBES):
        entry = entry + 1 & len(table) - 1
        if table[entry] == NO_COLOUR:
            break
        if has_colour(tile, pos, table[entry]):
            return int(table[entry])
    table[entry] = pos
    return pos


@inline_internal
def has_colour(tile: PaddedTile, pos: int, colour: int) -> bool:
    difference = 0
    for channel in range(tile.channels):
        sample = tile.samples[np.uint64(pos * tile.channels + channel)]
        difference |= sample ^ tile.samples[np.uint64(colour * tile.channels + channel)]
    return difference == 0


@inline_internal
def set_colour(tile: PaddedTile, pos: int, colour: int) -> None:
    for channel in range(tile.channels):
        sample = tile.samples[np.uint64(colour * tile.channels + channel)]
        tile.samples[np.uint64(pos * tile.channels + channel)] = sample


def new_template_table(tile: PaddedTile, slot_bits: int) -> TemplateTable:
    slots = np.zeros(1 << slot_bits, _SLOT)
    return TemplateTable(slots, np.zeros(tile.stride, np.int64), np.zeros(ORDERS, np.int64))


@inline_internal
def look_up(table: TemplateTable, column: int, order: int) -> None:
    """Find a template's slot, and clear it if another one has used it."""
    total = np.uint64(order)
    for near in range(2 * MARGIN + 1):
        tags = table.tags[np.uint64(column + near)] & _MASKS[order, near]
        total += np.uint64(tags) * _FACTORS[near]
    table.keys[order] = key = hashed(hashed(int(np.int64(total)), 0), 0)
    slot = slot_of(table, order)
    if slot["check"] != key >> _CHECK_SHIFT:
        slot["check"], slot["repeats"] = key >> _CHECK_SHIFT, 0
        slot["latest"] = slot["previous"] = NO_COLOUR


@inline_internal
def slot_of(table: TemplateTable, order: int) -> Slot:
    return table.slots[np.uint64(table.keys[order] & len(table.slots) - 1)]


@inline_internal
def update_slot(slot: Slot, pos: int, colour: int) -> None:
    if slot["latest"] == colour:
        slot["repeats"] = min(slot["repeats"] + 1, _MAX_REPEATS)
    else:
        slot["previous"], slot["latest"], slot["repeats"] = slot["latest"], colour, 0
    slot["pos"] = pos


@inline_internal
def push_tag(table: TemplateTable, column: int, colour: int) -> None:
    index = np.uint64(column + MARGIN)
    tag = hashed(colour, 0) & (1 << _TAG_BITS) - 1
    table.tags[index] = table.tags[index] << _TAG_BITS | tag


def new_match_states(tile: PaddedTile) -> MatchStates:
    return np.zeros((1 + tile.width + _LOOK_AHEAD, len(MatchState._fields)), np.int64)


@inline_internal
def _load_match(states: MatchStates, column: int) -> MatchState:
    fields = states[np.uint64(column + 1)]
    return MatchState(fields[0], fields[1], fields[2], fields[3], fields[4], fields[5])


@inline_internal
def store_match(states: MatchStates, column: int, state: MatchState) -> None:
    for field in range(len(state)):
        states[np.uint64(column + 1), field] = state[field]


@inline_internal
def neighbourhood(
    colours: NDArray[np.int32], states: MatchStates, stride: int, pos: int, column: int
) -> Neighbourhood:
    def back(distance: int) -> int:
        return int(np.int64(colours[np.uint64(max(pos - distance, 0))]))

    at_w, at_n = _load_match(states, column - 1), _load_match(states, column)
    at_ne = _load_match(states, column + 1)
    w, n, nw, ne = back(1), back(stride), back(stride + 1), back(stride - 1)
    continuation, matches = n if w == nw else w, (at_w, at_n, at_ne)
    matched = back(at_w.offset), back(at_n.offset), back(at_ne.offset)
    column_run = min(at_n.column_run, _load_match(states, column + _LOOK_AHEAD).column_run)
    return Neighbourhood(pos, column, w, n, nw, ne, continuation, matches, matched, column_run)


@inline_internal
def next_match(
    near: Neighbourhood, colour: int, outcome: int, domain: int, high_order: bool
) -> MatchState:
    """Follow the longest match that was right, or else start one at `domain`, if that is not 0."""
    at_w, at_n, at_ne = near.matches
    offset, length = at_w.offset if at_w.length > at_n.length else at_n.offset, -1
    if near.matched[0] == colour:
        offset, length = at_w.offset, at_w.length
    if near.matched[1] == colour and at_n.length > length:
        offset, length = at_n.offset, at_n.length
    if near.matched[2] == colour and at_ne.length > length:
        offset, length = at_ne.offset, at_ne.length
    continues = colour == near.continuation
    if length >= 0 and not continues:
        length += 1
    if domain and (length < 0 or (high_order and not continues and length < _MIN_KEPT_LENGTH)):
        offset, length = near.pos - domain, 0

    length = max(length, 0)
    if continues:
        return MatchState(offset, length, outcome, at_w.run + 1, at_n.column_run + 1, at_w.edge)
    edge = hashed(hashed(near.w, colour << 32), min(at_w.run, MAX_RUN))
    return MatchState(offset, length, outcome, 0, 0, edge)
