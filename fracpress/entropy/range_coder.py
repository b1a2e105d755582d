"""A range coder with carry propagation, whose every call both encodes and decodes.

Each `code_*` function takes the value to write and returns the value that was coded. A decoder
ignores the argument and returns what it read, so one model serves both directions and the two
cannot drift apart. A decoder reads zeros past the end of its stream and never fails: whatever
it returns must be safe to use. See docs/format.md.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel

PROB_BITS = 16
PROB_ONE = 1 << PROB_BITS

# The range stays within (2^24, 2^56], and bytes move four at a time.
_WINDOW_BYTES = 7
_WINDOW = 1 << 8 * _WINDOW_BYTES
_SHIFT_BYTES = 4
_MIN_RANGE = _WINDOW >> 8 * _SHIFT_BYTES

# The registers. A decoder keeps in _LOW the stream's distance above the interval's low end.
_LOW, _RANGE, _POSITION = range(3)


class Coder(NamedTuple):
    registers: NDArray[np.int64]
    stream: NDArray[np.uint8]
    decoding: bool


def start_encoder(capacity: int) -> Coder:
    """Begin a stream of at most `capacity` bytes. Memory that is not reached costs nothing."""
    stream = np.empty(capacity + 2 * _WINDOW_BYTES, np.uint8)
    return Coder(np.array([0, _WINDOW, 0], np.int64), stream, False)


def finish_encoder(coder: Coder) -> bytes:
    """Return the shortest stream that decodes to what was coded."""
    low, width, position = map(int, coder.registers)
    if position > len(coder.stream):
        raise OverflowError(f"{position} coded bytes overran room for {len(coder.stream)}")
    # Of all values in the interval, the one that ends in the most zeros.
    zeros = ((low + width - 1) ^ (low - 1)).bit_length() - 1 if low else 8 * _WINDOW_BYTES
    last = (low + width - 1) >> zeros << zeros
    if last >= _WINDOW:
        _carry(coder.stream, position)
    tail = (last % _WINDOW).to_bytes(_WINDOW_BYTES, "big")
    return (coder.stream[:position].tobytes() + tail).rstrip(b"\0")


def start_decoder(data: bytes) -> Coder:
    window = int.from_bytes(data[:_WINDOW_BYTES].ljust(_WINDOW_BYTES, b"\0"), "big")
    registers = np.array([window, _WINDOW, _WINDOW_BYTES], np.int64)
    return Coder(registers, np.frombuffer(bytearray(data), np.uint8), True)


@inline
def code_bit(coder: Coder, prob_of_one: int, bit: int) -> int:
    """Code a bit that is 1 with probability `prob_of_one / PROB_ONE`, strictly inside (0, 1)."""
    width = coder.registers[_RANGE]
    split = (width >> PROB_BITS) * prob_of_one
    if coder.decoding:
        bit = int(coder.registers[_LOW] < split)
    _narrow(coder, 0 if bit else split, split if bit else width - split)
    return bit


@inline
def code_uniform(coder: Coder, bits: int, value: int) -> int:
    """Code `bits` equally likely bits, 62 at most."""
    coded = 0
    while bits > 0:
        count = min(bits, PROB_BITS)
        bits -= count
        scale = coder.registers[_RANGE] >> count
        mask = (1 << count) - 1
        part = min(coder.registers[_LOW] // scale, mask) if coder.decoding else value >> bits & mask
        _narrow(coder, scale * part, scale)
        coded = coded << count | part
    return coded


@inline
def peek_cumulative(coder: Coder) -> int:
    """Tell a decoder where in [0, PROB_ONE) the next symbol lies, ahead of `code_interval`."""
    scale = coder.registers[_RANGE] >> PROB_BITS
    return int(min(coder.registers[_LOW] // scale, PROB_ONE - 1))


@inline
def code_interval(coder: Coder, start: int, size: int) -> None:
    """Code the symbol that owns [start, start + size) of [0, PROB_ONE)."""
    scale = coder.registers[_RANGE] >> PROB_BITS
    _narrow(coder, scale * start, scale * size)


@inline
def _narrow(coder: Coder, offset: int, width: int) -> None:
    coder.registers[_LOW] += -offset if coder.decoding else offset
    coder.registers[_RANGE] = width
    if width <= _MIN_RANGE:
        _renormalise(coder.registers, coder.stream, coder.decoding)


@kernel
def _renormalise(registers: NDArray[np.int64], stream: NDArray[np.uint8], decoding: bool) -> None:
    low, position = registers[_LOW], registers[_POSITION]
    if decoding:
        low = min(low, registers[_RANGE] - 1)  # Only a damaged stream lies outside the interval.
        for index in range(position, position + _SHIFT_BYTES):
            low = low << 8 | (stream[index] if index < len(stream) else 0)
    else:
        if position + _SHIFT_BYTES <= len(stream):
            if low >= _WINDOW:
                _carry(stream, position)
            for index in range(_SHIFT_BYTES):
                stream[position + index] = low >> 8 * (_WINDOW_BYTES - 1 - index) & 0xFF
        low = (low & _MIN_RANGE - 1) << 8 * _SHIFT_BYTES
    registers[_LOW] = low
    registers[_RANGE] <<= 8 * _SHIFT_BYTES
    registers[_POSITION] = position + _SHIFT_BYTES


@kernel
def _carry(stream: NDArray[np.uint8], end: int) -> None:
    """Add one to the big-endian number that the first `end` bytes hold."""
    for index in range(end - 1, -1, -1):
        stream[index] = stream[index] + 1 & 0xFF
        if stream[index]:
            return
