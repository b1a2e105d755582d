"""Affine maps of the line and the plane."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fracpress.errors import InvalidDataError
from fracpress.ifs.values import SLACK, Floats, Number
from fracpress.schema import Schema

Pair = tuple[Number, Number]

# Lets thirds be written with six decimals.
_OVERHANG = 1e-5
_LEAST_VOLUME = 1e-12


class AffineMap(Schema):
    """w(x) = scale x + offset."""

    scale: Number | tuple[Pair, Pair]
    """A number, or in the plane a matrix by rows."""
    offset: Number | Pair
    """A number on the line, [x, y] in the plane."""


@dataclass(frozen=True)
class Geometry:
    """Contractive maps as arrays: `linear` is maps x D x D, and `offsets` is maps x D."""

    linear: Floats
    offsets: Floats

    @classmethod
    def of(cls, maps: Sequence[AffineMap]) -> Self:
        dimensions = np.size(maps[0].offset)
        for index, each in enumerate(maps):
            if np.size(each.offset) != dimensions or np.size(each.scale) > dimensions**2:
                raise InvalidDataError(
                    f"maps[{index}] mixes the line with the plane. Give every map a number as "
                    "its scale and its offset, or every map an offset [x, y]."
                )
        linear = [np.dot(each.scale, np.eye(dimensions)) for each in maps]
        geometry = cls(np.array(linear), np.array([np.ravel(each.offset) for each in maps]))
        refuse_first(geometry.factors >= 1, "maps", "does not contract: it must shorten every line")
        return geometry

    @property
    def dimensions(self) -> int:
        return int(self.offsets.shape[1])

    @property
    def factors(self) -> Floats:
        """Each map's Lipschitz constant."""
        return np.asarray(np.linalg.norm(self.linear, 2, axis=(1, 2)))

    @property
    def volumes(self) -> Floats:
        return np.asarray(np.abs(np.linalg.det(self.linear)))

    @property
    def oblique(self) -> NDArray[np.bool_]:
        """Which maps mix x and y."""
        return np.asarray((self.linear * (1 - np.eye(self.dimensions))).any(axis=(1, 2)))

    @property
    def leaving(self) -> NDArray[np.bool_]:
        """Which maps take part of the unit cube outside it."""
        return np.asarray((np.abs(self._corners() - 0.5) > 0.5 + _OVERHANG).any(axis=(1, 2)))

    def images(self, points: Floats) -> Floats:
        """Maps x points x D."""
        return points @ self.linear.transpose(0, 2, 1) + self.offsets[:, None]

    def preimages(self, index: int, points: Floats) -> Floats:
        return np.asarray((points - self.offsets[index]) @ np.linalg.inv(self.linear[index]).T)

    def check_tiles(self) -> None:
        """Refuse maps that cannot carry a function on the unit cube."""
        refuse_first(self.leaving, "maps", "leaves [0, 1]; shrink or move it")
        refuse_first(self.volumes < _LEAST_VOLUME, "maps", "has no inverse; widen it")

    def are_disjoint(self) -> bool:
        """Whether the images of the unit cube meet at their edges at most."""
        corners = self._corners()
        seen = np.array([self.preimages(index, corners) for index in range(len(corners))])
        # Convex cells are apart if an edge of either has all of the other on its outer side.
        outside = ((seen.max(axis=2) <= SLACK) | (seen.min(axis=2) >= 1 - SLACK)).any(axis=2)
        return bool((outside | outside.T | np.eye(len(corners), dtype=bool)).all())

    def walk(self, chances: Floats | None, walkers: int, seed: int) -> Iterator[Floats]:
        """Chaos games side by side, step by step. They start on the attractor, at fixed points."""
        random = np.random.default_rng(seed)
        fixed = np.linalg.solve(np.eye(self.dimensions) - self.linear, self.offsets[:, :, None])
        points: NDArray[Any] = fixed[random.choice(len(fixed), walkers, p=chances), :, 0]
        while True:
            yield points
            chosen = random.choice(len(fixed), walkers, p=chances)
            points = np.einsum("wij,wj->wi", self.linear[chosen], points) + self.offsets[chosen]

    def _corners(self) -> Floats:
        return self.images(np.array(list(itertools.product((0.0, 1.0), repeat=self.dimensions))))


def refuse_first(offending: Sequence[bool] | NDArray[np.bool_], name: str, problem: str) -> None:
    if np.any(offending):
        raise InvalidDataError(f"{name}[{np.argmax(offending)}] {problem}.")
