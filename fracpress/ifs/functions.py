"""Iterated function systems with grey-level maps (IFSM), whose attractors are functions.

Under the sum rule an IFSM is affine, so it can be fitted by least squares (collage coding) or
written as a matrix in a basis.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from pydantic import Field

from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.ifs.fractal_transform import (
    Canvas,
    Component,
    FractalTransform,
    Rule,
    in_unit_cube,
    iterate,
)
from fracpress.ifs.maps import (
    MAX_MAPS,
    TOLERANCE,
    AffineMap,
    Floats,
    Geometry,
    Number,
    Pair,
    check_range,
    check_work,
    real_array,
    refuse_first,
)
from fracpress.ifs.system import MapSystem
from fracpress.options import DEFAULT_ITERATIONS, MAX_ITERATIONS
from fracpress.schema import Schema

_NORMS = (1, 2, math.inf)


class GreyMap(Schema):
    """phi(t, y) = alpha t + beta + gamma . y, where y is the place that t comes from."""

    alpha: Number
    beta: Number = 0
    gamma: Number | Pair | None = None
    """For a place-dependent map: a number on the line, [x, y] in the plane."""

    def attached(self, component: Component, places: Floats) -> Component:
        """`component` with this grey map; `places` is where each possible source lies."""
        if self.gamma is None:
            return component._replace(alpha=self.alpha, shifts=self.beta)
        shifts = self.beta + places @ np.ravel(self.gamma)
        return component._replace(alpha=self.alpha, shifts=shifts[component.sources])

    def span(self, top: float) -> tuple[float, float]:
        """The least and the most that it gives for 0 <= t <= top."""
        terms = np.append(self.gamma or 0, self.alpha * top)
        return self.beta + terms[terms < 0].sum(), self.beta + terms[terms > 0].sum()


class IFSM(MapSystem):
    """Shrunken copies of a function on [0, 1] or the unit square, which may overlap.

    A cell holds the function's mean over it, or under the rule `sup` its largest value.
    """

    type: Literal["ifsm"] = "ifsm"
    grey_maps: Annotated[list[GreyMap], Field(max_length=MAX_MAPS)]
    rule: Rule = "sum"
    """How overlapping copies combine."""
    top: Annotated[Number, Field(gt=0)] = 1
    """The highest grey level under the rules `bounded_sum` and `sup`."""

    def check(self) -> Geometry:
        geometry = super().check()
        geometry.check_tiles()
        self._check_one_for_each_map("grey_maps", self.grey_maps)
        sizes = [np.size(grey.gamma) if grey.gamma is not None else 0 for grey in self.grey_maps]
        misfits = [size not in (0, geometry.dimensions) for size in sizes]
        refuse_first(misfits, "grey_maps", "needs a gamma with one number for each axis")
        lows, highs = np.transpose([grey.span(self.top) for grey in self.grey_maps])
        if self.rule in ("bounded_sum", "sup"):
            refuse_first(lows < -TOLERANCE, "grey_maps", f"goes below 0, which {self.rule} forbids")
        if self.rule == "sup":
            refuse_first(highs > self.top + TOLERANCE, "grey_maps", f"goes above top = {self.top}")
        return geometry

    def contractivity(self, p: float | None = None) -> float:
        """A bound on the factor in L^p; by default the least for p = 1, 2 and infinity."""
        if p is None:
            return min(map(self.contractivity, _NORMS))
        if not p >= 1:
            raise InvalidOptionError(f"Option 'p' is invalid: it must be 1 or more, not {p}.")
        geometry = self.check()
        gains = geometry.volumes ** (1 / p) * np.abs([grey.alpha for grey in self.grey_maps])
        never_adds = p == math.inf and self.rule in ("sup", "normalised")
        return float(np.linalg.norm(gains, p if never_adds or geometry.are_disjoint() else 1))

    def attractor(
        self,
        size: int | None = None,
        iterations: int = DEFAULT_ITERATIONS,
        *,
        runtime: Runtime | None = None,
    ) -> Floats:
        self._check_contracts()
        return super().attractor(size, iterations, runtime=runtime)

    def values_at(self, points: ArrayLike, depth: int = 50) -> Floats:
        """The attractor at numbers or [x, y] pairs, each traced back through `depth` maps."""
        self._check_contracts()
        check_range("depth", depth, 0, MAX_ITERATIONS)
        geometry = self.check()
        positions = real_array(points, "points", (geometry.dimensions,))
        positions = positions.reshape(len(positions), -1)
        if positions.shape[1] != geometry.dimensions:
            raise InvalidDataError("Each of the points must be an [x, y].")
        transforms, traced = [], 0
        for _ in range(depth):
            transform, positions = self._traced_back(geometry, positions)
            transforms.append(transform)
            traced += len(positions)
            check_work(traced, "preimages", "Lower the depth, or draw the attractor on a grid")
        values = np.zeros(len(positions))
        for transform in reversed(transforms):
            values = iterate(transform, values, 1, Runtime())
        return values

    def on_cells(self, canvas: Canvas) -> FractalTransform:
        geometry = self.check()
        cell_map = canvas.cover if self.rule == "sup" else canvas.average
        components = [
            grey.attached(cell_map(geometry, index), canvas.centres)
            for index, grey in enumerate(self.grey_maps)
        ]
        return FractalTransform(components, canvas.cells, self.rule, self.top)

    def _start(self, canvas: Canvas) -> Floats:
        return np.zeros(canvas.shape)

    def _traced_back(self, geometry: Geometry, points: Floats) -> tuple[FractalTransform, Floats]:
        """The transform that gives the values at `points` from those at the points returned."""
        components, origins = [], np.empty((0, geometry.dimensions))
        for index, grey in enumerate(self.grey_maps):
            preimages = geometry.preimages(index, points)
            targets = np.flatnonzero(in_unit_cube(preimages))
            sources = len(origins) + np.arange(len(targets))
            origins = np.concatenate([origins, np.maximum(preimages[targets], 0)])
            components.append(
                grey.attached(Component(targets, sources, np.ones(len(targets))), origins)
            )
        return FractalTransform(components, len(points), self.rule, self.top), origins

    def _check_contracts(self) -> None:
        if (factor := self.contractivity()) >= 1:
            gains = self.check().volumes * np.abs([grey.alpha for grey in self.grey_maps])
            raise InvalidDataError(
                f"The system is not known to contract: its factor is {factor:.4g}, not below 1. "
                f"grey_maps[{gains.argmax()}] adds the most; bring its alpha closer to 0."
            )


class FunctionFit(NamedTuple):
    """Distances are root mean squares. There is no bound unless the system contracts in L^2."""

    system: IFSM
    collage_distance: float
    collage_bound: float | None


class CoefficientOperator(NamedTuple):
    """Coefficients u go to `matrix @ u + shift`."""

    matrix: Floats
    shift: Floats


def fit_function(target: ArrayLike, maps: Sequence[AffineMap]) -> FunctionFit:
    """The grey maps that bring the collage of `target` closest to it; `maps` may overlap."""
    values = real_array(target, "the target")
    copies = IFSM(maps=list(maps), grey_maps=[GreyMap(alpha=1)] * len(maps))
    canvas = copies.canvas(max(values.shape))
    if values.shape != canvas.shape:
        raise InvalidDataError(f"The target must have shape {canvas.shape}, not {values.shape}.")
    inputs = np.stack([values.ravel(), np.ones(values.size)], axis=1)
    parts = copies.on_cells(canvas).components
    design = np.hstack([_matrix(part, canvas.cells) @ inputs for part in parts])
    solution, *_ = np.linalg.lstsq(design, values.ravel())
    grey_maps = [GreyMap(alpha=alpha, beta=beta) for alpha, beta in solution.reshape(-1, 2)]
    system = IFSM(maps=list(maps), grey_maps=grey_maps)
    distance = math.sqrt(np.mean((design @ solution - values.ravel()) ** 2))
    factor = system.contractivity(2)
    return FunctionFit(system, distance, distance / (1 - factor) if factor < 1 else None)


def coefficient_operator(system: IFSM, basis: ArrayLike) -> CoefficientOperator:
    """What `system` does to coefficients in `basis`.

    `basis` holds functions on the cells of [0, 1] or the unit square, orthonormal in L^2.
    """
    if system.rule != "sum":
        raise InvalidDataError(f"Only the rule 'sum' is affine, not {system.rule!r}.")
    functions = real_array(basis, "the basis", (2, 3))
    canvas = system.canvas(functions.shape[1])
    rows = functions.reshape(len(functions), -1) / math.sqrt(canvas.cells)
    check_work(len(rows) ** 2, "matrix entries", "Use fewer functions")
    if (
        functions.shape[1:] != canvas.shape
        or abs(rows @ rows.T - np.eye(len(rows))).max() > TOLERANCE
    ):
        raise InvalidDataError(
            f"The basis must be orthogonal functions of shape {canvas.shape}, with mean square 1."
        )
    parts = system.on_cells(canvas).components
    linear = sum(part.alpha * _matrix(part, canvas.cells) for part in parts)
    shift = system.transform(np.zeros(canvas.shape)).ravel() / math.sqrt(canvas.cells)
    return CoefficientOperator(rows @ (linear @ rows.T), rows @ shift)


def _matrix(component: Component, cells: int) -> scipy.sparse.csr_array:
    entries = (component.targets, component.sources)
    return scipy.sparse.csr_array((component.weights, entries), shape=(cells, cells))
