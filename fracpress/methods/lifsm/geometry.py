"""Tiles, which are coded on their own, and the blocks of their trees.

A block of level k is 2^k samples wide. It is as high, or one row high in a line.
"""

import math
from typing import NamedTuple

from fracpress.backend.jit import inline
from fracpress.backend.runtime import spans
from fracpress.samples import SampleFormat

_TILE_SIDE = 1024
# The levels of the largest ranges, and of the smallest that may have a domain.
_IMAGE_TOP_LEVEL, _IMAGE_FIRST_MAPPED = 6, 2
LINE_TOP_LEVEL, _LINE_FIRST_MAPPED = 8, 3


class Block(NamedTuple):
    """A node of a tile's tree. It starts within the tile, and may overhang it."""

    top: int
    left: int
    level: int


class Tile(NamedTuple):
    top: int
    left: int
    height: int
    width: int
    line: bool
    top_level: int
    # Ranges of the levels from the first up to, but not including, the second may have a domain.
    mapped: tuple[int, int]

    @property
    def area(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)

    @property
    def root(self) -> Block:
        return Block(0, 0, (max(self.height, self.width) - 1).bit_length())


def tiles_of(fmt: SampleFormat) -> list[Tile]:
    line = fmt.height == 1
    return [
        _tile(rows, columns, line)
        for rows in spans(fmt.height, _TILE_SIDE)
        for columns in spans(fmt.width, _TILE_SIDE**2 if line else _TILE_SIDE)
    ]


def _tile(rows: slice, columns: slice, line: bool) -> Tile:
    height, width = rows.stop - rows.start, columns.stop - columns.start
    side = width if line else min(height, width)
    top_level = min((side - 1).bit_length(), LINE_TOP_LEVEL if line else _IMAGE_TOP_LEVEL)
    first = _LINE_FIRST_MAPPED if line else _IMAGE_FIRST_MAPPED
    mapped = first, min(side.bit_length() - 1, top_level)
    return Tile(rows.start, columns.start, height, width, line, top_level, mapped)


@inline
def sides_of(tile: Tile, level: int) -> tuple[int, int]:
    return 1 if tile.line else 1 << level, 1 << level


@inline
def units_of(tile: Tile, level: int) -> tuple[float, float]:
    """The mean, and the rise from edge to edge, that each give a block a norm of 1."""
    height, width = sides_of(tile, level)
    mean = 1 / math.sqrt(height * width)
    return mean, mean * width * math.sqrt(12 / (width * width - 1)) if level else 0.0


@inline
def has_domains(tile: Tile, level: int) -> bool:
    return tile.mapped[0] <= level < tile.mapped[1]


@inline
def child_of(block: Block, quarter: int) -> Block:
    half = 1 << block.level - 1
    return Block(block.top + quarter // 2 * half, block.left + quarter % 2 * half, block.level - 1)


@inline
def holds(tile: Tile, block: Block) -> bool:
    return block.top < tile.height and block.left < tile.width
