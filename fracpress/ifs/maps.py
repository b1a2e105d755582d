"""Affine maps of the line and the plane, and the checks on the numbers that make up a system."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from fracpress.errors import InvalidDataError, InvalidOptionError, TooLargeError
from fracpress.options import MAX_WORK
from fracpress.schema import Schema

Floats: TypeAlias = NDArray[np.float64]

# Far from overflow, whatever a system does with it.
MAX_MAGNITUDE = 1e12
Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
Pair = tuple[Number, Number]

MAX_MAPS = 256

# What rounding may add to a figure that should be exactly 0 or 1.
TOLERANCE = 1e-9

# Lets thirds be written with six decimals.
_UNIT_CUBE_TOLERANCE = 1e-5
_MIN_VOLUME = 1e-12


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
        return np.asarray(
            (np.abs(self._corners() - 0.5) > 0.5 + _UNIT_CUBE_TOLERANCE).any(axis=(1, 2))
        )

    def images(self, points: Floats) -> Floats:
        """Maps x points x D."""
        return points @ self.linear.transpose(0, 2, 1) + self.offsets[:, None]

    def preimages(self, index: int, points: Floats) -> Floats:
        return np.asarray((points - self.offsets[index]) @ np.linalg.inv(self.linear[index]).T)

    def check_tiles(self) -> None:
        """Refuse maps that cannot carry a function on the unit cube."""
        refuse_first(self.leaving, "maps", "leaves [0, 1]; shrink or move it")
        refuse_first(self.volumes < _MIN_VOLUME, "maps", "has no inverse; widen it")

    def are_disjoint(self) -> bool:
        """Whether the images of the unit cube meet at their edges at most."""
        corners = self._corners()
        seen = np.array([self.preimages(index, corners) for index in range(len(corners))])
        # Convex cells are apart if an edge of either has all of the other on its outer side.
        outside = ((seen.max(axis=2) <= TOLERANCE) | (seen.min(axis=2) >= 1 - TOLERANCE)).any(
            axis=2
        )
        return bool((outside | outside.T | np.eye(len(corners), dtype=bool)).all())

    def random_orbits(self, probs: Floats | None, count: int, seed: int) -> Iterator[Floats]:
        """Chaos games side by side, step by step. They start on the attractor, at fixed points."""
        random = np.random.default_rng(seed)
        fixed = np.linalg.solve(np.eye(self.dimensions) - self.linear, self.offsets[:, :, None])
        points: NDArray[Any] = fixed[random.choice(len(fixed), count, p=probs), :, 0]
        while True:
            yield points
            chosen = random.choice(len(fixed), count, p=probs)
            points = np.einsum("wij,wj->wi", self.linear[chosen], points) + self.offsets[chosen]

    def _corners(self) -> Floats:
        return self.images(np.array(list(itertools.product((0.0, 1.0), repeat=self.dimensions))))


def refuse_first(offending: Sequence[bool] | NDArray[np.bool_], name: str, problem: str) -> None:
    if np.any(offending):
        raise InvalidDataError(f"{name}[{np.argmax(offending)}] {problem}.")


def real_array(values: ArrayLike, name: str, dimensions: tuple[int, ...] = (1, 2)) -> Floats:
    """`values` in float64, if they are finite, rectangular and have one of `dimensions`."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InvalidDataError(f"The rows of {name} must all have the same length.") from None
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise InvalidDataError(f"Every value of {name} must be a finite real number.")
    if array.ndim not in dimensions or not array.size:
        allowed = " or ".join(map(str, dimensions))
        raise InvalidDataError(
            f"The shape of {name} is {array.shape}; it must have {allowed} axes and not be empty."
        )
    return array.astype(np.float64)


def check_range(name: str, value: int, lowest: int, highest: int) -> None:
    if not lowest <= value <= highest:
        raise InvalidOptionError(
            f"Option {name!r} is invalid: it must be from {lowest} to {highest:,}, not {value}."
        )


def check_work(count: int, what: str, remedy: str) -> None:
    if count > MAX_WORK:
        raise TooLargeError(f"{count:,} {what} are more than the limit of {MAX_WORK:,}. {remedy}.")
