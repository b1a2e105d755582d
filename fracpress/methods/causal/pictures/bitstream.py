"""The headers of a picture and of its tiles. See "Tiles" in docs/format/causal-pictures.md."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from fracpress.backend.runtime import spans
from fracpress.bitstream.byte_io import ByteReader, signed_varint, varint
from fracpress.bitstream.container import unknown_id
from fracpress.methods.causal.pictures.padded_tile import MARGIN, Pixels

Shape = tuple[int, ...]
Region = tuple[slice, slice, slice]

# A tile has at most 2^this samples, counting its margins and at least three a pixel.
SMALL_TILES, LARGE_TILES = 22, 24
_MAX_TILE_WIDTH = 8192
_MAX_TILE_CHANNELS = 16
# Levels are smaller than this in magnitude, so that their differences fit 32 bits.
LEVEL_LIMIT = 1 << 30
MAX_PALETTE_SIZE = 1 << 16


class PictureModel(NamedTuple):
    """A trade of time for size, which binds encoder and decoder alike."""

    # The predictor's taps plus one, and the logarithm of the width of its strips.
    terms: int
    strip_bits: int
    # Whether photos are mixed with all inputs and weight sets.
    full_mixing: bool
    # The fast path takes a pixel whose context has had more than this many hits per miss.
    fast_path_odds: int
    # How many colours are tried before a literal.
    candidates: int


MODELS = {
    0: PictureModel(terms=8, strip_bits=5, full_mixing=False, fast_path_odds=8, candidates=3),
    1: PictureModel(terms=24, strip_bits=4, full_mixing=True, fast_path_odds=64, candidates=6),
}


class PictureHeader(NamedTuple):
    """The first segment, which names the model and cuts the picture into independent tiles."""

    model: int
    tile_bits: int

    def pack(self) -> bytes:
        return varint(self.model) + varint(self.tile_bits)

    def tile_size(self, shape: Shape) -> Shape:
        """Tiles are as equal as they can be, so that threads finish together."""
        height, width, channels = shape
        columns, depth = _split(width, _MAX_TILE_WIDTH), _split(channels, _MAX_TILE_CHANNELS)
        row_size = (columns + 2 * MARGIN) * max(depth, 3)
        return _split(height, (1 << self.tile_bits) // row_size), columns, depth

    def tiles(self, shape: Shape) -> list[Region]:
        rows, columns, channels = map(spans, shape, self.tile_size(shape))
        return list(itertools.product(rows, columns, channels))


def _split(length: int, most: int) -> int:
    parts = -(-length // most)
    return -(-length // parts)


def read_picture_header(segments: list[bytes], shape: Shape) -> PictureHeader:
    reader = ByteReader(segments[0] if segments else b"", "the picture's layout")
    header = PictureHeader(reader.varint(), reader.varint())
    reader.finish()
    if header.model not in MODELS:
        raise unknown_id("picture model", header.model)
    if header.tile_bits not in (SMALL_TILES, LARGE_TILES):
        raise reader.damaged("has tiles of an impossible size")
    sides = zip(shape, header.tile_size(shape), strict=True)
    if math.prod(-(-length // size) for length, size in sides) != len(segments) - 1:
        raise reader.damaged("does not match the number of segments")
    return header


class DensePalette(NamedTuple):
    """All levels from `low` on."""

    low: int
    max_index: int

    def indices_of(self, levels: Pixels) -> Pixels:
        return levels - self.low

    def levels_of(self, indices: Pixels) -> Pixels:
        return indices + self.low

    def pack(self) -> bytes:
        return signed_varint(self.low) + varint(0) + varint(self.max_index)


class SparsePalette(NamedTuple):
    """Histogram packing: only the levels in use, as of an 8-bit picture that was stored in 16."""

    levels: Pixels

    @property
    def max_index(self) -> int:
        return len(self.levels) - 1

    def indices_of(self, levels: Pixels) -> Pixels:
        return np.searchsorted(self.levels, levels).astype(np.int32)

    def levels_of(self, indices: Pixels) -> Pixels:
        return self.levels[indices]

    def pack(self) -> bytes:
        """The lowest level, then runs of equal gaps."""
        gaps = np.diff(self.levels)
        starts = np.flatnonzero(np.diff(gaps, prepend=0))
        runs = np.column_stack([gaps[starts], np.diff(starts, append=len(gaps))])
        fields = [len(runs), *runs.ravel().tolist()]
        return signed_varint(int(self.levels[0])) + b"".join(map(varint, fields))


# Numbers a channel's levels from 0. The models code these indices.
ChannelPalette = DensePalette | SparsePalette


def _read_palette(reader: ByteReader) -> ChannelPalette:
    low = reader.signed_varint()
    runs = [(reader.varint(), reader.varint()) for _ in range(reader.varint())]
    span = sum(gap * count for gap, count in runs) if runs else reader.varint()
    if not -LEVEL_LIMIT < low <= low + span < LEVEL_LIMIT:
        raise reader.damaged("has levels out of range")
    if not runs:
        return DensePalette(low, span)
    if min(map(min, runs)) < 1 or sum(count for _, count in runs) >= MAX_PALETTE_SIZE:
        raise reader.damaged("lists an impossible set of levels")
    gaps, counts = np.transpose([(low, 1), *runs])
    return SparsePalette(gaps.repeat(counts).cumsum(dtype=np.int32))


class TileHeader(NamedTuple):
    palettes: list[ChannelPalette]
    # The largest error of a photo block's indices, which is one more in the first `coarse_rows`.
    # Screen blocks keep theirs exactly.
    max_error: int = 0
    coarse_rows: int = 0
    # Whether the base layer's levels are to be added.
    is_residual: bool = False

    @property
    def maxima(self) -> list[int]:
        return [palette.max_index for palette in self.palettes]

    def pack(self) -> bytes:
        fields = varint(2 * self.max_error + self.is_residual) + varint(self.coarse_rows)
        return fields + b"".join(palette.pack() for palette in self.palettes)


def read_tile_header(reader: ByteReader, shape: Shape, has_base: bool) -> TileHeader:
    (max_error, is_residual), coarse_rows = divmod(reader.varint(), 2), reader.varint()
    if max_error > LEVEL_LIMIT or coarse_rows > shape[0]:
        raise reader.damaged("has an impossible bound")
    if is_residual and not has_base:
        raise reader.damaged("is a residual over nothing")
    palettes = [_read_palette(reader) for _ in range(shape[2])]
    return TileHeader(palettes, max_error, coarse_rows, bool(is_residual))
