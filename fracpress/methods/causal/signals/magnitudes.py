"""Unsigned integers as one of 16 classes, under a distribution that adapts, and plain bits."""

import numpy as np
from numpy.typing import NDArray

from fracpress.coding.range_coder import (
    CERTAIN,
    Coder,
    code_interval,
    code_uniform,
    peek_cumulative,
)
from gpu.jit import fragment, subroutine

# A row holds the mass above each class, and then how much evidence that rests on.
Distributions = NDArray[np.float32]

_CLASS_BITS = np.array([0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 3, 4, 5, 6])
_ESCAPE = len(_CLASS_BITS)
_CLASSES = _ESCAPE + 1
CLASS_ENDS = np.cumsum(1 << _CLASS_BITS)
_CLASS_OF = np.repeat(np.arange(_ESCAPE), 1 << _CLASS_BITS)

# Short of CERTAIN by a unit for each class, and by more than rounding can ever add.
_MASS = CERTAIN - 3 * _CLASSES
# What each class pulls a row towards; never quite zero, to stay clear of subnormals.
_GOALS = np.where(np.tri(_CLASSES, k=-1), _MASS, 2.0**-10).astype(np.float32)
_FIRST_EVIDENCE, _MOST_EVIDENCE = 24, 2048


def new_distributions(shares_above: list[list[float]]) -> Distributions:
    """Rows that start from the given share of integers at or past each of CLASS_ENDS."""
    rows = np.zeros((len(shares_above), _CLASSES + 1), np.float32)
    rows[:, :_ESCAPE] = np.array(shares_above) * _MASS
    rows[:, _CLASSES] = _FIRST_EVIDENCE
    return rows


@fragment
def code_magnitude(coder: Coder, row: Distributions, shift: int, value: int) -> int:
    """Code 64 bits, of which the lowest `shift` are plain. `shift` is 55 at most."""
    coarse = np.uint64(value) >> np.uint64(shift)
    found = _code_class(coder, row, _CLASS_OF[coarse] if coarse < len(_CLASS_OF) else _ESCAPE)
    if found == _ESCAPE:
        return _code_escaped(coder, value)
    bits = _CLASS_BITS[np.uint64(found)] + shift
    start = (CLASS_ENDS[np.uint64(found)] << shift) - (1 << bits)
    return int(start + code_uniform(coder, bits, 0 if coder.decoding else value - start))


@fragment
def _code_class(coder: Coder, row: Distributions, found: int) -> int:
    if coder.decoding:
        position, found = peek_cumulative(coder), 0
        for other in range(_CLASSES):
            found += np.int32(row[other]) + _ESCAPE - other > position
    start = int(row[np.uint64(found)]) + _ESCAPE - found
    stop = int(row[np.uint64(found - 1)]) + _CLASSES - found if found else CERTAIN
    code_interval(coder, start, stop - start)

    row[_CLASSES] = min(row[_CLASSES] + np.float32(1), np.float32(_MOST_EVIDENCE))
    rate = np.float32(1) / row[_CLASSES]
    goals, kept = _GOALS[np.uint64(found)], np.float32(1) - rate
    for other in range(len(row) - 1):
        row[other] = row[other] * kept + goals[other] * rate
    return found


@subroutine
def _code_escaped(coder: Coder, value: int) -> int:
    """The place of the leading one, and then the bits below it."""
    leading = 63
    while leading and not value >> leading & 1:
        leading -= 1
    leading = code_uniform(coder, 6, leading)
    return 1 << leading | code_uniform(coder, leading, value)
