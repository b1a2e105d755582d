"""Entropy-codes quantised coefficients, one independent segment for each tile.

A segment holds the lowpass by DPCM, then the coded block flags, then the details under an entropy
model. See docs/format/coefficients.md.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import kernel
from fracpress.backend.runtime import Runtime
from fracpress.coefficients import adaptive_model
from fracpress.coefficients.layout import (
    Flags,
    Layout,
    Pyramid,
    Tile,
    blank_flags,
    coded_block_flags,
    join_level,
    narrowed,
)
from fracpress.coefficients.tcq import MAX_INDEX
from fracpress.entropy.binary_model import (
    INTEGER_COUNTERS,
    Counters,
    code_adaptive,
    code_signed,
    new_counters,
)
from fracpress.entropy.range_coder import Coder, finish_encoder, start_decoder, start_encoder
from fracpress.errors import DamagedInputError

# By the neighbours, the parent, the previous band and the previous plane.
_FLAG_CONTEXTS = 5 * 2 * 3 * 3
_NO_BLOCK = 2
# Room for the longest binarisation of an index, with every bit the less probable one.
_MAX_BYTES_PER_COEFFICIENT = 128

# Codes a tile's detail levels, as `adaptive_model.code_details` does.
EntropyModel = Callable[[Coder, Layout, list[list[Flags]], Pyramid], Pyramid]


def encode(
    quantised: Pyramid,
    layout: Layout,
    runtime: Runtime,
    model: EntropyModel = adaptive_model.code_details,
) -> list[bytes]:
    """Each row of `quantised` must be a path through the trellis, as `rdoq` gives."""

    def encode_tile(tile: Tile) -> bytes:
        part, shapes = layout.cut(quantised, tile), layout.within(tile)
        count = sum(band.size for bands in part for band in bands)
        coder = start_encoder(_MAX_BYTES_PER_COEFFICIENT * count)
        code_lowpass(coder, shapes, part)
        model(coder, shapes, _code_flags(coder, shapes, part), part)
        return finish_encoder(coder)

    return runtime.map(encode_tile, layout.tiles)


def decode(
    segments: list[bytes],
    layout: Layout,
    runtime: Runtime,
    model: EntropyModel = adaptive_model.code_details,
) -> Pyramid:
    tiles = layout.tiles
    if len(segments) != len(tiles):
        raise DamagedInputError(
            f"The file is damaged: its shape needs {len(tiles)} tiles, and it has {len(segments)}."
        )

    def decode_tile(number: int) -> Pyramid:
        coder, shapes = start_decoder(segments[number]), layout.within(tiles[number])
        lowpass = code_lowpass(coder, shapes, None)
        part = model(coder, shapes, _code_flags(coder, shapes, None), [lowpass])
        return [[narrowed(band) for band in bands] for bands in part]

    parts = runtime.map(decode_tile, range(len(tiles)))
    return [join_level(tiles, [part.pop(0) for part in parts]) for _ in layout.levels]


def code_lowpass(
    coder: Coder, layout: Layout, quantised: Pyramid | None
) -> list[NDArray[np.int32]]:
    """A decoder passes no `quantised`."""
    counters = new_counters(2, INTEGER_COUNTERS)
    bands = []
    for number, shape in enumerate(layout.levels[0].bands):
        bands.append(np.zeros((layout.planes, *shape.size), np.int32))
        if quantised is not None:
            bands[-1][:] = quantised[0][number]
        _code_lowpass_band(coder, counters, bands[-1])
    return bands


@kernel
def _code_lowpass_band(coder: Coder, counters: Counters, band: NDArray[np.int32]) -> None:
    for plane in range(len(band)):
        values = band[plane]
        for y in range(values.shape[0]):
            for x in range(values.shape[1]):
                left = values[y, x - 1] if x else values[y - 1, x] if y else 0
                above = values[y - 1, x] if y else left
                prediction = (left + above) >> 1
                residual = code_signed(coder, counters[min(plane, 1)], values[y, x] - prediction)
                values[y, x] = min(max(prediction + residual, -MAX_INDEX), MAX_INDEX)


def _code_flags(coder: Coder, layout: Layout, quantised: Pyramid | None) -> list[list[Flags]]:
    """Code the flags of every detail band of a tile. A decoder passes no `quantised`."""
    counters = new_counters(_FLAG_CONTEXTS)
    nothing = blank_flags(layout.planes, (0, 0))
    levels = [[nothing]]
    for depth, level in enumerate(layout.levels[1:], 1):
        coarser_tile = layout.levels[depth - 1].tile_size
        scale = tuple(old / new for old, new in zip(coarser_tile, level.tile_size, strict=True))
        bands = [nothing]
        for number, band in enumerate(level.bands):
            if quantised is None:
                flags = blank_flags(layout.planes, band.size)
            else:
                flags = coded_block_flags(quantised[depth][number])
            parent = levels[-1][min(number, len(levels[-1]) - 1)]
            _code_band_flags(coder, counters, flags, parent, scale, bands[-1])
            bands.append(flags)
        levels.append(bands[1:])
    return levels


@kernel
def _code_band_flags(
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
                sides = (_flag(flags, plane, y, x - 1) & 1) + (_flag(flags, plane, y - 1, x) & 1)
                corners = _flag(flags, plane, y - 1, x - 1) | _flag(flags, plane, y - 1, x + 1)
                coarser = _flag(parent, plane, int(y * scale[0]), int(x * scale[1]))
                context = 2 * min(2 * sides + (corners & 1), 4) + (coarser > 0)
                context = 3 * context + _flag(sibling, plane, y, x)
                context = 3 * context + _flag(flags, plane - 1, y, x)
                flags[plane, y, x] = code_adaptive(coder, counters, context, flags[plane, y, x])


@kernel
def _flag(flags: Flags, plane: int, y: int, x: int) -> int:
    inside = plane >= 0 and 0 <= y < flags.shape[1] and 0 <= x < flags.shape[2]
    return int(flags[plane, y, x]) if inside else _NO_BLOCK
