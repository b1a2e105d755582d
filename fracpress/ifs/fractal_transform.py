"""The generalized fractal transform of Forte and Vrscay, and its discretisation.

A `Canvas` turns each map into a `Component`, a sparse matrix between cells. `iterate` applies the
components and merges them by a rule.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray, stage
from fracpress.backend.runtime import Runtime
from fracpress.ifs.maps import TOLERANCE, Floats, Geometry

Rule = Literal["sum", "bounded_sum", "normalised", "sup"]

# Asking whether the iteration has converged waits for the device, so it is asked seldom.
_STEPS_BETWEEN_CHECKS = 4
_CONVERGENCE_TOLERANCE = 1e-13

# The width, in cells, that stands in for none where a map flattens the plane.
_MIN_WIDTH = 2.0**-20
_EDGE_SHIFT = 1e-12


class Component(NamedTuple):
    """One map: each source cell's value goes through a grey map and lands in a target cell.

    It counts there by its weight. The grey map is `alpha * curve(value) + shifts`, where `curve`
    has a row of inputs over a row of outputs and is linear in between.
    """

    targets: NDArray[np.integer]
    sources: NDArray[np.integer]
    weights: NDArray[np.float64]
    alpha: float = 1.0
    shifts: NDArray[np.float64] | float = 0.0
    curve: NDArray[np.float64] | None = None


class FractalTransform(NamedTuple):
    components: list[Component]
    cells: int
    rule: Rule = "sum"
    top: float = 1.0


@dataclass(frozen=True)
class Canvas:
    """`counts` cells along x (and y) from `origin`. Arrays on it are indexed [y, x]."""

    origin: Floats
    cell_size: float
    counts: tuple[int, ...]

    @classmethod
    def over(cls, window: Floats, size: int) -> Self:
        """Cover `window`, a [low, high] for each axis, with `size` cells on its longer side."""
        sides = window[:, 1] - window[:, 0]
        counts = (max(1, math.ceil(size * side / sides.max() - TOLERANCE)) for side in sides)
        return cls(window[:, 0], sides.max() / size, tuple(counts))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts[::-1]

    @property
    def cells(self) -> int:
        return math.prod(self.counts)

    @functools.cached_property
    def centres(self) -> Floats:
        """Cells x D."""
        indices = np.indices(self.shape).reshape(len(self.shape), -1)[::-1].T
        return self.origin + self.cell_size * (indices + 0.5)

    def histogram(self, points: Floats) -> Floats:
        """The fraction of `points` in each cell."""
        cells = self._flat_indices(np.floor((points - self.origin) / self.cell_size))
        return (np.bincount(cells, minlength=self.cells) / len(points)).reshape(self.shape)

    def push_forward(self, geometry: Geometry, index: int) -> Component:
        """Where a map sends each cell's mass; a source's weights add up to 1.

        A cell's image is taken for an upright box, which is exact unless the map is oblique.
        """
        linear, offset = geometry.linear[index], geometry.offsets[index]
        widths = np.clip(np.abs(linear).sum(axis=1), _MIN_WIDTH, 1)
        starts = (self.centres @ linear.T + offset - self.origin) / self.cell_size - widths / 2
        firsts = np.floor(starts)
        within_first = np.minimum((firsts + 1 - starts) / widths, 1)
        parts = []
        for steps in itertools.product((0, 1), repeat=len(widths)):
            weights = np.where(steps, 1 - within_first, within_first).prod(axis=1)
            sources = np.flatnonzero(weights > TOLERANCE).astype(np.int32)
            parts.append((self._flat_indices(firsts[sources] + steps), sources, weights[sources]))
        targets, sources, weights = map(np.concatenate, zip(*parts, strict=True))
        return Component(targets, sources, weights)

    def cover(self, geometry: Geometry, index: int) -> Component:
        """The cells that a map's image of each cell mostly lies in: enough to leave no hole."""
        targets, sources, weights, *_ = self.push_forward(geometry, index)
        main = weights >= 0.5**geometry.dimensions - TOLERANCE
        return Component(targets[main], sources[main], weights[main])

    def average(self, geometry: Geometry, index: int) -> Component:
        """How a map averages a function on the unit cube; a covered cell's weights add up to 1."""
        pushed = self.push_forward(geometry, index)
        if not geometry.oblique[index]:
            return pushed._replace(weights=pushed.weights * geometry.volumes[index])
        # Boxes that stand in for slanted cells overlap unevenly, which would show as ripples.
        covered = in_unit_cube(geometry.preimages(index, self.centres))[pushed.targets]
        totals = np.bincount(pushed.targets, pushed.weights)[pushed.targets]
        return pushed._replace(weights=covered * pushed.weights / totals)

    def _flat_indices(self, indices: Floats) -> NDArray[np.int32]:
        """From each cell's [x, y] indices. One outside the canvas is clamped to its edge."""
        inside = np.clip(indices, 0, np.subtract(self.counts, 1)).astype(np.int32)
        return np.asarray(np.ravel_multi_index(tuple(inside.T[::-1]), self.shape), np.int32)


def in_unit_cube(points: Floats) -> NDArray[np.bool_]:
    """Half-open, and shifted slightly, so that rounding opens no gap between neighbouring maps."""
    return np.asarray(((points >= -_EDGE_SHIFT) & (points < 1 - _EDGE_SHIFT)).all(axis=1))


@stage("rendering")
def iterate(
    transform: FractalTransform, start: NDArray[np.float64], steps: int, runtime: Runtime
) -> NDArray[np.float64]:
    """Apply `transform` to a flat array `steps` times, or until the values stop changing."""
    backend = runtime.backend
    components = [_uploaded(component, backend) for component in transform.components]
    transform = transform._replace(components=components)
    values = backend.upload(start)
    for step in range(1, steps + 1):
        runtime.checkpoint()
        before, values = values, _apply(transform, values, backend)
        if step % _STEPS_BETWEEN_CHECKS == 0:
            change = backend.xp.abs(values - before).max()
            if not change > _CONVERGENCE_TOLERANCE * backend.xp.abs(values).max():
                break
    return backend.download(values)


def _apply(transform: FractalTransform, values: DeviceArray, backend: Backend) -> DeviceArray:
    xp = backend.xp
    merged, coverage = xp.zeros(transform.cells), xp.zeros(transform.cells)
    for targets, sources, weights, alpha, shifts, curve in transform.components:
        grey = values if curve is None else xp.interp(values, curve[0], curve[1])
        grey = alpha * grey[sources] + shifts
        if transform.rule == "sup":
            xp.maximum.at(merged, targets, grey)
        else:
            xp.add.at(merged, targets, weights * grey)
        if transform.rule == "normalised":
            xp.add.at(coverage, targets, weights)
    if transform.rule == "normalised":
        return merged / xp.maximum(coverage, 1)
    return xp.minimum(merged, transform.top) if transform.rule == "bounded_sum" else merged


def _uploaded(component: Component, backend: Backend) -> Component:
    return Component._make(
        backend.upload(part) if isinstance(part, np.ndarray) else part for part in component
    )
