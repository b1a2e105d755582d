"""Fractal interpolation functions and surfaces (Barnsley, Bouboulis) through given points.

On each cell, f is a plain interpolant plus s times the whole of f less its base. Every sample is
traced back through the cells, and the equation is then applied from the far end, so no grid
limits the detail.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError
from fracpress.ifs.maps import refuse_first
from fracpress.ifs.orbits import depth_for, orbit
from fracpress.ifs.values import MAX_MAPS, SLACK, Floats, Number, check_work, real_array
from fracpress.options import DEFAULT_ITERATIONS
from fracpress.schema import Schema

Factor = Annotated[float, Field(gt=-1, lt=1)]
Factors = Annotated[list[Factor], Field(max_length=MAX_MAPS)]
Nodes = Annotated[list[Number], Field(min_length=3, max_length=MAX_MAPS + 1)]

# With 2^n + 1 samples, those of a grid of two cells are exact after n steps.
_CURVE_SAMPLES, _SURFACE_SAMPLES = 1025, 513


class InterpolationFunction(Schema):
    """A continuous function through the points (x[i], y[i]). Samples run from end to end."""

    type: Literal["function"] = "function"
    x: Nodes | None = None
    """Increasing. By default, evenly spaced over [0, 1]."""
    y: Nodes
    s: Factor | Factors
    """The vertical scaling factor, or one for each interval."""

    def contractivity(self) -> float:
        return float(np.abs(_factors(self.s, (len(self.y) - 1,))).max())

    def bounds(self) -> Floats:
        return _grid(self.x, "x", len(self.y))[None, [0, -1]]

    def work(self, size: int | None, iterations: int) -> int:
        """A count that the memory for `attractor` is proportional to."""
        return (size or _CURVE_SAMPLES) * (depth_for(self.contractivity(), iterations) // 4 + 2)

    def attractor(
        self,
        size: int | None = None,
        iterations: int = DEFAULT_ITERATIONS,
        *,
        runtime: Runtime | None = None,
    ) -> Floats:
        nodes, factors = np.array(self.y), _factors(self.s, (len(self.y) - 1,))
        grid = _grid(self.x, "x", len(nodes))
        curve = None
        size = _CURVE_SAMPLES if size is None else size
        for (places,) in orbit([grid], size, depth_for(self.contractivity(), iterations)):
            (runtime or Runtime()).checkpoint()
            curve = places.refine(nodes, factors, curve)
        return np.asarray(curve)


class InterpolationSurface(Schema):
    """A continuous surface through the points (x[i], y[j], z[j][i]), sampled edge to edge."""

    type: Literal["surface"] = "surface"
    x: Nodes | None = None
    """Increasing. By default, evenly spaced over [0, 1]."""
    y: Nodes | None = None
    z: Annotated[list[Nodes], Field(min_length=3, max_length=MAX_MAPS + 1)]
    s: Factor | Annotated[list[Factors], Field(max_length=MAX_MAPS)]
    """The vertical scaling factor, or one for each cell. An edge takes the mean of its cells'."""

    def contractivity(self) -> float:
        return float(np.abs(self._nodes_and_factors()[1]).max())

    def bounds(self) -> Floats:
        return np.array([grid[[0, -1]] for grid in self._grids()])

    def work(self, size: int | None, iterations: int) -> int:
        return 2 * (size or _SURFACE_SAMPLES) ** 2

    def attractor(
        self,
        size: int | None = None,
        iterations: int = DEFAULT_ITERATIONS,
        *,
        runtime: Runtime | None = None,
    ) -> Floats:
        size = _SURFACE_SAMPLES if size is None else size
        check_work(size**2, "samples", "Lower the size")
        nodes, factors = self._nodes_and_factors()
        # The curves on the grid lines along x and along y, and the surface between them.
        rows = columns = surface = None
        for x, y in orbit(self._grids(), size, depth_for(self.contractivity(), iterations)):
            (runtime or Runtime()).checkpoint()
            bulge = np.zeros(1)
            if rows is not None and columns is not None and surface is not None:
                base = y.between_ends(rows.T - x.between_ends(nodes).T).T + x.between_ends(
                    columns.T
                )
                bulge = factors[np.ix_(y.cells, x.cells)] * (surface - base)
            rows = x.refine(nodes, _on_lines(factors), rows)
            columns = y.refine(nodes.T, _on_lines(factors.T), columns)
            coons = y.between_nodes(rows.T - x.between_nodes(nodes).T).T + x.between_nodes(
                columns.T
            )
            surface = coons + bulge
        return np.asarray(surface)

    def _nodes_and_factors(self) -> tuple[Floats, Floats]:
        nodes = real_array(self.z, "z")
        return nodes, _factors(self.s, (nodes.shape[0] - 1, nodes.shape[1] - 1))

    def _grids(self) -> tuple[Floats, Floats]:
        return _grid(self.x, "x", len(self.z[0])), _grid(self.y, "y", len(self.z))


def _grid(positions: list[float] | None, name: str, count: int) -> Floats:
    if positions is None:
        return np.linspace(0, 1, count)
    if len(positions) != count:
        raise InvalidDataError(f"{name} must have {count} values, one for each node along it.")
    steps = np.diff(positions, prepend=-np.inf)
    refuse_first(steps <= SLACK * np.ptp(positions), name, "must be larger than the one before")
    return np.array(positions)


def _factors(s: float | list[float] | list[list[float]], shape: tuple[int, ...]) -> Floats:
    factors = real_array(s, "s", (0, len(shape)))
    if factors.ndim and factors.shape != shape:
        raise InvalidDataError(f"s must be one number, or one for each cell in shape {shape}.")
    return np.broadcast_to(factors, shape)


def _on_lines(factors: Floats) -> Floats:
    padded = np.concatenate([factors[:1], factors, factors[-1:]])
    return (padded[:-1] + padded[1:]) / 2
