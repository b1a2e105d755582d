"""Decodes one level of a batch of tiles."""

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal, kernel
from fracpress.backend.simd import count_below
from fracpress.coefficients.multipass import contexts
from fracpress.coefficients.multipass.contexts import Batch, Level
from fracpress.coefficients.multipass.model import (
    BANDS,
    EXTRA_BITS,
    FLAG_NETWORK,
    PHASES,
    PLAIN_TOKENS,
    TOKEN_STARTS,
    ContextModel,
    distribution,
    lanes_in_pass,
    multiple_of,
    next_state,
    part_of,
    skip_size,
    token_interval,
)
from fracpress.entropy.range_coder import PROB_ONE
from fracpress.entropy.rans import RansReader, advance, peek, read_bits


@kernel
def decode_level(
    model: ContextModel,
    batch: Batch,
    lane_length: int,
    words: NDArray[np.uint16],
    bounds: NDArray[np.int64],
    rans_states: NDArray[np.int64],
    states: NDArray[np.int64],
    needed: NDArray[np.int64],
) -> None:
    """Fill the batch, and for each tile the number of words that were `needed`.

    If a tile's words run out, the pass that needs more stays zero, and so does all after it.
    """
    for tile in range(len(needed)):
        reader = RansReader(rans_states[tile], words[bounds[tile] : bounds[tile + 1]])
        level = contexts.start_tile(batch, tile)
        needed[tile] = _decode_planes(level, model, reader, states[tile], lane_length)
        contexts.end_tile(batch, tile)


@internal
def _decode_planes(
    level: Level,
    model: ContextModel,
    reader: RansReader,
    states: NDArray[np.int64],
    lane_length: int,
) -> int:
    cursor = 0
    for plane in range(len(level.low)):
        is_coded, cursor = read_bits(reader, 0, 1, cursor)
        if not is_coded:
            continue
        contexts.find_masking(level, plane)
        contexts.start_plane(level, plane)
        for band in range(BANDS):
            for phase in range(PHASES):
                count = contexts.list_blocks(level, band, phase)
                if count:
                    contexts.predict(level, model, plane, band, FLAG_NETWORK, count)
                    cursor = _decode_flags(level, model, count, reader, cursor)
                    contexts.record_flags(level, band, count)
            for phase in range(PHASES):
                count = contexts.list_coefficients(level, band, phase)
                contexts.predict(level, model, plane, band, phase, count)
                used = states[: lanes_in_pass(count, len(states), lane_length)]
                cursor = _decode_coefficients(level, model, count, reader, used, cursor)
                if cursor >= len(reader.words):
                    return cursor
                contexts.record_coefficients(level, model, plane, band, count)
            contexts.end_band(level)
    return cursor


@inline_internal
def _decode_flags(
    level: Level, model: ContextModel, count: int, reader: RansReader, cursor: int
) -> int:
    for i in range(count):
        lane, skip = i & len(reader.states) - 1, skip_size(model, level.outputs[i])
        level.coded[i] = is_coded = peek(reader, lane) >= skip
        cursor = advance(
            reader, lane, skip * is_coded, PROB_ONE - skip if is_coded else skip, cursor
        )
    return cursor


@internal
def _decode_coefficients(
    level: Level,
    model: ContextModel,
    count: int,
    reader: RansReader,
    states: NDArray[np.int64],
    cursor: int,
) -> int:
    """In a round, each lane takes one position.

    Its tokens are looked up first: the processor overlaps two short loops better than one long.
    """
    for turn in range(0, count, len(states)):
        lanes = min(len(states), count - turn)
        for lane in range(lanes):
            at = np.uintp(turn + lane)
            first = distribution(level.outputs[at], states[lane] & 1)
            level.coded[at] = count_below(model.ends, first, peek(reader, lane))
        for lane in range(lanes):
            at, state = np.uintp(turn + lane), states[lane]
            outputs, token = level.outputs[at], int(level.coded[at])
            interval = token_interval(model, outputs, distribution(outputs, state & 1), token)
            negative = peek(reader, lane) - interval[1] >> 63
            start, size = part_of(interval, negative)
            cursor, index = advance(reader, lane, start, size, cursor), token
            if token >= PLAIN_TOKENS:
                extra, cursor = read_bits(reader, lane, EXTRA_BITS[np.uintp(token)], cursor)
                index = TOKEN_STARTS[np.uintp(token)] + extra
            level.coded[at] = multiple_of(index, state & 1, negative)
            states[lane] = next_state(model, state, index)
    return cursor
