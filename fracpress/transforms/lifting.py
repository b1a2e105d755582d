"""One level of the CDF 9/7 wavelet by lifting, with symmetric edges, for planes of any size.

Rows pass through all four steps while they are in the cache. Every backend does the same float32
operations in the same order. An axis of length 1 is not split: its high band is empty.
"""

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal, kernel
from fracpress.backend.simd import LANES, load, store

Floats = NDArray[np.float32]

# The steps change the odd and the even samples in turn.
_WEIGHTS = np.array([-1.586134342, -0.05298011857, 0.8829110755, 0.4435068520], np.float32)
_STEPS = len(_WEIGHTS)
# Scales the low band to a gain of sqrt 2, which leaves the transform nearly orthonormal.
_GAIN = np.float32(1.149604399)
_INVERSE_GAIN = np.float32(0.8698644516)
_ONE = np.float32(1)
# The rows that are between the first step and the last, and one for the steps along a row.
_RING = 8
SCRATCH_ROWS = _RING + 1


def new_scratch(width: int) -> Floats:
    return np.empty((SCRATCH_ROWS, width + _STEPS), np.float32)


@kernel
def split(
    plane: Floats, low: Floats, across: Floats, down: Floats, diagonal: Floats, scratch: Floats
) -> None:
    """Fill the low band and those that are high along rows, along columns and along both."""
    height, width = plane.shape
    for newest in range(height + _STEPS + 1):
        if newest < height:
            _scale(scratch[newest % _RING, :width], plane[newest], _ONE)
        if newest % 2:
            continue
        for step in range(_STEPS):
            row = newest - 1 - step
            if 0 <= row < height and height > 1:
                above, below = _neighbours(row, height)
                line = scratch[row % _RING, :width]
                _lift(line, scratch[above % _RING], scratch[below % _RING], _WEIGHTS[step])
        for row in range(max(newest - _STEPS, 0), min(newest - _STEPS + 2, height)):
            gain = _ONE if height == 1 else _INVERSE_GAIN if row % 2 else _GAIN
            first, second = (down, diagonal) if row % 2 else (low, across)
            _split_row(
                scratch[row % _RING, :width],
                gain,
                first[row // 2],
                second[row // 2],
                scratch[_RING],
            )


@kernel
def merge(
    low: Floats, across: Floats, down: Floats, diagonal: Floats, plane: Floats, scratch: Floats
) -> None:
    """Undo `split`. The bands may be larger than `plane` needs."""
    height = len(plane)
    for newest in range(height + _STEPS):
        if newest < height:
            gain = _ONE if height == 1 else _GAIN if newest % 2 else _INVERSE_GAIN
            first, second = (down, diagonal) if newest % 2 else (low, across)
            _merge_row(first[newest // 2], second[newest // 2], gain, plane[newest], scratch[_RING])
        for step in range(_STEPS if newest % 2 and height > 1 else 0):
            row = newest - 1 - step
            if 0 <= row < height:
                above, below = _neighbours(row, height)
                _lift(plane[row], plane[above], plane[below], -_WEIGHTS[_STEPS - 1 - step])


@internal
def _split_row(line: Floats, gain: np.float32, low: Floats, high: Floats, room: Floats) -> None:
    evens, odds = _halves(room, len(line))
    for pair in range(len(high)):
        evens[pair], odds[pair + 1] = line[2 * pair] * gain, line[2 * pair + 1] * gain
    if len(line) % 2:
        evens[len(high)] = line[len(line) - 1] * gain
    for step in range(_STEPS if len(high) else 0):
        _lift_along(evens, odds, step, _WEIGHTS[step])
    _scale(low, evens, _GAIN if len(high) else _ONE)
    _scale(high, odds[1:], _INVERSE_GAIN)


@internal
def _merge_row(low: Floats, high: Floats, gain: np.float32, line: Floats, room: Floats) -> None:
    evens, odds = _halves(room, len(line))
    pairs = len(line) // 2
    _scale(evens[:-1], low, _INVERSE_GAIN if pairs else _ONE)
    _scale(odds[1:-1], high, _GAIN)
    for step in range(_STEPS - 1 if pairs else -1, -1, -1):
        _lift_along(evens, odds, step, -_WEIGHTS[step])
    for pair in range(pairs):
        line[2 * pair], line[2 * pair + 1] = evens[pair] * gain, odds[pair + 1] * gain
    if len(line) % 2:
        line[len(line) - 1] = evens[pairs] * gain


@inline_internal
def _halves(room: Floats, length: int) -> tuple[Floats, Floats]:
    """The even samples with room to mirror one after them, and the odd with one either side."""
    middle = (length + 1) // 2 + 1
    return room[:middle], room[middle : middle + length // 2 + 2]


@inline_internal
def _lift_along(evens: Floats, odds: Floats, step: int, weight: np.float32) -> None:
    if step % 2:
        odds[0], odds[-1] = odds[1], odds[-2]
        _lift(evens[:-1], odds, odds[1:], weight)
    else:
        evens[-1] = evens[-2]
        _lift(odds[1:-1], evens, evens[1:], weight)


@inline_internal
def _neighbours(row: int, height: int) -> tuple[int, int]:
    return abs(row - 1), row + 1 if row + 1 < height else row - 1


@inline_internal
def _lift(target: Floats, before: Floats, after: Floats, weight: np.float32) -> None:
    """LLVM would leave it scalar, for fear that the rows overlap."""
    whole = len(target) & -LANES
    for i in range(0, whole, LANES):
        store(target, i, load(target, i) + weight * (load(before, i) + load(after, i)))
    for i in range(whole, len(target)):
        at = np.uintp(i)
        target[at] += weight * (before[at] + after[at])


@inline_internal
def _scale(target: Floats, source: Floats, gain: np.float32) -> None:
    for i in range(len(target)):
        target[i] = source[i] * gain
