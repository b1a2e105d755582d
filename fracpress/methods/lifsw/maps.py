"""The fractal maps: a range subtree is predicted as alpha times a subtree one level coarser.

A range subtree is a block of the first plane in the third finest level, with all that lies below
it in every orientation. Domain subtrees have the same shape and start at any coefficient.
See docs/format/lifsw.md.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fracpress.coefficients.layout import Layout, Orientation, Size
from fracpress.coefficients.tcq import dequantise

SUBTREE_LEVELS = 3
ALPHA_ONE = 8
MAX_ALPHA = 4

_IMAGE_ROOT = (2, 2)
_LINE_ROOT = (1, 8)

# For each band of a level, what the maps predict of its first plane.
Prediction = list[NDArray[np.float32]]


class SubtreeMaps(NamedTuple):
    """Ranges, in rising order, and domains are numbered in raster order on their own grids."""

    ranges: NDArray[np.int64]
    domains: NDArray[np.int64]
    # In units of 1 / ALPHA_ONE; whole numbers in a file.
    alphas: NDArray[Any]


NO_MAPS = SubtreeMaps(*np.zeros((3, 0), np.int64))


@dataclass(frozen=True)
class Subtrees:
    """Where subtrees lie in a pyramid. Only those that fit whole are on the grids."""

    line: bool
    # The pyramid level of the ranges' roots.
    depth: int
    range_grid: Size
    domain_grid: Size

    @classmethod
    def of(cls, layout: Layout) -> Self:
        line = layout.levels[0].bands[0].orientation is Orientation.LINE
        depth = len(layout.levels) - SUBTREE_LEVELS
        if depth < 2:  # The domains would be rooted in the lowpass.
            return cls(line, depth, (0, 0), (0, 0))
        root = _LINE_ROOT if line else _IMAGE_ROOT

        def roots_that_fit(first: int, axis: int) -> int:
            return min(
                band.size[axis] >> (below if axis or not line else 0)
                for below, level in enumerate(layout.levels[first : first + SUBTREE_LEVELS])
                for band in level.bands[: 1 if line else None]
            )

        rows, columns = (max(roots_that_fit(depth - 1, i) - root[i] + 1, 0) for i in (0, 1))
        ranges = roots_that_fit(depth, 0) // root[0], roots_that_fit(depth, 1) // root[1]
        return cls(line, depth, ranges if rows and columns else (0, 0), (rows, columns))

    @property
    def bands(self) -> int:
        return 1 if self.line else 3

    @property
    def root(self) -> Size:
        return _LINE_ROOT if self.line else _IMAGE_ROOT

    @property
    def domain_bits(self) -> int:
        return (self.domain_grid[0] * self.domain_grid[1] - 1).bit_length()

    def range_blocks(self, ranges: NDArray[np.int64], below: int) -> tuple[NDArray[Any], ...]:
        """The indices of these ranges' blocks, `below` levels under their roots."""
        rows, columns = np.divmod(ranges, self.range_grid[1])
        return self._blocks(rows * self.root[0], columns * self.root[1], below)

    def domain_blocks(self, domains: NDArray[np.int64], below: int) -> tuple[NDArray[Any], ...]:
        return self._blocks(*np.divmod(domains, self.domain_grid[1]), below)

    def _blocks(
        self, rows: NDArray[Any], columns: NDArray[Any], below: int
    ) -> tuple[NDArray[Any], ...]:
        height, width = 1 if self.line else self.root[0] << below, self.root[1] << below
        return (
            (rows << below)[:, None, None] + np.arange(height)[:, None],
            (columns << below)[:, None, None] + np.arange(width),
        )


class MapPredictor:
    """Runs the maps down a pyramid, predicting each level from the decoded one before it."""

    def __init__(
        self, maps: SubtreeMaps, layout: Layout, subtrees: Subtrees, tcq_step: float
    ) -> None:
        self._maps = maps
        self._layout = layout
        self._subtrees = subtrees
        self._tcq_step = tcq_step
        self._previous: Prediction = []

    def predict(self, depth: int, coarser: list[NDArray[Any]]) -> Prediction:
        """Predict level `depth` from the quantised one before it. Call it level by level."""
        maps, below = self._maps, depth - self._subtrees.depth
        if below < 0 or not len(maps.ranges):
            return []
        targets = self._subtrees.range_blocks(maps.ranges, below)
        sources = self._subtrees.domain_blocks(maps.domains, below)
        alphas = (maps.alphas / ALPHA_ONE).astype(np.float32)[:, None, None]
        prediction = []
        for band in range(self._subtrees.bands):
            decoded = dequantise(coarser[band][0][sources], self._tcq_step)
            if self._previous:
                decoded += self._previous[band][sources]
            prediction.append(np.zeros(self._layout.levels[depth].bands[band].size, np.float32))
            prediction[-1][targets] = alphas * decoded
        self._previous = prediction if depth < len(self._layout.levels) - 1 else []
        return prediction
