"""Moments of measures on the line and the plane. In the plane, g[m, n] is the mean of x^m y^n."""

import functools

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import comb

from fracpress.backend.runtime import spans
from fracpress.errors import InvalidDataError
from fracpress.ifs.maps import Geometry, refuse_first
from fracpress.ifs.values import Floats, check_range, real_array

# By the number of dimensions. The defaults are the orders of the published tables.
DEFAULT_ORDERS = {1: 30, 2: 10}
MAX_ORDERS = {1: 100, 2: 20}

_SAMPLES_AT_ONCE = 2**14


def checked_order(order: int | None, dimensions: int) -> int:
    if order is None:
        return DEFAULT_ORDERS[dimensions]
    check_range("order", order, 1, MAX_ORDERS[dimensions])
    return order


def sample_moments(points: Floats, order: int) -> Floats:
    """The moments of equal masses at `points`, which is points x D."""
    total = np.zeros((order + 1,) * points.shape[1])
    for span in spans(len(points), _SAMPLES_AT_ONCE):
        powers = [np.vander(axis, order + 1, increasing=True) for axis in points[span].T]
        total += powers[0].sum(axis=0) if len(powers) == 1 else powers[0].T @ powers[1]
    return total / len(points)


def histogram_moments(masses: ArrayLike, order: int | None = None) -> Floats:
    """The moments of masses spread evenly over equal cells of [0, 1] or the unit square."""
    moments = real_array(masses, "the histogram")
    if moments.min() < 0 or not moments.any():
        raise InvalidDataError("A histogram needs some positive mass, and no negative one.")
    exponents = np.arange(1, checked_order(order, moments.ndim) + 2)
    moments /= moments.max()
    for _ in range(moments.ndim):  # The last axis is x. Each pass moves its result to the front.
        edges = np.linspace(0, 1, moments.shape[-1] + 1)
        moments = np.array([moments @ np.diff(edges**power) / power for power in exponents])
    return np.asarray(moments.T / moments.flat[0])


def moment_matrix(geometry: Geometry, index: int, order: int) -> Floats:
    """What one map does to the flattened moments of a measure. It is lower triangular."""
    refuse_first(geometry.oblique, "maps", "mixes x and y; use `integral` for its moments")
    n, k = np.ogrid[: order + 1, : order + 1]
    axes = zip(geometry.linear[index].diagonal(), geometry.offsets[index], strict=True)
    factors = [comb(n, k) * scale**k * offset ** np.maximum(n - k, 0) for scale, offset in axes]
    return np.asarray(functools.reduce(np.kron, factors))


def mixed_moment_matrix(geometry: Geometry, weights: Floats, order: int) -> Floats:
    matrices = (moment_matrix(geometry, index, order) for index in range(len(weights)))
    return np.asarray(sum(map(np.multiply, weights, matrices)))
