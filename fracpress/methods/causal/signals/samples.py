"""The integer side of the filtered models: the polynomial trend, and the quantiser in the loop."""

from typing import NamedTuple

import numpy as np

from fracpress.backend.jit import inline_internal
from fracpress.methods.causal.integers import Integers, minus, plus

NOT_ENCODING = -1


class Dpcm(NamedTuple):
    """An encoder gives `levels`, a replay gives `indices`, and both end up as they were coded."""

    levels: Integers
    indices: Integers
    step: int
    # How large an error still rounds towards zero, or NOT_ENCODING.
    reach: int
    # The last sample and its differences, and the usual value of the next higher difference.
    differences: Integers
    centre: int


@inline_internal
def expect(samples: Dpcm, offset: int) -> int:
    """The next sample, if its difference is `offset` from the centre."""
    expected = plus(samples.centre, offset)
    for order in range(len(samples.differences)):
        expected = plus(expected, samples.differences[order])
    return expected


@inline_internal
def index_at(samples: Dpcm, place: int, expected: int) -> int:
    """How many steps the sample is from what was `expected`. A decoder ignores it."""
    if samples.reach == NOT_ENCODING:
        return int(samples.indices[place])
    error = minus(samples.levels[place], expected)
    if samples.step == 1:
        return error
    slack = np.uint64(samples.step - 1 - samples.reach)
    distance = np.uint64(error) if error >= 0 else np.uint64(0) - np.uint64(error)
    steps = int(np.int64((distance + slack) // np.uint64(samples.step)))
    return steps if error >= 0 else -steps


@inline_internal
def settle(samples: Dpcm, place: int, offset: int, index: int) -> None:
    """Store the sample, and move the trend on to it."""
    change = int(np.int64(np.uint64(index) * np.uint64(samples.step)))
    value = plus(plus(samples.centre, offset), change)
    for order in range(len(samples.differences) - 1, -1, -1):
        value = samples.differences[order] = plus(samples.differences[order], value)
    samples.indices[place] = index
    samples.levels[place] = value
