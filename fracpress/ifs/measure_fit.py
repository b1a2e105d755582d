"""The inverse problem for measures (Forte and Vrscay): fixed dyadic maps, fitted probabilities.

Non-negative least squares matches the moments and, given data, its distribution function too.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline
from scipy.optimize import nnls

from fracpress.errors import InvalidDataError
from fracpress.ifs.fractal_transform import Canvas
from fracpress.ifs.maps import (
    MAX_MAGNITUDE,
    MAX_MAPS,
    TOLERANCE,
    AffineMap,
    Floats,
    Geometry,
    check_range,
    real_array,
)
from fracpress.ifs.measures import (
    IFSP,
    MAX_ORDERS,
    checked_order,
    histogram_moments,
    moment_matrix,
    sample_moments,
)
from fracpress.options import YAxis

# By the number of dimensions: whole levels of maps.
_COUNTS_FOR_MOMENTS = {1: 30, 2: 84}
_COUNTS_FOR_DATA = {1: 126, 2: 84}
# Very different mixtures match the moments almost equally well, and the best is a few spikes.
# This much of the distribution function picks one that looks like the data.
_CDF_WEIGHT = 0.01
_SOLVER_STEPS_PER_MAP = 100

# The distribution function's grid, by dimensions: finer than the smallest map that a fit can use.
_CDF_SIDES = {1: 512, 2: 64}


class MeasureFit(IFSP):
    """The maps that got a probability. Distances are those on [0, 1], whatever the window."""

    numbers: list[int]
    """Each map's place among the dyadic maps, counting from 1."""
    collage_distance: float
    """Delta: how far one step of the Markov operator moves the target's moments."""
    moment_distance: float
    """Gamma: how far the invariant measure's moments are from the target's."""
    y_axis: YAxis = "up"
    """Which way to draw y: `down` after a fit to rows of cells, which then keep their order."""


def fit_moments(moments: ArrayLike, maps: int | None = None) -> MeasureFit:
    """Match g_0 = 1, g_1, ... of a measure on [0, 1], or g[m][n] of one on the unit square."""
    target = real_array(moments, "the moments")
    if len(set(target.shape)) > 1 or not 1 <= len(target) - 1 <= MAX_ORDERS[target.ndim]:
        raise InvalidDataError(
            f"Give from 2 to {MAX_ORDERS[1] + 1} moments, or a square table of them with a side "
            f"from 2 to {MAX_ORDERS[2] + 1}."
        )
    if abs(target.flat[0] - 1) > TOLERANCE or target.min() < 0 or target.max() > 1 + TOLERANCE:
        raise InvalidDataError(
            "The moments of a probability measure on [0, 1] start with 1 and stay within [0, 1]."
        )
    return _fit(target, None, maps)


def fit_samples(
    samples: ArrayLike, maps: int | None = None, order: int | None = None
) -> MeasureFit:
    """Match numbers or [x, y] pairs. If they leave [0, 1], the fit is moved to where they lie."""
    points = real_array(samples, "the samples")
    points = points.reshape(len(points), -1)
    if points.shape[1] > 2 or np.abs(points).max() > MAX_MAGNITUDE:
        raise InvalidDataError(
            f"Each sample must be a number or an [x, y], no larger than {MAX_MAGNITUDE:g}."
        )
    order = checked_order(order, points.shape[1])
    lows, highs = points.min(axis=0), points.max(axis=0)
    if lows.min() >= 0 and highs.max() <= 1:
        return _fit(sample_moments(points, order), _binned_samples(points), maps)
    if (highs - lows <= 2 * TOLERANCE * max(1, np.abs(points).max())).any():
        raise InvalidDataError("The samples hardly vary. Subtract their mean and scale them up.")
    points = (points - lows) / (highs - lows)
    return _moved(_fit(sample_moments(points, order), _binned_samples(points), maps), lows, highs)


def fit_histogram(
    masses: ArrayLike, maps: int | None = None, order: int | None = None
) -> MeasureFit:
    """Match masses in equal cells of [0, 1], or in square cells indexed [y, x]."""
    histogram = real_array(masses, "the histogram")
    fit = _fit(histogram_moments(histogram, order), _rebinned(histogram), maps)
    if histogram.ndim == 1:
        return fit
    sides = np.array(histogram.shape[::-1]) / max(histogram.shape)
    return _moved(fit, np.zeros(2), sides).model_copy(update={"y_axis": "down"})


