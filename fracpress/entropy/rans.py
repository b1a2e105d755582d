"""Interleaved rANS (J. Duda; F. Giesen): several lanes that share one stream of 16-bit words.

A symbol is an interval of [0, PROB_ONE). rANS writes backwards, so an encoder lists its symbols
first and codes them last. docs/format/multipass.md has the stream.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, kernel
from fracpress.entropy.range_coder import PROB_BITS, PROB_ONE

_WORD_BITS = 16
# A state is at least this, and a word shorter than STATE_BYTES.
_MIN_STATE = 1 << 24
STATE_BYTES = 5

# Each is a lane, the start of an interval and its size less one.
Symbols = NDArray[np.uint16]


class RansReader(NamedTuple):
    """It reads zeros past the end of `words`, which must end in one."""

    states: NDArray[np.int64]
    words: NDArray[np.uint16]


def read_states(data: bytes) -> NDArray[np.int64]:
    digits = np.frombuffer(data, np.uint8).reshape(-1, STATE_BYTES)
    return digits @ 256 ** np.arange(STATE_BYTES, dtype=np.int64)


def pack_states(states: NDArray[np.int64]) -> bytes:
    return b"".join(state.to_bytes(STATE_BYTES, "little") for state in states.tolist())


def read_words(streams: Sequence[bytes]) -> tuple[NDArray[np.uint16], NDArray[np.int64]]:
    """The streams' words in turn, each with a zero after it, and where each starts and ends."""
    ended = [stream[: len(stream) & ~1] + b"\0\0" for stream in streams]
    bounds = np.array([0, *itertools.accumulate(map(len, ended))], np.int64) // 2
    return np.frombuffer(b"".join(ended), "<u2").astype(np.uint16), bounds


@inline_internal
def peek(reader: RansReader, lane: int) -> int:
    """A point of the next symbol's interval."""
    return int(reader.states[np.uintp(lane)] & PROB_ONE - 1)


@inline_internal
def advance(reader: RansReader, lane: int, start: int, size: int, cursor: int) -> int:
    """Take a symbol off a lane. `cursor` counts the words read, and is returned."""
    state = reader.states[np.uintp(lane)]
    state = size * (state >> PROB_BITS) + (state & PROB_ONE - 1) - start
    word = reader.words[np.uintp(min(cursor, len(reader.words) - 1))]
    is_low = state - _MIN_STATE >> 63  # A mask, which cannot be mispredicted as a branch would.
    reader.states[np.uintp(lane)] = state << (_WORD_BITS & is_low) | word & is_low
    return int(cursor - is_low)


@inline_internal
def read_bits(reader: RansReader, lane: int, bits: int, cursor: int) -> tuple[int, int]:
    """Return a number of `bits` with equal odds, and the cursor."""
    value, size = peek(reader, lane) >> PROB_BITS - bits, PROB_ONE >> bits
    return value, advance(reader, lane, value * size, size, cursor)


@inline_internal
def append(symbols: Symbols, count: int, lane: int, start: int, size: int) -> int:
    symbol = symbols[np.uintp(count)]
    symbol[0], symbol[1], symbol[2] = lane, start, size - 1
    return count + 1


@inline_internal
def append_bits(symbols: Symbols, count: int, lane: int, bits: int, value: int) -> int:
    return append(symbols, count, lane, value * (PROB_ONE >> bits), PROB_ONE >> bits)


def encode(runs: Sequence[Symbols], lanes: int) -> tuple[bytes, list[bytes]]:
    """Return the lanes' first states, and the words that each run of symbols reads."""
    states, streams = np.full(lanes, _MIN_STATE, np.int64), []
    for symbols in reversed(runs):
        words = np.empty(len(symbols), np.uint16)
        streams.append(words[_encode(symbols, states, words) :].astype("<u2").tobytes())
    return pack_states(states), streams[::-1]


@kernel
def _encode(symbols: Symbols, states: NDArray[np.int64], words: NDArray[np.uint16]) -> int:
    """Fill `words` from the end, and return where they start."""
    cursor = len(words)
    for i in range(len(symbols) - 1, -1, -1):
        lane, start, size = symbols[i, 0], np.int64(symbols[i, 1]), np.int64(symbols[i, 2]) + 1
        state = states[lane]
        if state >= size * (_MIN_STATE << _WORD_BITS >> PROB_BITS):
            cursor -= 1
            words[cursor] = state & 0xFFFF
            state >>= _WORD_BITS
        quotient = np.int64(np.uint64(state) // np.uint64(size))
        states[lane] = state + quotient * (PROB_ONE - size) + start
    return cursor
