"""Unsigned integers as one of 32 classes, under a histogram that adapts, and plain bits."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.entropy.range_coder import (
    PROB_ONE,
    Coder,
    code_interval,
    code_uniform,
    peek_cumulative,
)

# A row holds where each class starts in the coder's range, each class's count, and a countdown.
Histograms = NDArray[np.int32]

_SINGLES = 16
_CLASS_BITS = np.repeat([0, 1, 2, 3, 4, 5, 7], [_SINGLES, 4, 4, 3, 2, 1, 1])
CLASS_ENDS = np.cumsum(1 << _CLASS_BITS)
_ESCAPE = len(_CLASS_BITS)
_CLASSES = _ESCAPE + 1
_CLASS_OF = np.repeat(np.arange(_CLASSES), [*1 << _CLASS_BITS, 1]).astype(np.uint8)
_COUNTS, _COUNTDOWN = _CLASSES + 1, 2 * _CLASSES + 1

# The last class must end within 63 bits.
MAX_SHIFT = 54
_PLACE_BITS: Any = np.int64(6)

# What one integer counts for, how many the first guess is worth, and how many are remembered.
_UNIT = 256
_FIRST_EVIDENCE, _MOST_EVIDENCE = 64, 4096
# Starts follow the counts each time that these have grown by this share.
_GROWTH = 16


def new_histograms(shares_above: ArrayLike) -> Histograms:
    """Rows that start from the given share of integers at or past each of CLASS_ENDS."""
    above = (np.asarray(shares_above) * (_FIRST_EVIDENCE * _UNIT)).astype(np.int32)
    rows = np.zeros((len(above), _COUNTDOWN + 1), np.int32)
    rows[:, _COUNTS:_COUNTDOWN] = -np.diff(above, prepend=_FIRST_EVIDENCE * _UNIT, append=0)
    return rows


@inline_internal
def code_magnitude(coder: Coder, row: Histograms, shift: int, value: int) -> int:
    """Code 64 bits, of which the lowest `shift` are plain. `shift` is MAX_SHIFT at most."""
    if not row[_COUNTDOWN]:
        _refresh(row)
    if coder.decoding:
        position, found = peek_cumulative(coder), np.uint8(0)
        while row[found + 1] <= position:
            found = np.uint8(found + 1)
    else:
        coarse = np.uint64(value) >> np.uint64(shift)
        found = _CLASS_OF[min(coarse, np.uint64(len(_CLASS_OF) - 1))]
    code_interval(coder, row[found], row[found + 1] - row[found])
    row[_COUNTS + found] += _UNIT
    row[_COUNTDOWN] -= 1

    if found < _SINGLES and not shift:
        return int(found)
    if found == _ESCAPE:
        return _code_escaped(coder, value)
    bits = _CLASS_BITS[found] + shift
    start = (CLASS_ENDS[found] << shift) - (1 << bits)
    return int(start + code_uniform(coder, bits, 0 if coder.decoding else value - start))


@internal
def _refresh(row: Histograms) -> None:
    """Share out the coder's range by the counts, with a unit more for every class."""
    total = 0
    for number in range(_CLASSES):
        row[number] = total
        total += row[_COUNTS + number]
    scale = (PROB_ONE - _CLASSES << 32) // total
    for number in range(_CLASSES):
        row[number] = (row[number] * scale >> 32) + number
        row[_COUNTS + number] >>= total > _MOST_EVIDENCE * _UNIT
    row[_CLASSES] = PROB_ONE
    row[_COUNTDOWN] = total // (_GROWTH * _UNIT)


@internal
def _code_escaped(coder: Coder, value: int) -> int:
    """The place of the leading one, and then the bits below it."""
    leading = 63
    while leading and not value >> leading & 1:
        leading -= 1
    leading = code_uniform(coder, _PLACE_BITS, leading)
    return 1 << leading | code_uniform(coder, leading, value)
