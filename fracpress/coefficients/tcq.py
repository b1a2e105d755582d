"""Trellis-coded quantisation (TCQ) as a decoder sees it, and the binarisation of its indices.

A quantised coefficient is an integer count of the TCQ step. Even states use the quantiser with
magnitudes 0, 2, 4, ..., and odd states that with 0, 1, 3, ...; the index counts them, and its
parity picks the next state, as in VVC's dependent quantisation. See docs/format/coefficients.md.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline
from fracpress.entropy.range_coder import Coder, code_uniform

STATES = 8
# Four zeros lead from any state back to itself, so a skipped block leaves the state as it was.
NEXT_STATE = np.array([[0, 2], [7, 5], [1, 3], [6, 4], [2, 0], [5, 7], [3, 1], [4, 6]], np.int8)

# An index is binarised as its class, in unary, and then a suffix of uniform bits.
# The classes hold 0, 1, 2, 3, 4, 5-6, 7-8, 9-12, 13-16 and so on, two to an octave.
CLASSES = 56
CLASS_BITS = np.maximum((np.arange(CLASSES) - 3) // 2, 0)
CLASS_STARTS = np.concatenate([[0], np.cumsum(1 << CLASS_BITS)])
MAX_INDEX = int(CLASS_STARTS[-1]) - 1


def dequantise(quantised: NDArray[Any], tcq_step: float) -> NDArray[np.float32]:
    values: NDArray[np.float32] = np.multiply(quantised, tcq_step, dtype=np.float32, order="C")
    return values


@inline
def index_of(value: int) -> int:
    return (abs(value) + 1) >> 1


@inline
def magnitude_of(index: int, state: int) -> int:
    return max(2 * index - (state & 1), 0)


@inline
def code_suffix(coder: Coder, index_class: int, index: int) -> int:
    """Code which member of its class an index is, and return the index."""
    start = int(CLASS_STARTS[index_class])
    return start + code_uniform(coder, CLASS_BITS[index_class], index - start)
