"""The first segment, which names the model and cuts the picture into independent tiles."""

import itertools
import math
from typing import NamedTuple

from fracpress.backend.runtime import spans
from fracpress.bitstream.byte_io import ByteReader, varint
from fracpress.bitstream.container import unknown_id
from fracpress.methods.causal.pictures.canvas import MARGIN
from fracpress.methods.causal.pictures.models import MODELS

Shape = tuple[int, ...]
Tile = tuple[slice, slice, slice]

# A tile has at most 2^this samples, counting its margins and at least three a pixel.
SMALL_TILES, LARGE_TILES = 22, 24

_MAX_TILE_WIDTH = 8192
_MAX_TILE_CHANNELS = 16


class Layout(NamedTuple):
    model: int
    tile_bits: int

    def pack(self) -> bytes:
        return varint(self.model) + varint(self.tile_bits)

    def tile_size(self, shape: Shape) -> Shape:
        """Tiles are as equal as they can be, so that threads finish together."""
        height, width, channels = shape
        columns, depth = _share(width, _MAX_TILE_WIDTH), _share(channels, _MAX_TILE_CHANNELS)
        row_size = (columns + 2 * MARGIN) * max(depth, 3)
        return _share(height, (1 << self.tile_bits) // row_size), columns, depth

    def tiles(self, shape: Shape) -> list[Tile]:
        rows, columns, channels = map(spans, shape, self.tile_size(shape))
        return list(itertools.product(rows, columns, channels))


def read_layout(segments: list[bytes], shape: Shape) -> Layout:
    reader = ByteReader(segments[0] if segments else b"", "the picture's layout")
    layout = Layout(reader.varint(), reader.varint())
    reader.finish()
    if layout.model not in MODELS:
        raise unknown_id("picture model", layout.model)
    if layout.tile_bits not in (SMALL_TILES, LARGE_TILES):
        raise reader.damaged("has tiles of an impossible size")
    counts = (
        -(-length // size) for length, size in zip(shape, layout.tile_size(shape), strict=True)
    )
    if math.prod(counts) != len(segments) - 1:
        raise reader.damaged("does not match the number of segments")
    return layout


def _share(length: int, most: int) -> int:
    parts = -(-length // most)
    return -(-length // parts)
