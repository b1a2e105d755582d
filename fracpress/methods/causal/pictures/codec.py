"""From a picture to its segments and back, tile by tile."""

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.methods.causal.pictures.layout import (
    LARGE_TILES,
    SMALL_TILES,
    Layout,
    Tile,
    read_layout,
)
from fracpress.methods.causal.pictures.leveling import Demand, decode_values, encode_values
from fracpress.methods.causal.pictures.models import MODEL_IDS, MODELS
from fracpress.methods.causal.pictures.survey import busy_share
from fracpress.methods.causal.values.choice import Goal
from fracpress.methods.trial import Coded
from fracpress.options import Effort
from fracpress.samples import SampleFormat, Samples, Source

# With a smaller share of busy pixels, a picture is chiefly graphics.
_BUSY = 0.35
# A matched pixel costs next to nothing, so rounding graphics saves too little for the harm that
# it does. A loose goal spends only what it allows beyond this many of the source's levels.
_GRAPHICS_RESERVE = 7.5


def encode_picture(
    source: Source, base: Samples | None, goal: Goal, effort: Effort, runtime: Runtime
) -> Coded:
    """Raises `TooDeepError` if the values need more levels than there are."""
    is_busy = busy_share(source.samples) > _BUSY
    # Matching gains from a long memory, while prediction is local and gains from threads.
    layout = Layout(MODEL_IDS[effort], SMALL_TILES if is_busy else LARGE_TILES)
    reserve = 0 if goal.strict else _GRAPHICS_RESERVE * float(source.unit_sizes.max())
    rounding = 1 - reserve / goal.error if goal.error > reserve else 0
    demand = Demand(goal, rounding, MODELS[layout.model])
    decoded = np.empty_like(source.samples)

    def encode_tile(tile: Tile) -> bytes:
        beneath = None if base is None else base[tile]
        segment, decoded[tile] = encode_values(source.samples[tile], beneath, demand, runtime)
        return segment

    return Coded([layout.pack(), *runtime.map(encode_tile, layout.tiles(decoded.shape))], decoded)


def decode_picture(
    segments: list[bytes], base: Samples | None, fmt: SampleFormat, runtime: Runtime
) -> Samples:
    layout = read_layout(segments, fmt.shape)
    decoded = np.empty(fmt.shape, fmt.dtype)

    def decode_tile(work: tuple[Tile, bytes]) -> None:
        tile, segment = work
        beneath = None if base is None else base[tile]
        decode_values(segment, decoded[tile], beneath, MODELS[layout.model], runtime)

    runtime.map(decode_tile, zip(layout.tiles(fmt.shape), segments[1:], strict=True))
    return decoded
