"""Adaptive binary probabilities, and Exp-Golomb integers coded with them. See docs/format.md."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.entropy.range_coder import PROB_BITS, PROB_ONE, Coder, code_bit, code_uniform

# A counter is one int32: the probability of a 1 in 22 bits, above 8 bits that count its updates.
Counters = NDArray[np.int32]

_COUNT_BITS = 8
_MAX_COUNT = (1 << _COUNT_BITS) - 1
_COUNTER_PROB_BITS = 22
_RATES = (PROB_ONE // (np.arange(_MAX_COUNT + 1) + 2)).astype(np.int32)
_MIN_PROB = 8

# How many counters `code_unsigned` and `code_signed` work in.
_MAX_EXPONENT = 31
INTEGER_COUNTERS = 2 * _MAX_EXPONENT + 2


def new_counters(*shape: int) -> Counters:
    """Counters at probability 1/2 that have seen nothing."""
    return np.full(shape, 1 << _COUNTER_PROB_BITS - 1 << _COUNT_BITS, np.int32)


def primed_counters(probs_of_one: ArrayLike, count: int) -> Counters:
    """Counters that start at `probs_of_one / PROB_ONE`, as if they had seen `count` bits."""
    probs = np.asarray(probs_of_one, np.int32) << _COUNTER_PROB_BITS - PROB_BITS
    return (probs << _COUNT_BITS | count).astype(np.int32)


@inline
def code_adaptive(coder: Coder, counters: Counters, index: int, bit: int) -> int:
    """Code a bit with `counters[index]`, which moves towards it: fast at first, then slowly."""
    prob, count = counters[index] >> _COUNT_BITS, counters[index] & _MAX_COUNT
    coarse = prob >> _COUNTER_PROB_BITS - PROB_BITS
    bit = code_bit(coder, min(max(coarse, _MIN_PROB), PROB_ONE - _MIN_PROB), bit)
    target = (1 << _COUNTER_PROB_BITS) - 1 if bit else 0
    prob += (target - prob) * _RATES[count] >> PROB_BITS
    counters[index] = prob << _COUNT_BITS | min(count + 1, _MAX_COUNT)
    return bit


@kernel
def code_unsigned(coder: Coder, counters: Counters, value: int) -> int:
    """Code 0 <= value < 2^32 - 1 in Exp-Golomb form, learning the exponent and the next bit."""
    value += 1
    exponent = 0
    while exponent < _MAX_EXPONENT and code_adaptive(
        coder, counters, exponent, int(value >> exponent > 1)
    ):
        exponent += 1
    if exponent == 0:
        return 0
    rest = exponent - 1
    leading = code_adaptive(coder, counters, _MAX_EXPONENT + exponent, value >> rest & 1)
    return ((2 | leading) << rest | code_uniform(coder, rest, value)) - 1


@kernel
def code_signed(coder: Coder, counters: Counters, value: int) -> int:
    magnitude = code_unsigned(coder, counters, abs(value))
    if magnitude and code_adaptive(coder, counters, INTEGER_COUNTERS - 1, int(value < 0)):
        return -magnitude
    return magnitude
