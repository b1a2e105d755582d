"""The grid of square cells on which a system is drawn, and where a map sends those cells."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fracpress.ifs.fractal_transform import Component
from fracpress.ifs.maps import Geometry
from fracpress.ifs.values import SLACK, Floats

# The width, in cells, that stands in for none where a map flattens the plane.
_THINNEST = 2.0**-20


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
        counts = (max(1, math.ceil(size * side / sides.max() - SLACK)) for side in sides)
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
        places = np.indices(self.shape).reshape(len(self.shape), -1)[::-1].T
        return self.origin + self.cell_size * (places + 0.5)

    def histogram(self, points: Floats) -> Floats:
        """The fraction of `points` in each cell."""
        cells = self._numbers(np.floor((points - self.origin) / self.cell_size))
        return (np.bincount(cells, minlength=self.cells) / len(points)).reshape(self.shape)

    def spread(self, geometry: Geometry, index: int) -> Component:
        """Where a map sends each cell's mass; a source's shares add up to 1.

        A cell's image is taken for an upright box, which is exact unless the map is oblique.
        """
        linear, offset = geometry.linear[index], geometry.offsets[index]
        widths = np.clip(np.abs(linear).sum(axis=1), _THINNEST, 1)
        starts = (self.centres @ linear.T + offset - self.origin) / self.cell_size - widths / 2
        firsts = np.floor(starts)
        within_first = np.minimum((firsts + 1 - starts) / widths, 1)
        parts = []
        for steps in itertools.product((0, 1), repeat=len(widths)):
            shares = np.where(steps, 1 - within_first, within_first).prod(axis=1)
            sources = np.flatnonzero(shares > SLACK).astype(np.int32)
            parts.append((self._numbers(firsts[sources] + steps), sources, shares[sources]))
        targets, sources, shares = map(np.concatenate, zip(*parts, strict=True))
        return Component(targets, sources, shares)

    def reach(self, geometry: Geometry, index: int) -> Component:
        """The cells that a map's image of each cell mostly lies in: enough to leave no hole."""
        targets, sources, shares, *_ = self.spread(geometry, index)
        main = shares >= 0.5**geometry.dimensions - SLACK
        return Component(targets[main], sources[main], shares[main])

    def shrink(self, geometry: Geometry, index: int) -> Component:
        """How a map averages a function on the unit cube; a covered target's shares add up to 1."""
        spread = self.spread(geometry, index)
        if not geometry.oblique[index]:
            return spread._replace(shares=spread.shares * geometry.volumes[index])
        # Boxes that stand in for slanted cells overlap unevenly, which would show as ripples.
        covered = in_unit_cube(geometry.preimages(index, self.centres))[spread.targets]
        totals = np.bincount(spread.targets, spread.shares)[spread.targets]
        return spread._replace(shares=covered * spread.shares / totals)

    def _numbers(self, places: Floats) -> NDArray[np.int32]:
        """The flat index of each place, or of the nearest cell for a place outside."""
        inside = np.clip(places, 0, np.subtract(self.counts, 1)).astype(np.int32)
        return np.asarray(np.ravel_multi_index(tuple(inside.T[::-1]), self.shape), np.int32)


def in_unit_cube(points: Floats) -> NDArray[np.bool_]:
    """Half-open, and a hair early so that rounding opens no gap between neighbouring maps."""
    return np.asarray(((points >= -1e-12) & (points < 1 - 1e-12)).all(axis=1))
