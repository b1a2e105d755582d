"""Systems whose attractors are measures or distributions, and their moments.

A cell holds the mass within it. In the plane, the moment g[m, n] is the mean of x^m y^n.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.linalg import solve_triangular
from scipy.special import comb

from fracpress.backend.runtime import spans
from fracpress.errors import InvalidDataError
from fracpress.ifs.fractal_transform import Canvas, FractalTransform
from fracpress.ifs.functions import GreyMap
from fracpress.ifs.maps import (
    MAX_MAPS,
    Floats,
    Geometry,
    check_range,
    check_work,
    real_array,
    refuse_first,
)
from fracpress.ifs.system import MapSystem, WindowedSystem
from fracpress.options import MAX_ITERATIONS, MAX_WORK

# It takes an array of x, and in the plane also one of y.
Integrand = Callable[..., ArrayLike]

# Lets thirds be written with three decimals.
_PROBABILITY_TOLERANCE = 2e-3
_ORBITS = 4096
_TRANSIENT_TOLERANCE = 1e-9
_QUADRATURE_NODES = 16

# By the number of dimensions. The defaults are the orders of the published tables.
_DEFAULT_ORDERS = {1: 30, 2: 10}
MAX_ORDERS = {1: 100, 2: 20}

_SAMPLES_PER_BATCH = 2**14


class IFSP(WindowedSystem):
    """An IFS with probabilities. Its `transform` is the Markov operator."""

    type: Literal["ifsp"] = "ifsp"
    probabilities: Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(max_length=MAX_MAPS)]

    def check(self) -> Geometry:
        self._check_one_for_each_map("probabilities", self.probabilities)
        if abs((total := sum(self.probabilities)) - 1) > _PROBABILITY_TOLERANCE:
            raise InvalidDataError(f"The probabilities must add up to 1, not {total:.6g}.")
        return super().check()

    def moments(self, order: int | None = None) -> Floats:
        """The exact moments of the invariant measure, from g_0 = 1 up to `order` on each axis."""
        geometry = self.check()
        order = checked_order(order, geometry.dimensions)
        matrix = _mixed_moment_matrix(geometry, self._probs, order)
        rest = solve_triangular(np.eye(len(matrix) - 1) - matrix[1:, 1:], matrix[1:, 0], lower=True)
        return np.append(1, rest).reshape((order + 1,) * geometry.dimensions)

    def integral(self, function: Integrand, depth: int) -> float:
        """Integrate against the invariant measure, by the sum over all words of `depth` maps."""
        return _tree_sum(self.check(), self._probs, None, self.bounds().mean(1), function, depth)

    def chaos_game(self, points: int, seed: int = 0) -> Floats:
        """Points x D, drawn from the invariant measure."""
        check_range("points", points, 1, MAX_WORK)
        check_range("seed", seed, 0, 2**63 - 1)
        factor = max(self.contractivity(), _TRANSIENT_TOLERANCE)
        burn_in = min(math.ceil(math.log(_TRANSIENT_TOLERANCE, factor)), MAX_ITERATIONS)
        orbits = self.check().random_orbits(self._probs, _ORBITS, seed)
        steps = itertools.islice(orbits, burn_in, burn_in + math.ceil(points / _ORBITS))
        return np.concatenate(list(steps))[:points]

    def on_cells(self, canvas: Canvas) -> FractalTransform:
        geometry = self.check()
        components = [
            canvas.push_forward(geometry, index)._replace(alpha=prob)
            for index, prob in enumerate(self._probs)
        ]
        return FractalTransform(components, canvas.cells)

    def _start(self, canvas: Canvas) -> Floats:
        return np.full(canvas.shape, 1 / canvas.cells)

    @property
    def _probs(self) -> Floats:
        return np.asarray(np.divide(self.probabilities, sum(self.probabilities)))


class IFSD(MapSystem):
    """An affine IFSM on [0, 1] acting on distributions, point masses among them."""

    type: Literal["ifsd"] = "ifsd"
    grey_maps: Annotated[list[GreyMap], Field(max_length=MAX_MAPS)]
    start: Annotated[float, Field(ge=0, le=1)] = 0.5
    """Where the unit mass lies that iteration begins with."""

    def check(self) -> Geometry:
        geometry = super().check()
        if geometry.dimensions != 1:
            raise InvalidDataError("An IFSD lives on the line: give each map a number as offset.")
        geometry.check_tiles()
        self._check_one_for_each_map("grey_maps", self.grey_maps)
        has_gamma = [grey.gamma is not None for grey in self.grey_maps]
        refuse_first(has_gamma, "grey_maps", "has a gamma, which an IFSD does not take")
        gains = np.abs(self._weights(geometry)[0])
        if gains.sum() >= 1:
            raise InvalidDataError(
                f"The system does not contract: |alpha * scale| adds up to {gains.sum():.4g}. "
                f"grey_maps[{gains.argmax()}] adds the most; for a sum of 1, use an IFSP."
            )
        return geometry

    def contractivity(self) -> float:
        return float(np.abs(self._weights(self.check())[0]).sum())

    def moments(self, order: int | None = None) -> Floats:
        """The exact moments of the fixed point, from g_0 up to `order`."""
        geometry, order = self.check(), checked_order(order, 1)
        kept, added = (
            _mixed_moment_matrix(geometry, weights, order) for weights in self._weights(geometry)
        )
        uniform = 1 / np.arange(1, order + 2)
        return np.asarray(solve_triangular(np.eye(order + 1) - kept, added @ uniform, lower=True))

    def integral(self, function: Integrand, depth: int) -> float:
        """Pair `function` with what `depth` transforms make of the unit mass at `start`."""
        geometry = self.check()
        kept, added = self._weights(geometry)
        return _tree_sum(geometry, kept, added, np.array([self.start]), function, depth)

    def on_cells(self, canvas: Canvas) -> FractalTransform:
        geometry = self.check()
        components = [
            canvas.average(geometry, index)._replace(
                alpha=grey.alpha, shifts=grey.beta * canvas.cell_size
            )
            for index, grey in enumerate(self.grey_maps)
        ]
        return FractalTransform(components, canvas.cells)

    def _start(self, canvas: Canvas) -> Floats:
        return canvas.histogram(np.array([[self.start]]))

    def _weights(self, geometry: Geometry) -> tuple[Floats, Floats]:
        """For each map, the fraction of mass that it keeps and the uniform mass that it adds."""
        alphas, betas = np.transpose([(grey.alpha, grey.beta) for grey in self.grey_maps])
        return alphas * geometry.volumes, betas * geometry.volumes


def _tree_sum(
    geometry: Geometry,
    kept: Floats,
    added: Floats | None,
    start: Floats,
    function: Integrand,
    depth: int,
) -> float:
    """Carry point masses through the maps. Gauss-Legendre nodes stand in for uniform mass."""
    check_range("depth", depth, 0, MAX_ITERATIONS)
    nodes, node_weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
    points: Floats = start[None]
    masses: Floats = np.ones(1)
    for _ in range(depth):
        check_work(len(kept) * len(points), "terms", "Lower the depth")
        masses = np.outer(kept, masses)
        if added is not None:
            points = np.concatenate([points, (nodes[:, None] + 1) / 2])
            masses = np.hstack([masses, np.outer(added, node_weights / 2)])
        points, masses = geometry.images(points)[masses != 0], masses[masses != 0]
    return float(np.sum(masses * np.asarray(function(*points.T))))


def checked_order(order: int | None, dimensions: int) -> int:
    if order is None:
        return _DEFAULT_ORDERS[dimensions]
    check_range("order", order, 1, MAX_ORDERS[dimensions])
    return order


def sample_moments(points: Floats, order: int) -> Floats:
    """The moments of equal masses at `points`, which is points x D."""
    total = np.zeros((order + 1,) * points.shape[1])
    for span in spans(len(points), _SAMPLES_PER_BATCH):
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


def _mixed_moment_matrix(geometry: Geometry, weights: Floats, order: int) -> Floats:
    matrices = (moment_matrix(geometry, index, order) for index in range(len(weights)))
    return np.asarray(sum(map(np.multiply, weights, matrices)))
