"""Fractal interpolation functions and surfaces (Barnsley, Bouboulis) through given points.

On each cell, f is a plain interpolant plus s times the whole of f less its base. Every sample is
traced back through the cells, and the equation is then applied from the far end, so no grid
limits the detail.
"""

from collections.abc import Callable, Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError
from fracpress.ifs.maps import (
    MAX_MAPS,
    TOLERANCE,
    Floats,
    Number,
    check_range,
    check_work,
    real_array,
    refuse_first,
)
from fracpress.options import DEFAULT_ITERATIONS, MAX_ITERATIONS, MAX_WORK
from fracpress.schema import Schema

Factor = Annotated[float, Field(gt=-1, lt=1)]
Factors = Annotated[list[Factor], Field(max_length=MAX_MAPS)]
Nodes = Annotated[list[Number], Field(min_length=3, max_length=MAX_MAPS + 1)]
_Interpolant = Callable[[Floats], Floats]

# With 2^n + 1 samples, those of a grid of two cells are exact after n steps.
_CURVE_SAMPLES, _SURFACE_SAMPLES = 1025, 513

_DETAIL_TOLERANCE = 1e-13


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
        return (size or _CURVE_SAMPLES) * (_depth_for(self.contractivity(), iterations) // 4 + 2)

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
        for (located,) in _backward_orbit(
            [grid], size, _depth_for(self.contractivity(), iterations)
        ):
            (runtime or Runtime()).checkpoint()
            curve = located.refine(nodes, factors, curve)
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
        for x, y in _backward_orbit(
            self._grids(), size, _depth_for(self.contractivity(), iterations)
        ):
            (runtime or Runtime()).checkpoint()
            detail = np.zeros(1)
            if rows is not None and columns is not None and surface is not None:
                base = _coons_patch(x.between_ends, y.between_ends, nodes, rows, columns)
                detail = factors[np.ix_(y.cells, x.cells)] * (surface - base)
            rows = x.refine(nodes, _on_lines(factors), rows)
            columns = y.refine(nodes.T, _on_lines(factors.T), columns)
            surface = _coons_patch(x.between_nodes, y.between_nodes, nodes, rows, columns) + detail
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
    refuse_first(steps <= TOLERANCE * np.ptp(positions), name, "must be larger than the one before")
    return np.array(positions)


def _factors(s: float | list[float] | list[list[float]], shape: tuple[int, ...]) -> Floats:
    factors = real_array(s, "s", (0, len(shape)))
    if factors.ndim and factors.shape != shape:
        raise InvalidDataError(f"s must be one number, or one for each cell in shape {shape}.")
    return np.broadcast_to(factors, shape)


def _coons_patch(
    along_x: _Interpolant, along_y: _Interpolant, nodes: Floats, rows: Floats, columns: Floats
) -> Floats:
    return along_y(rows.T - along_x(nodes).T).T + along_x(columns.T)


def _on_lines(factors: Floats) -> Floats:
    padded = np.concatenate([factors[:1], factors, factors[-1:]])
    return (padded[:-1] + padded[1:]) / 2


class _AxisSamples(NamedTuple):
    """Samples along one axis: the cell of each, and how far into that cell it is."""

    cells: NDArray[np.intp]
    within: Floats

    def between_nodes(self, values: Floats) -> Floats:
        """Interpolate linearly in each cell, along the last axis."""
        return (
            values[..., self.cells] * (1 - self.within) + values[..., self.cells + 1] * self.within
        )

    def between_ends(self, values: Floats) -> Floats:
        """Interpolate linearly from first to last, at the samples' preimages."""
        return values[..., :1] * (1 - self.within) + values[..., -1:] * self.within

    def refine(self, nodes: Floats, factors: Floats, curves: Floats | None) -> Floats:
        """Curves through `nodes` at the samples, from the same curves at the preimages."""
        if curves is None:
            return self.between_nodes(nodes)
        details = curves - self.between_ends(nodes)
        return self.between_nodes(nodes) + factors[..., self.cells] * details


def _depth_for(factor: float, iterations: int) -> int:
    """The plain interpolant is one step, and each iteration that still matters is one more."""
    check_range("iterations", iterations, 0, MAX_ITERATIONS)
    return int(np.count_nonzero(factor ** np.arange(iterations + 1) > _DETAIL_TOLERANCE))


def _backward_orbit(grids: Sequence[Floats], size: int, depth: int) -> list[list[_AxisSamples]]:
    """Where even samples of each axis and their successive preimages lie, the deepest first."""
    check_range("size", size, 2, MAX_WORK)
    check_work(size * depth, "samples times iterations", "Lower the size or the iterations")
    steps = [[_located(np.linspace(0, 1, size), grid) for grid in grids]]
    # Once every sample has reached a node, further steps add nothing.
    while len(steps) < depth and any((located.within % 1).any() for located in steps[-1]):
        steps.append(list(map(_located, (located.within for located in steps[-1]), grids)))
    return steps[::-1]


def _located(positions: Floats, grid: Floats) -> _AxisSamples:
    nodes = (grid - grid[0]) / (grid[-1] - grid[0])
    cells = np.searchsorted(nodes[1:-1], positions, side="right")
    within = (positions - nodes[cells]) / np.diff(nodes)[cells]
    # A rough curve would magnify the rounding error of a sample that is meant to be a node.
    nearest = np.rint(within)
    return _AxisSamples(cells, np.where(np.abs(within - nearest) < TOLERANCE, nearest, within))
