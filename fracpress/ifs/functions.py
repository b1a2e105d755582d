"""Iterated function systems with grey-level maps, whose attractors are functions."""

import math
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.ifs.canvas import Canvas, in_unit_cube
from fracpress.ifs.fractal_transform import Component, FractalTransform, Rule, iterate
from fracpress.ifs.maps import Geometry, Pair, refuse_first
from fracpress.ifs.system import MapSystem
from fracpress.ifs.values import (
    MAX_MAPS,
    SLACK,
    Floats,
    Number,
    check_range,
    check_work,
    real_array,
)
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
            refuse_first(lows < -SLACK, "grey_maps", f"goes below 0, which {self.rule} forbids")
        if self.rule == "sup":
            refuse_first(highs > self.top + SLACK, "grey_maps", f"goes above top = {self.top}")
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
        places = real_array(points, "points", (geometry.dimensions,))
        places = places.reshape(len(places), -1)
        if places.shape[1] != geometry.dimensions:
            raise InvalidDataError("Each of the points must be an [x, y].")
        levels, traced = [], 0
        for _ in range(depth):
            level, places = self._traced_back(geometry, places)
            levels.append(level)
            traced += len(places)
            check_work(traced, "preimages", "Lower the depth, or draw the attractor on a grid")
        values = np.zeros(len(places))
        for level in reversed(levels):
            values = iterate(level, values, 1, Runtime())
        return values

    def on_cells(self, canvas: Canvas) -> FractalTransform:
        geometry = self.check()
        place = canvas.reach if self.rule == "sup" else canvas.shrink
        components = [
            grey.attached(place(geometry, index), canvas.centres)
            for index, grey in enumerate(self.grey_maps)
        ]
        return FractalTransform(components, canvas.cells, self.rule, self.top)

    def _start(self, canvas: Canvas) -> Floats:
        return np.zeros(canvas.shape)

    def _traced_back(self, geometry: Geometry, places: Floats) -> tuple[FractalTransform, Floats]:
        """The transform that gives the values at `places` from those at the places returned."""
        components, origins = [], np.empty((0, geometry.dimensions))
        for index, grey in enumerate(self.grey_maps):
            preimages = geometry.preimages(index, places)
            targets = np.flatnonzero(in_unit_cube(preimages))
            sources = len(origins) + np.arange(len(targets))
            origins = np.concatenate([origins, np.maximum(preimages[targets], 0)])
            components.append(
                grey.attached(Component(targets, sources, np.ones(len(targets))), origins)
            )
        return FractalTransform(components, len(places), self.rule, self.top), origins

    def _check_contracts(self) -> None:
        if (factor := self.contractivity()) >= 1:
            gains = self.check().volumes * np.abs([grey.alpha for grey in self.grey_maps])
            raise InvalidDataError(
                f"The system is not known to contract: its factor is {factor:.4g}, not below 1. "
                f"grey_maps[{gains.argmax()}] adds the most; bring its alpha closer to 0."
            )
