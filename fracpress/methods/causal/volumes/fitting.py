"""What an encoder measures: which axis to halve next, and the two filters of each pass."""

import math
from typing import NamedTuple

import numpy as np

from fracpress.backend.jit import inline_internal, internal, reordering_kernel
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.volumes.bitstream import AXES, Reals
from fracpress.methods.causal.volumes.interpolation import add_term, clear
from fracpress.methods.causal.volumes.passes import (
    IGNORED,
    MAX_WEIGHTS,
    Box,
    Pass,
    Workspace,
    around,
)
from fracpress.methods.causal.volumes.scan import Grid

# A pass needs this many samples for each weight, for the weights to pay for themselves.
_SAMPLES_PER_WEIGHT = 6
# The share of a uniform quantiser's noise that a neighbour's detail is taken to carry.
_DETAIL_NOISE = 0.4
_RELATIVE_RIDGE = 1e-9
# Multiples of this, modulo 1, are evenly spread and fall in step with no period.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class Fitter(NamedTuple):
    """Fits a filter to as many samples as `numbers` holds, in some `rounds` of reweighting."""

    numbers: Integers
    # A row for each term and one for the target; two more; and the normal equations.
    rows: Reals
    scratch: Reals
    equations: Reals
    rounds: int


def new_fitter(samples: int, rounds: int) -> Fitter:
    rows, equations = np.empty((MAX_WEIGHTS + 1, samples)), np.empty((MAX_WEIGHTS, MAX_WEIGHTS + 1))
    return Fitter(np.empty(samples, np.int64), rows, np.empty((2, samples)), equations, rounds)


@internal
def _sample(fitter: Fitter, levels: Integers) -> int:
    """List all the samples that are not ignored, or some from all over, and count them."""
    size, count = len(levels), 0
    for index in range(min(size, len(fitter.numbers))):
        turns = index * _GOLDEN_RATIO
        number = index if size <= len(fitter.numbers) else int((turns - int(turns)) * size)
        fitter.numbers[count] = number
        count += levels[number] != IGNORED
    return count


@internal
def smoothest_axis(fitter: Fitter, box: Box) -> int:
    """The one along which a sample is closest to the mean of its two neighbours."""
    shape, levels = box
    numbers = fitter.numbers[: _sample(fitter, levels)]
    best, least = 0, np.inf
    for axis in range(AXES):
        if shape[axis] == 1:
            continue
        run, roughness, count = around(shape, axis)[1], 0.0, 0
        extent, span = shape[axis] * run, min(shape[axis] - 1, 2) * run
        for number in numbers:
            # Move back from the end, to where three fit. Of two, the first stands in for a third.
            excess = int(np.uint32(number) % np.uint32(extent)) + span - extent
            first = number - run * (int(excess >= 0) + int(excess >= run))
            middle, last = levels[first + run], levels[first + span if span > run else first]
            if min(levels[first], middle, last) != IGNORED:
                roughness += abs(float(levels[first] - middle) + float(last - middle))
                count += 1
        roughness = roughness / count if count else np.inf
        if roughness < least or shape[best] == 1:
            best, least = axis, roughness
    return best


@internal
def fit_interpolation(fitter: Fitter, current: Pass, work: Workspace, terms: int, step: int) -> int:
    """Put the weights in `work`, and return the bits that they need behind the point."""
    size, numbers = len(current.new), fitter.numbers[: _sample(fitter, current.new)]
    if not 0 < _SAMPLES_PER_WEIGHT * terms <= len(numbers):
        return 0
    for term in range(terms):
        clear(work.corrections[:size])
        add_term(current, work, work.taps[term], np.float32(1))
        for index, number in enumerate(numbers):
            fitter.rows[term, index] = work.corrections[number]
    for index, number in enumerate(numbers):
        fitter.rows[terms, index] = current.new[number] - work.means[number]
    return _fit(fitter, work.weights[:terms], len(numbers), size, step, 0.0)


