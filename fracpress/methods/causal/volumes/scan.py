"""The second stage of a pass: closed-loop DPCM of what the interpolation missed.

One loop encodes and decodes. It predicts each sample's *detail*, its distance from the
interpolation, from those of its earlier neighbours in the pass, and codes the rest at a learned
scale. See "The scan" in docs/format/causal-volumes.md.
"""

from typing import NamedTuple

import numpy as np

from fracpress.backend.jit import inline_internal, internal
from fracpress.backend.simd import GROUP_LANES, add_scaled
from fracpress.entropy.adaptive_cdf import Cdfs
from fracpress.entropy.binary_model import Counters
from fracpress.entropy.mixer import clamp
from fracpress.entropy.range_coder import Coder
from fracpress.methods.causal.signals.open_loop import code_residual, new_residual_cdfs
from fracpress.methods.causal.volumes.bitstream import AXES, Reals, new_field_counters
from fracpress.methods.causal.volumes.interpolation import clear
from fracpress.methods.causal.volumes.passes import IGNORED, NEIGHBOURS, REACH, Pass, Workspace

# For the activity along each axis, the step, the predicted detail, the slope and the level.
_FIRST_SCALE_WEIGHTS = (1 / 8,) * AXES + (1 / 64, 1 / 8, 1 / 16, 1 / 1024)
_MIN_SCALE_WEIGHT, _MAX_SCALE_WEIGHT = 2.0**-14, 16.0
_SCALE_RATE, _MAX_GRADIENT, _MIN_SCALE_IN_STEPS = 1 / 16, 16.0, 1 / 512
# The scale weights learn from every sample of a pass up to so many, and then from one in so many.
_WARM_UP, _LEARN_EVERY = 1024, 7
_ACTIVITY_RATE = 0.375
# Keeps decaying activity clear of subnormal numbers.
_FLOOR = 2.0**-30


class Models(NamedTuple):
    """What is learned throughout a tile."""

    fields: Counters
    scale_weights: Reals
    cdfs: Cdfs


def new_models() -> Models:
    return Models(new_field_counters(), np.array(_FIRST_SCALE_WEIGHTS), new_residual_cdfs())


class Grid(NamedTuple):
    """Lays a pass's samples out with zeros between the rows, for taps to fall on."""

    # Along an axis of one sample it is 0: the neighbour is then the sample itself, still blank.
    strides: tuple[int, int, int, int]
    first: int
    size: int
    taps: int


class Quantisation(NamedTuple):
    """Only an encoder has a use for `dead_zone`, the largest error that it leaves as it is."""

    step: int
    dead_zone: int
    highest: int


@internal
def begin_scan(current: Pass, work: Workspace) -> Grid:
    """List in `work.taps` the neighbours that the pass is large enough to have."""
    shape = current.shape
    c = _padded(shape[3])
    b = _padded(shape[2]) * c
    a = _padded(shape[1]) * b
    strides = a * (shape[0] > 1), b * (shape[1] > 1), c * (shape[2] > 1), int(shape[3] > 1)
    count = first = 0
    for offset in NEIGHBOURS:
        tap, fits = 0, True
        for axis in range(AXES):
            tap += offset[axis] * strides[axis]
            fits &= abs(offset[axis]) < shape[axis]
        if fits:
            work.taps[count] = tap
            count, first = count + 1, max(first, -tap)
    return Grid(strides, first, first + shape[0] * a, count)


@inline_internal
def _padded(length: int) -> int:
    return length + min(length - 1, REACH)


@internal
def scan(
    coder: Coder, models: Models, current: Pass, work: Workspace, grid: Grid, using: Quantisation
) -> None:
    """The new samples end up as they decode. `work` has their interpolation and the weights."""
    details, activity, levels = work.details, work.activity, current.new
    clear(details[: grid.size + GROUP_LANES])
    clear(activity[: grid.size])
    (a, b, c, d), (step, dead_zone, highest), width = grid.strides, using, current.shape[3]
    furthest, inverse = highest // step + 1, 1 / step
    per_axis = 1 / max((a > 0) + (b > 0) + (c > 0) + (d > 0), 1)
    # The taps in earlier rows are summed for a whole row at once. The last ones are in the row.
    earlier = grid.taps - min(width - 1, REACH)
    sums = work.corrections[: width + -width % GROUP_LANES]
    second_weight = np.float32(work.weights[earlier] if width > 2 else 0)
    first_weight = np.float32(work.weights[grid.taps - 1] if width > 1 else 0)
    number, wait = np.uint64(0), _LEARN_EVERY
    for i, j, k in np.ndindex(current.shape[:3]):
        start = grid.first + i * a + j * b + k * c
        clear(sums)
        for tap in range(earlier):
            add_scaled(sums, details[start + work.taps[tap] :], np.float32(work.weights[tap]), 0)
        first = second = last_activity = np.float32(0)
        for column in range(width):
            pos, base = start + column, work.means[number]
            detail = sums[np.uint64(column)] + second_weight * second + first_weight * first
            mean = clamp(base + detail, 0.0, float(highest))
            features = (
                np.float64(activity[np.uint64(pos - a)]),
                np.float64(activity[np.uint64(pos - b)]),
                np.float64(activity[np.uint64(pos - c)]),
                np.float64(last_activity),
                float(step),
                abs(mean - base),
                abs(np.float64(work.slopes[number])),
                base,
            )
            scale = step * _MIN_SCALE_IN_STEPS
            for feature in range(len(features)):
                scale += models.scale_weights[feature] * features[feature]

            centre, index = np.rint(mean), 0
            if not coder.decoding and levels[number] != IGNORED:
                index = _quantise(levels[number] - int(centre), step, dead_zone)
            # Residuals lean towards the fraction that rounding dropped, or else towards the detail.
            skew = mean - centre if step == 1 else clamp(detail * inverse, -0.5, 0.5)
            index = code_residual(coder, models.cdfs, 2 * scale * inverse, skew, index)
            error = min(max(index, -furthest), furthest) * step
            levels[number] = level = min(max(int(centre) + error, 0), highest)

            size = abs(float(error))
            nearby = (features[0] + features[1] + features[2] + features[3]) * per_axis
            first, second = np.float32(level - base), first
            last_activity = np.float32(nearby + (size - nearby) * _ACTIVITY_RATE + _FLOOR)
            details[np.uint64(pos)], activity[np.uint64(pos)] = first, last_activity
            number, wait = number + np.uint64(1), wait - 1
            if not wait or number <= _WARM_UP:
                _update_scale(models.scale_weights, features, scale, size)
                wait = _LEARN_EVERY


@inline_internal
def _quantise(residual: int, step: int, dead_zone: int) -> int:
    """Without a branch, which the processor could not predict."""
    size, sign = abs(residual), residual >> 63
    index = np.int64(np.uint64(size + (step >> 1)) // np.uint64(step)) & -int(size > dead_zone)
    return int((index ^ sign) - sign)


@inline_internal
def _update_scale(weights: Reals, features: tuple[float, ...], scale: float, size: float) -> None:
    """A step up the likelihood of a Laplace distribution, in the logarithms of the weights."""
    inverse = 1 / scale
    gain = min(size * inverse - 1, _MAX_GRADIENT) * inverse * _SCALE_RATE
    for feature in range(len(features)):
        weight = weights[feature] + weights[feature] * weights[feature] * features[feature] * gain
        weights[feature] = clamp(weight, _MIN_SCALE_WEIGHT, _MAX_SCALE_WEIGHT)