def _fit(target: Floats, masses: Floats | None, maps: int | None) -> MeasureFit:
    """Match the moments `target`, and the `masses` on the coarse grid where they are known."""
    order = len(target) - 1
    usual = _COUNTS_FOR_MOMENTS if masses is None else _COUNTS_FOR_DATA
    count = usual[target.ndim] if maps is None else maps
    check_range("maps", count, 1, MAX_MAPS)
    candidates = list(itertools.islice(_dyadic_maps(target.ndim), count))
    weights = 1 / np.maximum(np.indices(target.shape), 1).prod(axis=0).ravel()
    geometry, flat = Geometry.of(candidates), target.ravel()
    moved = [moment_matrix(geometry, index, order) @ flat for index in range(count)]
    residuals = ((moved - flat) * weights).T

    cdf = [] if masses is None else [_CDF_WEIGHT * _cdf_residuals(masses, geometry)]
    probs = _nearest_mixture(np.vstack([residuals, *cdf]))
    used = np.flatnonzero(probs)
    system = IFSP(maps=[candidates[index] for index in used], probabilities=probs[used].tolist())
    return MeasureFit(
        **dict(system),
        numbers=(used + 1).tolist(),
        collage_distance=math.hypot(*residuals @ probs),
        moment_distance=math.hypot(*(system.moments(order).ravel() - flat) * weights),
    )


def _dyadic_maps(dimensions: int) -> Iterator[AffineMap]:
    for level in itertools.count(1):
        for cell in itertools.product(range(2**level), repeat=dimensions):
            yield _similitude(0.5**level, np.array(cell[::-1]) * 0.5**level)


def _nearest_mixture(residuals: Floats) -> Floats:
    """The p >= 0 with sum 1 that minimises |residuals @ p|.

    Asking least squares for a sum of 1 only scales the answer, so no penalty weight is needed.
    """
    count = residuals.shape[1]
    goal = np.append(np.zeros(len(residuals)), 1)
    rows = np.vstack([residuals, np.ones(count)])
    mixture: Floats = nnls(rows, goal, maxiter=_SOLVER_STEPS_PER_MAP * count)[0]
    mixture[mixture <= TOLERANCE * mixture.sum()] = 0
    return np.asarray(mixture / mixture.sum())


def _moved(fit: MeasureFit, lows: Floats, highs: Floats) -> MeasureFit:
    """The same system on the box from `lows` to `highs`."""
    geometry = fit.check()
    maps = [
        _similitude(scale, lows * (1 - scale) + offset * (highs - lows))
        for scale, offset in zip(geometry.linear[:, 0, 0], geometry.offsets, strict=True)
    ]
    window = list(zip(lows.tolist(), highs.tolist(), strict=True))
    return fit.model_copy(update={"maps": maps, "window": window})


def _similitude(scale: float, offset: Floats) -> AffineMap:
    return AffineMap(scale=scale, offset=offset.squeeze().tolist())


def _binned_samples(points: Floats) -> Floats:
    return _canvas(points.shape[1]).histogram(points)


def _rebinned(masses: Floats) -> Floats:
    """A histogram of the unit cube on the coarse grid, with a total of 1."""
    masses = masses / masses.max()
    for axis, length in enumerate(masses.shape):
        below = np.insert(masses.cumsum(axis), 0, 0, axis)
        between = make_interp_spline(np.linspace(0, 1, length + 1), below, k=1, axis=axis)
        masses = np.diff(between(np.linspace(0, 1, _CDF_SIDES[masses.ndim] + 1)), axis=axis)
    return np.asarray(masses / masses.sum())


def _cdf_residuals(masses: Floats, geometry: Geometry) -> Floats:
    """A column for each map: how it moves the distribution function, scaled for an RMS."""
    canvas, columns = _canvas(masses.ndim), []
    for index in range(len(geometry.offsets)):
        targets, sources, weights, *_ = canvas.push_forward(geometry, index)
        moved = np.bincount(targets, weights * masses.flat[sources], canvas.cells)
        change = moved.reshape(canvas.shape) - masses
        for axis in range(masses.ndim):
            change = change.cumsum(axis)
        columns.append(change.ravel())
    return np.asarray(np.transpose(columns) / np.sqrt(canvas.cells))


def _canvas(dimensions: int) -> Canvas:
    return Canvas.over(np.array([[0.0, 1.0]] * dimensions), _CDF_SIDES[dimensions])