@internal
def fit_dpcm(fitter: Fitter, current: Pass, work: Workspace, grid: Grid, step: int) -> int:
    """The same, from the neighbours' true details, allowing for the noise that they will have."""
    size, (a, b, c, _), width = len(current.new), grid.strides, current.shape[3]
    numbers = fitter.numbers[: _sample(fitter, current.new)]
    if not 0 < _SAMPLES_PER_WEIGHT * grid.taps <= len(numbers):
        return 0
    clear(work.details[: grid.size])
    start = 0
    for i, j, k in np.ndindex(current.shape[:3]):
        details = work.details[grid.first + i * a + j * b + k * c :]
        levels, means = current.new[start:], work.means[start:]
        for column in range(width):
            details[column] = (levels[column] - means[column]) * (levels[column] != IGNORED)
        start += width
    for index, number in enumerate(numbers):
        rest, column = divmod(number, width)
        rest, k = divmod(rest, current.shape[2])
        i, j = divmod(rest, current.shape[1])
        pos = grid.first + i * a + j * b + k * c + column
        for tap in range(grid.taps):
            fitter.rows[tap, index] = work.details[np.uint64(pos + work.taps[tap])]
        fitter.rows[grid.taps, index] = work.details[pos]
    noise = _DETAIL_NOISE * (step**2 - 1) / 12
    return _fit(fitter, work.weights[: grid.taps], len(numbers), size, step, noise)


@reordering_kernel
def _fit(fitter: Fitter, weights: Reals, samples: int, size: int, step: int, noise: float) -> int:
    """Iteratively reweighted least squares: a residual costs about its logarithm in bits."""
    count = len(weights)
    importance, weighted = fitter.scratch[0, :samples], fitter.scratch[1, :samples]
    rows, equations, power = fitter.rows, fitter.equations, 0.0
    clear(weights)
    for _ in range(fitter.rounds):
        total = _weigh_samples(rows, weights, step, importance)
        power = 0.0
        for row in range(count):
            for sample in range(samples):
                weighted[sample] = importance[sample] * rows[row, sample]
            for other in range(row, count + 1):
                product = 0.0
                for sample in range(samples):
                    product += weighted[sample] * rows[other, sample]
                equations[row, other] = product
            power += equations[row, row] / samples
            equations[row, row] += equations[row, row] * _RELATIVE_RIDGE + noise * total + 1
        _solve(equations, weights)
    # Rounding to this many bits costs the residuals as much as one more bit would the weights.
    return round(math.log2(1 + power * size / (12 * count)) / 2) + 1


@reordering_kernel
def _weigh_samples(rows: Reals, weights: Reals, step: int, importance: Reals) -> float:
    """By the inverse square of their residuals, short of the small ones. Returns the sum."""
    samples, typical, total = len(importance), 0.0, 0.0
    for sample in range(samples):
        importance[sample] = rows[len(weights), sample]
    for row in range(len(weights)):
        weight = weights[row]
        for sample in range(samples):
            importance[sample] -= weight * rows[row, sample]
    for sample in range(samples):
        typical += abs(importance[sample])
    floor = (step / 2 + 2 * typical / samples) ** 2
    for sample in range(samples):
        importance[sample] = 1 / (importance[sample] * importance[sample] + floor)
        total += importance[sample]
    return total


@inline_internal
def _solve(equations: Reals, weights: Reals) -> None:
    """Gaussian elimination on the upper triangle, whose last column is the right-hand side."""
    count = len(weights)
    for pivot in range(count):
        for row in range(pivot + 1, count):
            factor = equations[pivot, row] / equations[pivot, pivot]
            for column in range(row, count + 1):
                equations[row, column] -= factor * equations[pivot, column]
    for row in range(count - 1, -1, -1):
        rest = equations[row, count]
        for column in range(row + 1, count):
            rest -= equations[row, column] * weights[column]
        weights[row] = rest / equations[row, row]
