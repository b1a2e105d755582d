"""Keeps alpha and a table's time columns exact while the other channels meet a lossy target."""

from typing import NamedTuple

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader, sized, varint
from fracpress.encoder.targets import LOSSLESS, Target
from fracpress.media.model import Media, Origin
from fracpress.methods.causal.encoder import encode_bounded
from fracpress.methods.protocol import DecodeParams
from fracpress.methods.registry import CAUSAL
from fracpress.options import Effort
from fracpress.samples import Kind, SampleFormat, Samples, Source


class Spared(NamedTuple):
    channels: list[int]
    grid: Samples


def channels_to_spare(media: Media, target: Target) -> list[int]:
    # Exact alpha could take any number of bytes, so it cannot be promised along with a size.
    if target == LOSSLESS or (target.name == "max_bytes" and media.origin is not Origin.TABLE):
        return []
    return sorted(media.exact_channels)


def pack_spared(
    grid: Samples, channels: list[int], kind: Kind, effort: Effort, runtime: Runtime
) -> bytes:
    coded = encode_bounded(Source.of(grid.take(channels, axis=2), kind), 0, effort, runtime)
    return b"".join(map(varint, [len(channels), *channels])) + sized(coded.segments)


def unpack_spared(section: bytes, fmt: SampleFormat, runtime: Runtime) -> Spared:
    reader = ByteReader(section, "the list of exact channels")
    channels = [reader.varint() for _ in range(min(reader.varint(), fmt.channels))]
    in_order = channels == sorted(set(channels))
    if not (0 < len(channels) < fmt.channels and in_order and channels[-1] < fmt.channels):
        raise reader.damaged("does not fit the shape")
    part = fmt.with_channels(len(channels))
    return Spared(
        channels, CAUSAL.decoder.decode(reader.all_sized(), part, DecodeParams(), runtime)
    )


def without(grid: Samples, channels: list[int]) -> Samples:
    return np.ascontiguousarray(np.delete(grid, channels, axis=2)) if channels else grid


def merge(lossy: Samples, spared: Spared) -> Samples:
    height, width, count = lossy.shape
    grid = np.empty((height, width, count + len(spared.channels)), lossy.dtype)
    grid[..., spared.channels] = spared.grid
    grid[..., np.delete(np.arange(grid.shape[2]), spared.channels)] = lossy
    return grid
