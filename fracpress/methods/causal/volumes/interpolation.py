"""The first stage of a pass: each new sample from the known ones on both sides of it.

It is the mean of the two beside it, corrected by a weighted sum of second differences along every
axis. That is a symmetric filter which the encoder fits, and near an edge only loses some terms.
See "Interpolation" in docs/format/causal-volumes.md.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.backend.simd import Floats
from fracpress.methods.causal.volumes.bitstream import AXES
from fracpress.methods.causal.volumes.passes import Pass, Workspace, around

# The terms: the slope past the last known sample, the curvature along the pass's axis, and then
# the second differences along each axis of the means, and of the curvatures.
_END_SLOPE, _CURVATURE, _OF_MEANS, _OF_CURVATURES = 0, 1, 2, 2 + AXES
_ONE = np.float32(1)


@internal
def begin_pass(current: Pass, work: Workspace) -> int:
    """Find the means, slopes and curvatures. List the terms in `work.taps`, and count them."""
    run, size = current.run, current.shape[current.axis] * current.run
    paired = (current.length - 1) * run
    clear(work.curvatures[: len(current.new)])
    for block in range(current.blocks):
        low = current.known[block * current.length * run :]
        high, start = low[run:], block * size
        means, slopes, curvatures = work.means[start:], work.slopes[start:], work.curvatures[start:]
        for index in range(paired):
            means[index] = (low[index] + high[index]) / 2
            slopes[index] = high[index] - low[index]
        for index in range(paired, size):
            means[index] = low[index]
            slopes[index] = slopes[index - run] if paired else 0
        _add_second_differences(low, run, curvatures[: max(paired - run, 0)], _ONE)
        _add_second_differences(low, run, curvatures[run:paired], _ONE)

    count = 0
    for term in range(_OF_CURVATURES + AXES):
        axis = (term - _OF_MEANS) % AXES
        if term == _END_SLOPE:
            is_present = 0 < paired < size
        elif term == _CURVATURE:
            is_present = current.length > 2
        elif term < _OF_CURVATURES:
            is_present = current.shape[axis] > 2 and axis != current.axis
        else:
            is_present = current.shape[axis] > 2 and current.length > 2
        work.taps[count] = term
        count += is_present
    return count


@internal
def add_term(current: Pass, work: Workspace, term: int, weight: np.float32) -> None:
    """Add it to the corrections."""
    if term == _CURVATURE:
        for index in range(len(current.new)):
            work.corrections[index] += weight * work.curvatures[index]
        return
    axis = current.axis if term == _END_SLOPE else (term - _OF_MEANS) % AXES
    blocks, run = around(current.shape, axis)
    size = current.shape[axis] * run
    for start in range(0, blocks * size, size):
        inner = work.corrections[start + run : start + size - run]
        if term == _END_SLOPE:
            for index in range(start + size - run, start + size):
                work.corrections[index] += weight * work.slopes[index]
        elif term < _OF_CURVATURES:
            _add_second_differences(work.means[start:], run, inner, weight)
        else:
            _add_second_differences(work.curvatures[start:], run, inner, weight)


@internal
def interpolate(current: Pass, work: Workspace, terms: int, highest: int) -> None:
    """Turn the means into the interpolation, with the weights of so many terms."""
    clear(work.corrections[: len(current.new)])
    for number in range(terms):
        if work.weights[number]:
            add_term(current, work, work.taps[number], np.float32(work.weights[number]))
    means, corrections, limit = work.means, work.corrections, float(highest)
    for index in range(len(current.new)):
        means[index] = min(max(means[index] + corrections[index], 0.0), limit)


@inline_internal
def _add_second_differences(
    source: NDArray[Any], run: int, target: Floats, weight: np.float32
) -> None:
    here, after = source[run:], source[2 * run :]
    for index in range(len(target)):
        difference = (source[index] - here[index]) + (after[index] - here[index])
        target[index] += weight * np.float32(difference)


@inline_internal
def clear(samples: NDArray[Any]) -> None:
    for index in range(len(samples)):
        samples[index] = 0
