"""Unsigned integers as one of 32 classes under an adaptive CDF, and raw bits within the class.

The last class escapes to any 64-bit value. See "Magnitudes" in docs/format/causal.md.
"""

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
Cdfs = NDArray[np.int32]

_DIRECT_CLASSES = 16
_CLASS_BITS = np.repeat([0, 1, 2, 3, 4, 5, 7], [_DIRECT_CLASSES, 4, 4, 3, 2, 1, 1])
CLASS_ENDS = np.cumsum(1 << _CLASS_BITS)
_ESCAPE = len(_CLASS_BITS)
_CLASSES = _ESCAPE + 1
_CLASS_OF = np.repeat(np.arange(_CLASSES), [*1 << _CLASS_BITS, 1]).astype(np.uint8)
_COUNTS, _COUNTDOWN = _CLASSES + 1, 2 * _CLASSES + 1

# The last class must end within 63 bits.
MAX_SHIFT = 54
_EXPONENT_BITS: Any = np.int64(6)

# What one integer counts for, how many the prior is worth, and how many are remembered.
_INCREMENT = 256
_PRIOR_COUNT, _MAX_COUNT = 64, 4096
# The CDF is rebuilt each time that the counts have grown by one part in this many.
_REBUILD_RATIO = 16


def new_cdfs(tails: ArrayLike) -> Cdfs:
    """Rows that start from the given probability of an integer at or past each of CLASS_ENDS."""
    above = (np.asarray(tails) * (_PRIOR_COUNT * _INCREMENT)).astype(np.int32)
    rows = np.zeros((len(above), _COUNTDOWN + 1), np.int32)
    rows[:, _COUNTS:_COUNTDOWN] = -np.diff(above, prepend=_PRIOR_COUNT * _INCREMENT, append=0)
    return rows


@inline_internal
def code_magnitude(coder: Coder, row: Cdfs, shift: int, value: int) -> int:
    """Code 64 bits, of which the lowest `shift` are raw. `shift` is MAX_SHIFT at most."""
    if not row[_COUNTDOWN]:
        _rebuild(row)
    if coder.decoding:
        position, symbol = peek_cumulative(coder), np.uint8(0)
        while row[symbol + 1] <= position:
            symbol = np.uint8(symbol + 1)
    else:
        coarse = np.uint64(value) >> np.uint64(shift)
        symbol = _CLASS_OF[min(coarse, np.uint64(len(_CLASS_OF) - 1))]
    code_interval(coder, row[symbol], row[symbol + 1] - row[symbol])
    row[_COUNTS + symbol] += _INCREMENT
    row[_COUNTDOWN] -= 1

    if symbol < _DIRECT_CLASSES and not shift:
        return int(symbol)
    if symbol == _ESCAPE:
        return _code_escaped(coder, value)
    bits = _CLASS_BITS[symbol] + shift
    start = (CLASS_ENDS[symbol] << shift) - (1 << bits)
    return int(start + code_uniform(coder, bits, 0 if coder.decoding else value - start))


@internal
def _rebuild(row: Cdfs) -> None:
    """Share out the coder's range by the counts, with a unit more for every class."""
    total = 0
    for symbol in range(_CLASSES):
        row[symbol] = total
        total += row[_COUNTS + symbol]
    scale = (PROB_ONE - _CLASSES << 32) // total
    for symbol in range(_CLASSES):
        row[symbol] = (row[symbol] * scale >> 32) + symbol
        row[_COUNTS + symbol] >>= total > _MAX_COUNT * _INCREMENT
    row[_CLASSES] = PROB_ONE
    row[_COUNTDOWN] = total // (_REBUILD_RATIO * _INCREMENT)


@internal
def _code_escaped(coder: Coder, value: int) -> int:
    """The position of the leading one, and then the bits below it."""
    exponent = 63
    while exponent and not value >> exponent & 1:
        exponent -= 1
    exponent = code_uniform(coder, _EXPONENT_BITS, exponent)
    return 1 << exponent | code_uniform(coder, exponent, value)
