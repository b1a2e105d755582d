"""Decodes a picture tile by tile: palette indices, then levels, then values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader
from fracpress.entropy.range_coder import start_decoder
from fracpress.methods.causal.pictures.bitstream import (
    LEVEL_LIMIT,
    MODELS,
    PictureModel,
    Region,
    Shape,
    TileHeader,
    read_picture_header,
    read_tile_header,
)
from fracpress.methods.causal.pictures.padded_tile import (
    BLOCK,
    PaddedTile,
    Pixels,
    blank_tile,
    interior,
)
from fracpress.methods.causal.pictures.scan import code_tile
from fracpress.methods.causal.values.corrections import read_patches, reconstruct
from fracpress.methods.causal.values.mapping import Mapping, read_mapping
from fracpress.samples import SampleFormat, Samples


def decode_picture(
    segments: list[bytes], base: Samples | None, fmt: SampleFormat, runtime: Runtime
) -> Samples:
    header = read_picture_header(segments, fmt.shape)
    decoded = np.empty(fmt.shape, fmt.dtype)

    def decode(job: tuple[Region, bytes]) -> None:
        region, segment = job
        tile_base = None if base is None else base[region]
        _decode_tile(segment, decoded[region], tile_base, MODELS[header.model], runtime)

    runtime.map(decode, zip(header.tiles(fmt.shape), segments[1:], strict=True))
    return decoded


def _decode_tile(
    segment: bytes, decoded: Samples, base: Samples | None, model: PictureModel, runtime: Runtime
) -> None:
    dtype, shape = decoded.dtype, decoded.shape
    if not needs_mapping(dtype):
        decoded[:] = clip_to_dtype(_decode_levels(segment, shape, base, model, runtime), dtype)
        return
    reader = ByteReader(segment, "a tile of the picture")
    mapping = read_mapping(reader, decoded.size, dtype)
    if not 0 <= mapping.highest - mapping.lowest < LEVEL_LIMIT:
        raise reader.damaged("has levels out of range")
    levels = _decode_levels(reader.sized(), shape, base_levels(base, mapping), model, runtime)
    flat = flat_levels(levels, mapping)
    patches = read_patches(reader, flat, mapping, dtype)
    reader.finish()
    decoded[:] = reconstruct(flat, mapping, patches, dtype).reshape(shape)


def _decode_levels(
    stream: bytes, shape: Shape, base: Samples | None, model: PictureModel, runtime: Runtime
) -> Pixels:
    height, width, _ = shape
    reader = ByteReader(stream, "a tile of the picture")
    header = read_tile_header(reader, shape, base is not None)
    tile = blank_tile(height, width, header.maxima)
    modes = np.zeros((-(-height // BLOCK), -(-width // BLOCK)), np.uint8)
    code_tile(start_decoder(reader.rest()), tile, modes, header, model, runtime)
    return tile_levels(tile, header, base)


def tile_levels(tile: PaddedTile, header: TileHeader, base: Samples | None) -> Pixels:
    """Turn a coded tile's indices into levels, in place."""
    levels = interior(tile)
    for channel, palette in enumerate(header.palettes):
        levels[..., channel] = palette.levels_of(levels[..., channel])
    if header.is_residual and base is not None:
        levels += base
    return levels


def needs_mapping(dtype: np.dtype[Any]) -> bool:
    """Integers of up to 16 bits are their own levels."""
    return dtype.kind == "f" or dtype.itemsize > 2


def clip_to_dtype(levels: Pixels, dtype: np.dtype[Any]) -> Samples:
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return levels.clip(low, high, out=levels).astype(dtype)


def base_levels(base: Samples | None, mapping: Mapping) -> Pixels | None:
    """Counted from the mapping's lowest, as a tile's levels are."""
    if base is None:
        return None
    levels = mapping.base_levels(np.ascontiguousarray(base)).astype(np.int64)
    return (levels - mapping.lowest).astype(np.int32)


def flat_levels(levels: Pixels, mapping: Mapping) -> NDArray[np.int64]:
    """A tile's levels as one column of the mapping's."""
    span = mapping.highest - mapping.lowest
    return levels.clip(0, span).astype(np.int64).ravel() + mapping.lowest
