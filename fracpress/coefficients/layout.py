"""How a transform's coefficients are arranged in levels, bands, tiles and blocks."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import kernel

# Blocks of this side are skipped if they hold only zeros, as most of a photo's do.
BLOCK = 8

# Levels from coarse to fine, each a list of bands of planes x rows x columns. Bands may be empty.
# The first level is the lowpass; the others hold details.
Pyramid: TypeAlias = list[list[NDArray[Any]]]

Size = tuple[int, int]
Tile = tuple[int, int]
# Coded block flags: planes x block rows x block columns.
Flags = NDArray[np.uint8]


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
    """A band's parent is the band of the same number one level coarser, or else the last there."""

    bands: Sequence[BandShape]
    # How many coefficients of each band a tile holds. It also gives the scale between levels.
    tile_size: Size

    def area(self, tile: Tile) -> tuple[slice, slice]:
        (row, column), (height, width) = tile, self.tile_size
        return slice(row * height, (row + 1) * height), slice(column * width, (column + 1) * width)

    def tiles_in(self, area: tuple[slice, slice]) -> tuple[slice, slice]:
        """The rows and columns of the tiles that an area touches."""
        rows, columns = (
            slice(span.start // side, -(-span.stop // side))
            for span, side in zip(area, self.tile_size, strict=True)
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
    def grid(self) -> Size:
        """The rows and columns of tiles."""
        rows, columns = (
            max(
                -(-band.size[axis] // level.tile_size[axis])
                for level in self.levels
                for band in level.bands
            )
            for axis in (0, 1)
        )
        return rows, columns

    @property
    def tiles(self) -> list[Tile]:
        """In raster order, which is that of the segments."""
        rows, columns = self.grid
        return [(row, column) for row in range(rows) for column in range(columns)]

    def within(self, tile: Tile) -> "Layout":
        return Layout(self.planes, [level.within(tile) for level in self.levels])

    def cut(self, pyramid: Pyramid, tile: Tile) -> Pyramid:
        return [
            [band[:, *level.area(tile)] for band in bands]
            for level, bands in zip(self.levels, pyramid, strict=True)
        ]


def merged_size(level: LevelShape) -> Size:
    """The size of the planes that a detail level and its low band were split from."""
    across, down, _ = level.bands
    return across.size[0] + down.size[0], down.size[1] + across.size[1]


def join_level(tiles: list[Tile], parts: list[list[NDArray[Any]]]) -> list[NDArray[Any]]:
    """Put one level together from each tile's bands."""
    if len(parts) == 1:
        return parts[0]
    across = tiles[-1][1] + 1
    rows = [parts[start : start + across] for start in range(0, len(parts), across)]
    return [
        np.block([[part[band] for part in row] for row in rows]) for band in range(len(parts[0]))
    ]


def narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """The same integers in the smallest dtype, since a large picture has 10^8 of them."""
    largest = max(values.max(initial=0), -values.min(initial=0))
    return values.astype(np.min_scalar_type(-int(largest) - 1))


def blank_flags(planes: int, size: Size) -> Flags:
    return np.zeros((planes, -(-size[0] // BLOCK), -(-size[1] // BLOCK)), np.uint8)


def coded_block_flags(band: NDArray[Any]) -> Flags:
    flags = blank_flags(len(band), (band.shape[1], band.shape[2]))
    _mark(np.not_equal(band, 0, order="C"), flags)
    return flags


@kernel
def _mark(nonzero: NDArray[np.bool_], flags: Flags) -> None:
    for plane in range(len(nonzero)):
        for row in range(nonzero.shape[1]):
            line, marks = nonzero[plane, row], flags[plane, row // BLOCK]
            for column in range(len(line)):
                marks[column // BLOCK] |= line[column]
