"""How a transform's coefficients are arranged in levels, bands and tiles."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Levels from coarse to fine, each a list of bands of planes x rows x columns. Bands may be empty.
# The first level holds what is left of the samples' means; the others hold details.
Pyramid: TypeAlias = list[list[NDArray[Any]]]

Size = tuple[int, int]
Tile = tuple[int, int]


class Orientation(IntEnum):
    """The way in which a band's large coefficients line up."""

    VERTICAL = 0
    HORIZONTAL = 1
    DIAGONAL = 2
    # A band of one row, as in a signal.
    LINE = 3


class BandShape(NamedTuple):
    size: Size
    orientation: Orientation


class LevelShape(NamedTuple):
    """A band's parent is the band at its own place in the level before, or else the last there."""

    bands: Sequence[BandShape]
    # How many coefficients of each band a tile holds. It also gives the scale between levels.
    tile_size: Size

    def area(self, tile: Tile) -> tuple[slice, slice]:
        rows, columns = (
            slice(place * side, (place + 1) * side)
            for place, side in zip(tile, self.tile_size, strict=True)
        )
        return rows, columns

    def within(self, tile: Tile) -> "LevelShape":
        """The shape of the part that lies in `tile`."""
        rows, columns = self.area(tile)
        bands = [
            BandShape((len(range(height)[rows]), len(range(width)[columns])), orientation)
            for (height, width), orientation in self.bands
        ]
        return LevelShape(bands, self.tile_size)


class Layout(NamedTuple):
    planes: int
    levels: Sequence[LevelShape]

    @property
    def tiles(self) -> list[Tile]:
        """In raster order, which is that of the segments."""
        rows, columns = (
            max(
                -(-band.size[axis] // level.tile_size[axis])
                for level in self.levels
                for band in level.bands
            )
            for axis in (0, 1)
        )
        return [(row, column) for row in range(rows) for column in range(columns)]

    def within(self, tile: Tile) -> "Layout":
        return Layout(self.planes, [level.within(tile) for level in self.levels])

    def cut(self, pyramid: Pyramid, tile: Tile) -> Pyramid:
        return [
            [band[:, *level.area(tile)] for band in bands]
            for level, bands in zip(self.levels, pyramid, strict=True)
        ]


def join_level(tiles: list[Tile], parts: list[list[NDArray[Any]]]) -> list[NDArray[Any]]:
    """Put one level together from each tile's bands."""
    if len(parts) == 1:
        return parts[0]
    across = tiles[-1][1] + 1
    rows = [parts[start : start + across] for start in range(0, len(parts), across)]
    return [
        np.block([[part[band] for part in row] for row in rows]) for band in range(len(parts[0]))
    ]


def narrowed(values: NDArray[np.int32]) -> NDArray[Any]:
    """The same integers in the smallest dtype, since a large picture has 10^8 of them."""
    largest = max(values.max(initial=0), -values.min(initial=0))
    return values.astype(np.min_scalar_type(-int(largest) - 1))
