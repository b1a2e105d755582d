"""Distribution functions on a coarse grid, which see the shape that moments are blind to."""

import numpy as np
from scipy.interpolate import make_interp_spline

from fracpress.ifs.canvas import Canvas
from fracpress.ifs.maps import Geometry
from fracpress.ifs.values import Floats

# By the number of dimensions: finer than the smallest map that a fit can use.
_SIDES = {1: 512, 2: 64}


def binned_samples(points: Floats) -> Floats:
    return _canvas(points.shape[1]).histogram(points)


def rebinned(masses: Floats) -> Floats:
    """A histogram of the unit cube on the coarse grid, with a total of 1."""
    masses = masses / masses.max()
    for axis, length in enumerate(masses.shape):
        below = np.insert(masses.cumsum(axis), 0, 0, axis)
        between = make_interp_spline(np.linspace(0, 1, length + 1), below, k=1, axis=axis)
        masses = np.diff(between(np.linspace(0, 1, _SIDES[masses.ndim] + 1)), axis=axis)
    return np.asarray(masses / masses.sum())


def cumulative_residuals(masses: Floats, geometry: Geometry) -> Floats:
    """A column for each map: how it moves the distribution function, scaled for an RMS."""
    canvas, columns = _canvas(masses.ndim), []
    for index in range(len(geometry.offsets)):
        targets, sources, shares, *_ = canvas.spread(geometry, index)
        moved = np.bincount(targets, shares * masses.flat[sources], canvas.cells)
        change = moved.reshape(canvas.shape) - masses
        for axis in range(masses.ndim):
            change = change.cumsum(axis)
        columns.append(change.ravel())
    return np.asarray(np.transpose(columns) / np.sqrt(canvas.cells))


def _canvas(dimensions: int) -> Canvas:
    return Canvas.over(np.array([[0.0, 1.0]] * dimensions), _SIDES[dimensions])
