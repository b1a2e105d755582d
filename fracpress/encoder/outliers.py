"""Finds the samples that are no ordinary readings: fills, outliers and flat backgrounds."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.samples import Mask, Samples

# Statistics come from these places: by the golden ratio, which falls in step with no period.
_SAMPLED_PLACES = np.arange(2**13) * (5**0.5 - 1) / 2 % 1
_MIN_SAMPLED = 1024
# So many distinct values at each end of the range may be fills.
_MAX_FILLS = 8
# Fewer distinct values than this do not show how wide their range is. A fill must then lie at
# least so far from them, and so many times their magnitude.
_MIN_LEVELS, _MIN_GAP, _GAP_PER_MAGNITUDE = 8, 64, 4
# Beside so many distinct values, this share of their range sets apart a value that is repeated.
_DENSE_LEVELS, _DENSE_GAP_SHARE, _MIN_REPEATS = 32, 1 / 8, 3
# A value that occurs once may be a reading up to so many widths away from the others.
_STRAY_WIDTHS = 32
# Past so many widths of the other values, no method has the precision to code both.
_REMOTE_WIDTHS = 1024
# The bulk leaves out one such part at each end. Tukey's fences lie so many of its widths beyond.
_TAIL_PARTS, _FENCE_WIDTHS = 20, 1.5
# A background is made of flat squares of this side, and covers at least this share of a picture.
_FLAT_SIDE, _MIN_BACKGROUND_SHARE = 9, 1 / 20
_BLACK_OR_WHITE = (0, 1, 255, 65535)


class FarValues(NamedTuple):
    """`strays` occur once. They come back exactly as fills do, but still count in the range."""

    fills: list[Any]
    strays: list[Any]


def far_values(values: NDArray[Any]) -> FarValues:
    """The few values at the ends of the range that a wide gap parts from all the others."""
    if values.dtype == np.uint8 and _leaves_no_gap(values):
        return FarValues([], [])
    levels, counts = _levels(values)
    points = levels.astype(np.float64).tolist()
    # No cut leaves a narrower range than this, so most gaps are too small to be worth a look.
    core = points[-1 - _MAX_FILLS] - points[_MAX_FILLS] if len(points) > 2 * _MAX_FILLS else 0
    depths, least = range(1, min(_MAX_FILLS + 1, len(points))), _DENSE_GAP_SHARE * core
    cuts = [
        (below, above)
        for below in [0, *(n for n in depths if points[n] - points[n - 1] >= least)]
        for above in [0, *(n for n in depths if points[-n] - points[-n - 1] >= least)]
        if below + above < len(points)
        and _are_apart(points, counts, below, len(points) - above, values.itemsize == 1)
    ]
    below, above = max(cuts, key=sum)
    low, high = points[below], points[-1 - above]
    reach = _STRAY_WIDTHS * (high - low)
    far = FarValues([], [])
    for index in (*range(below), *range(len(levels) - above, len(levels))):
        is_fill = counts[index] > 1 or not low - reach <= points[index] <= high + reach
        (far.fills if is_fill else far.strays).append(levels[index])
    return far


def _leaves_no_gap(values: NDArray[np.uint8]) -> bool:
    """Whether a sample shows a range so wide that a byte has no room for a wider gap beside it."""
    inner = np.bincount(_subsample(values, _MIN_SAMPLED)).nonzero()[0][_MAX_FILLS:-_MAX_FILLS]
    return bool(len(inner) and max(inner[0], 255 - inner[-1]) <= inner[-1] - inner[0])


def _levels(values: NDArray[Any]) -> tuple[NDArray[Any], list[int]]:
    """Distinct values in order, with their counts. Only those near the ends are complete.

    A count from `_MIN_REPEATS` up may be too low.
    """
    # This balances the sorting of the sample against that of the ends which it leaves.
    ordered = np.sort(_subsample(values, max(4 * math.isqrt(len(values)), _MIN_SAMPLED)))
    sampled = ordered[_run_bounds(ordered)[:-1]]
    if len(sampled) > 2 * _MAX_FILLS + 1:
        inner = sampled[_MAX_FILLS:-_MAX_FILLS]
        is_end = (values < inner[0]) | (values > inner[-1])
        some = [inner[:_DENSE_LEVELS], inner[_DENSE_LEVELS:][-_DENSE_LEVELS:]]
        if ordered[0] == ordered[_MIN_REPEATS]:  # It may be most of the samples.
            is_end &= values != ordered[0]
            some.append(ordered[:_MIN_REPEATS])
        values = np.concatenate([values[is_end], *some])
    bounds = _run_bounds(ordered := np.sort(values))
    return ordered[bounds[:-1]], (bounds[1:] - bounds[:-1]).tolist()


def _run_bounds(ordered: NDArray[Any]) -> NDArray[np.intp]:
    """Where each run of equal values starts, and where the last one ends."""
    return np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]).nonzero()[0]


def _are_apart(points: list[float], counts: list[int], start: int, end: int, is_byte: bool) -> bool:
    """Whether the levels before `start` and from `end` on are far from those in between."""
    low, high, inner = points[start], points[end - 1], end - start
    sides = [(low - points[start - 1], counts[start - 1])] if start else []
    sides += [(points[end] - high, counts[end])] if end < len(points) else []
    if sides and inner < max(len(points) - inner, 2 if is_byte else 1) and (is_byte or inner > 2):
        return False
    wide = repeated = high - low
    if inner < _MIN_LEVELS:
        wide = repeated = max(wide, _MIN_GAP, _GAP_PER_MAGNITUDE * max(-low, high))
    elif inner >= _DENSE_LEVELS and not is_byte:
        repeated *= _DENSE_GAP_SHARE
    return all(gap > (repeated if count >= _MIN_REPEATS else wide) for gap, count in sides)


class Bulk(NamedTuple):
    """The range of some values without their outliers, and the limits of what is in reach of it."""

    lowest: Any
    highest: Any
    floor: np.float64
    ceiling: np.float64


@np.errstate(over="ignore")
def bulk_of(values: NDArray[Any]) -> Bulk:
    """Sparse data is mostly its median, so the width is that of the other values."""
    ordered = np.sort(_subsample(values))
    median = ordered[len(ordered) // 2]
    if not len(others := ordered[ordered != median]):
        others = np.array([values.min(), values.max()])
    tail = len(others) // _TAIL_PARTS
    low, high = np.float64(min(others[tail], median)), np.float64(max(others[-1 - tail], median))
    fence, reach = _FENCE_WIDTHS * (high - low), _REMOTE_WIDTHS * (high - low)
    inliers = values[(values >= low - fence) & (values <= high + fence)]
    return Bulk(inliers.min(), inliers.max(), low - reach, high + reach)


def flat_background(samples: Samples, lowest: Any, highest: Any) -> Mask | None:
    """The pixels in wide areas of pure black or pure white, by a morphological opening."""
    background = None
    for value in (lowest, highest):
        if value.item() not in _BLACK_OR_WHITE or lowest == highest:
            continue
        if _share(_pixels_of(value, samples[::_FLAT_SIDE, ::_FLAT_SIDE])) < _MIN_BACKGROUND_SHARE:
            continue
        from scipy.ndimage import maximum_filter, minimum_filter

        flat = maximum_filter(minimum_filter(_pixels_of(value, samples), _FLAT_SIDE), _FLAT_SIDE)
        if _share(flat) >= _MIN_BACKGROUND_SHARE:
            background = flat if background is None else background | flat
    return background


def _pixels_of(value: Any, samples: Samples) -> Mask:
    """Plane by plane, as NumPy is slow along a short last axis."""
    return np.asarray(np.equal(samples.transpose(2, 0, 1), value, order="C").all(axis=0))


def _share(mask: Mask) -> float:
    return int(np.count_nonzero(mask)) / mask.size


def _subsample(values: NDArray[Any], count: int = len(_SAMPLED_PLACES)) -> NDArray[Any]:
    if len(values) <= len(places := _SAMPLED_PLACES[:count]):
        return values
    return np.asarray(values[(places * len(values)).astype(np.intp)])
