"""Entropy-codes quantised coefficients, one independent segment for each tile."""

from collections.abc import Callable

from fracpress.backend.protocol import Backend
from fracpress.backend.runtime import Runtime
from fracpress.coefficients import counting
from fracpress.coefficients.blocks import Flags, code_flags
from fracpress.coefficients.layout import Layout, Pyramid, Tile, join_level, narrowed
from fracpress.coefficients.means import code_means
from fracpress.entropy.range_coder import Coder, finish_encoder, start_decoder, start_encoder
from fracpress.errors import DamagedInputError

# Codes a tile's detail levels, as `counting.code_details` does.
EntropyModel = Callable[[Coder, Layout, list[list[Flags]], Pyramid, Backend], Pyramid]

# Room for the longest spelling of an index with every flag against the odds.
_MAX_BYTES_PER_COEFFICIENT = 128


def encode(
    multiples: Pyramid,
    layout: Layout,
    runtime: Runtime,
    model: EntropyModel = counting.code_details,
) -> list[bytes]:
    """`multiples` must come from the quantiser: only its paths through the trellis can be coded."""

    def encode_tile(tile: Tile) -> bytes:
        part, shapes = layout.cut(multiples, tile), layout.within(tile)
        count = sum(band.size for bands in part for band in bands)
        coder = start_encoder(_MAX_BYTES_PER_COEFFICIENT * count)
        code_means(coder, shapes, part)
        model(coder, shapes, code_flags(coder, shapes, part), part, runtime.backend)
        return finish_encoder(coder)

    return runtime.map(encode_tile, layout.tiles)


def decode(
    segments: list[bytes],
    layout: Layout,
    runtime: Runtime,
    model: EntropyModel = counting.code_details,
) -> Pyramid:
    tiles = layout.tiles
    if len(segments) != len(tiles):
        raise DamagedInputError(
            f"The file is damaged: its shape needs {len(tiles)} tiles, and it has {len(segments)}."
        )

    def decode_tile(place: int) -> Pyramid:
        coder, shapes = start_decoder(segments[place]), layout.within(tiles[place])
        means = code_means(coder, shapes, None)
        part = model(coder, shapes, code_flags(coder, shapes, None), [means], runtime.backend)
        return [[narrowed(band) for band in bands] for bands in part]

    parts = runtime.map(decode_tile, range(len(tiles)))
    return [join_level(tiles, [part.pop(0) for part in parts]) for _ in layout.levels]
