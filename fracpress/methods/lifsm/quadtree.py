"""Tiles, the quadtree of ranges in each, and the pools of domains that a range can refer to.

A block of level k is 2^k samples wide. It is as high, or one row high if the input is 1-D.
All constants are part of the format: docs/format/lifsm.md.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline
from fracpress.backend.runtime import spans
from fracpress.methods.lifsm.collage import ISOMETRIES
from fracpress.samples import SampleFormat

Integers = NDArray[np.int64]

_TILE_SIDE = 1024
# The levels of the largest ranges, and of the smallest that may have a domain.
_TOP_LEVEL_2D, _FIRST_DOMAIN_LEVEL_2D = 6, 2
TOP_LEVEL_1D, _FIRST_DOMAIN_LEVEL_1D = 8, 3
# A domain is this many times as wide as its range.
DOMAIN_SCALE = 2
_ISOMETRIES_1D = 2


class Block(NamedTuple):
    """A node of a quadtree. It starts within the tile, and may overhang it."""

    top: int
    left: int
    level: int


class TreeTile(NamedTuple):
    """Each tile is coded on its own."""

    top: int
    left: int
    height: int
    width: int
    is_1d: bool
    top_level: int
    # The half-open interval of levels whose ranges may have a domain.
    domain_levels: tuple[int, int]

    @property
    def area(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)

    @property
    def root(self) -> Block:
        return Block(0, 0, (max(self.height, self.width) - 1).bit_length())

    def square(self, side: int) -> tuple[int, int]:
        """The rows and columns of a square, which in 1-D is unrolled into one row."""
        return (1, side * side) if self.is_1d else (side, side)


class DomainPool(NamedTuple):
    """A square lattice of domains, shared by a square of ranges."""

    lattice_side: int
    group_side: int
    # The lattice's spacing, in quarters of a range's side.
    spacing: int
    has_isometries: bool

    @property
    def size(self) -> int:
        return self.lattice_side**2

    def isometries(self, tile: TreeTile) -> int:
        return (_ISOMETRIES_1D if tile.is_1d else ISOMETRIES) if self.has_isometries else 1

    def corners(
        self, tile: TreeTile, level: int, ranges: tuple[Integers, Integers], indices: Integers
    ) -> tuple[Integers, Integers]:
        """The top and left of the domains at `indices`, for ranges with these tops and lefts."""
        lattice, spacing = tile.square(self.lattice_side), (self.spacing << level) // 4

        def along(axis: int, steps: Integers) -> Integers:
            side = sides_of(tile, level)[axis]
            group = tile.square(self.group_side)[axis] * side
            centred = ranges[axis] // group * group + group // 2 - side
            last = max((tile.height, tile.width)[axis] - DOMAIN_SCALE * side, 0)
            room = max(last - (lattice[axis] - 1) * spacing, 0)
            first = np.clip(centred - lattice[axis] // 2 * spacing, 0, room)
            return np.asarray(np.minimum(first + steps * spacing, last))

        return along(0, indices // lattice[1]), along(1, indices % lattice[1])


POOLS = DomainPool(1, 1, 0, False), DomainPool(4, 1, 1, False), DomainPool(16, 4, 2, True)


def tiles_of(fmt: SampleFormat) -> list[TreeTile]:
    is_1d = fmt.height == 1
    return [
        _tile(rows, columns, is_1d)
        for rows in spans(fmt.height, _TILE_SIDE)
        for columns in spans(fmt.width, _TILE_SIDE**2 if is_1d else _TILE_SIDE)
    ]


def _tile(rows: slice, columns: slice, is_1d: bool) -> TreeTile:
    height, width = rows.stop - rows.start, columns.stop - columns.start
    side = width if is_1d else min(height, width)
    top_level = min((side - 1).bit_length(), TOP_LEVEL_1D if is_1d else _TOP_LEVEL_2D)
    first = _FIRST_DOMAIN_LEVEL_1D if is_1d else _FIRST_DOMAIN_LEVEL_2D
    domain_levels = first, min(side.bit_length() - 1, top_level)
    return TreeTile(rows.start, columns.start, height, width, is_1d, top_level, domain_levels)


@inline
def sides_of(tile: TreeTile, level: int) -> tuple[int, int]:
    return 1 if tile.is_1d else 1 << level, 1 << level


@inline
def basis_scales(tile: TreeTile, level: int) -> tuple[float, float]:
    """The mean, and the rise from edge to edge, that each give a block a norm of 1."""
    height, width = sides_of(tile, level)
    mean = 1 / math.sqrt(height * width)
    return mean, mean * width * math.sqrt(12 / (width * width - 1)) if level else 0.0


@inline
def has_domains(tile: TreeTile, level: int) -> bool:
    return tile.domain_levels[0] <= level < tile.domain_levels[1]


@inline
def child_of(block: Block, quadrant: int) -> Block:
    level = block.level - 1
    return Block(block.top + (quadrant // 2 << level), block.left + (quadrant % 2 << level), level)


@inline
def in_tile(tile: TreeTile, block: Block) -> bool:
    return block.top < tile.height and block.left < tile.width
