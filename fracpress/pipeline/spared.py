"""Keeps alpha and a table's time columns exact while the other channels meet a lossy target."""

from typing import NamedTuple

import numpy as np

from fracpress.fields import FieldReader, sized, varint
from fracpress.frame import Frame, Grid, Kind
from fracpress.media.model import Media, Origin
from fracpress.methods.causal.method import CAUSAL, encode_bounded
from fracpress.methods.protocol import View
from fracpress.options import Effort
from fracpress.pipeline.targets import LOSSLESS, Target
from fracpress.source import Source
from gpu.runtime import Runtime


class Spared(NamedTuple):
    channels: list[int]
    grid: Grid


def channels_to_spare(media: Media, target: Target) -> list[int]:
    # Exact alpha could take any number of bytes, so it cannot be promised along with a size.
    if target == LOSSLESS or (target.name == "max_bytes" and media.origin is not Origin.TABLE):
        return []
    return sorted(media.exact_channels)


def pack_spared(
    grid: Grid, channels: list[int], kind: Kind, effort: Effort, runtime: Runtime
) -> bytes:
    coded = encode_bounded(Source.of(grid.take(channels, axis=2), kind), 0, effort, runtime)
    return b"".join(map(varint, [len(channels), *channels])) + sized(coded.segments)


def unpack_spared(section: bytes, frame: Frame, runtime: Runtime) -> Spared:
    reader = FieldReader(section, "the list of exact channels")
    channels = [reader.varint() for _ in range(min(reader.varint(), frame.channels))]
    in_order = channels == sorted(set(channels))
    if not (0 < len(channels) < frame.channels and in_order and channels[-1] < frame.channels):
        raise reader.damaged("does not fit the shape")
    part = frame.with_channels(len(channels))
    return Spared(channels, CAUSAL.decode(reader.all_sized(), part, View(), runtime))


def without(grid: Grid, channels: list[int]) -> Grid:
    return np.ascontiguousarray(np.delete(grid, channels, axis=2)) if channels else grid


def merge(lossy: Grid, spared: Spared) -> Grid:
    height, width, count = lossy.shape
    grid = np.empty((height, width, count + len(spared.channels)), lossy.dtype)
    grid[..., spared.channels] = spared.grid
    grid[..., np.delete(np.arange(grid.shape[2]), spared.channels)] = lossy
    return grid
