"""Flags for the blocks that hold only zeros, which are then skipped. Most of a photo is such."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import kernel
from fracpress.coefficients.layout import Layout, Pyramid, Size
from fracpress.entropy.binary_model import Counters, code_adaptive, new_counters
from fracpress.entropy.range_coder import Coder

BLOCK = 8

# 1 for a block that is coded: planes x block rows x block columns.
Flags = NDArray[np.uint8]

_CONTEXTS = 5 * 2 * 3 * 3


def blank_flags(planes: int, size: Size) -> Flags:
    return np.zeros((planes, -(-size[0] // BLOCK), -(-size[1] // BLOCK)), np.uint8)


def occupied(band: NDArray[Any]) -> Flags:
    flags = blank_flags(len(band), (band.shape[1], band.shape[2]))
    _mark(np.not_equal(band, 0, order="C"), flags)
    return flags


def code_flags(coder: Coder, layout: Layout, multiples: Pyramid | None) -> list[list[Flags]]:
    """Code the flags of every detail band of a tile. A decoder passes no `multiples`."""
    counters = new_counters(_CONTEXTS)
    nothing = blank_flags(layout.planes, (0, 0))
    levels = [[nothing]]
    for depth, level in enumerate(layout.levels[1:], 1):
        coarser_tile = layout.levels[depth - 1].tile_size
        scale = tuple(old / new for old, new in zip(coarser_tile, level.tile_size, strict=True))
        bands = [nothing]
        for place, band in enumerate(level.bands):
            if multiples is None:
                flags = blank_flags(layout.planes, band.size)
            else:
                flags = occupied(multiples[depth][place])
            parent = levels[-1][min(place, len(levels[-1]) - 1)]
            _code_band(coder, counters, flags, parent, scale, bands[-1])
            bands.append(flags)
        levels.append(bands[1:])
    return levels


@kernel
def _mark(nonzero: NDArray[np.bool_], flags: Flags) -> None:
    for plane in range(len(nonzero)):
        for row in range(nonzero.shape[1]):
            line, marks = nonzero[plane, row], flags[plane, row // BLOCK]
            for column in range(len(line)):
                marks[column // BLOCK] |= line[column]


@kernel
def _code_band(
    coder: Coder,
    counters: Counters,
    flags: Flags,
    parent: Flags,
    scale: tuple[float, ...],
    sibling: Flags,
) -> None:
    for plane in range(len(flags)):
        for y in range(flags.shape[1]):
            for x in range(flags.shape[2]):
                beside = _flag(flags, plane, y, x - 1) & 1, _flag(flags, plane, y - 1, x) & 1
                corners = _flag(flags, plane, y - 1, x - 1) | _flag(flags, plane, y - 1, x + 1)
                context = min(2 * (beside[0] + beside[1]) + (corners & 1), 4)
                context = 2 * context + (
                    _flag(parent, plane, int(y * scale[0]), int(x * scale[1])) > 0
                )
                context = 3 * context + _flag(sibling, plane, y, x)
                context = 3 * context + _flag(flags, plane - 1, y, x)
                flags[plane, y, x] = code_adaptive(coder, counters, context, flags[plane, y, x])


@kernel
def _flag(flags: Flags, plane: int, y: int, x: int) -> int:
    """A block's flag, or 2 where there is no block."""
    inside = plane >= 0 and 0 <= y < flags.shape[1] and 0 <= x < flags.shape[2]
    return int(flags[plane, y, x]) if inside else 2
