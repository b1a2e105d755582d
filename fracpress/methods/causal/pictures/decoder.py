"""From segments back to levels."""

import numpy as np

from fracpress.methods.causal.pictures.canvas import Levels
from fracpress.methods.causal.pictures.layout import Shape, Tile, read_layout
from fracpress.methods.causal.pictures.models import MODELS
from fracpress.methods.causal.pictures.tiles import read_tile
from gpu.runtime import Runtime


def decode(segments: list[bytes], shape: Shape, runtime: Runtime) -> Levels:
    layout = read_layout(segments, shape)
    levels = np.empty(shape, np.int32)

    def decode_tile(work: tuple[Tile, bytes]) -> None:
        tile, segment = work
        levels[tile] = read_tile(segment, levels[tile].shape, MODELS[layout.model], runtime)

    runtime.map(decode_tile, zip(layout.tiles(shape), segments[1:], strict=True))
    return levels
