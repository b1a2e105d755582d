"""Traces samples back through the cells of a grid, for interpolation functions and surfaces."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.ifs.values import SLACK, Floats, check_range, check_work
from fracpress.options import MAX_ITERATIONS, MAX_WORK

_NEGLIGIBLE = 1e-13


class Places(NamedTuple):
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
        bulges = curves - self.between_ends(nodes)
        return self.between_nodes(nodes) + factors[..., self.cells] * bulges


def depth_for(factor: float, iterations: int) -> int:
    """The plain interpolant is one step, and each iteration that still matters is one more."""
    check_range("iterations", iterations, 0, MAX_ITERATIONS)
    return int(np.count_nonzero(factor ** np.arange(iterations + 1) > _NEGLIGIBLE))


def orbit(grids: Sequence[Floats], size: int, depth: int) -> list[list[Places]]:
    """Where even samples of each axis and their successive preimages lie, the deepest first."""
    check_range("size", size, 2, MAX_WORK)
    check_work(size * depth, "samples times iterations", "Lower the size or the iterations")
    steps = [[_located(np.linspace(0, 1, size), grid) for grid in grids]]
    # Once every sample has reached a node, further steps add nothing.
    while len(steps) < depth and any((places.within % 1).any() for places in steps[-1]):
        steps.append(list(map(_located, (places.within for places in steps[-1]), grids)))
    return steps[::-1]


def _located(positions: Floats, grid: Floats) -> Places:
    nodes = (grid - grid[0]) / (grid[-1] - grid[0])
    cells = np.searchsorted(nodes[1:-1], positions, side="right")
    within = (positions - nodes[cells]) / np.diff(nodes)[cells]
    # A rough curve would magnify the rounding error of a sample that is meant to be a node.
    nearest = np.rint(within)
    return Places(cells, np.where(np.abs(within - nearest) < SLACK, nearest, within))
