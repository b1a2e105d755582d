"""Chooses how each tile is coded."""

from collections.abc import Iterator

import numpy as np

from fracpress.methods.causal.pictures.canvas import Blocks, Levels
from fracpress.methods.causal.pictures.ladders import (
    Ladder,
    ListedLadder,
    coarse_ladder,
    full_ladder,
    tight_ladder,
)
from fracpress.methods.causal.pictures.layout import LARGE_TILES, SMALL_TILES, Layout, Tile
from fracpress.methods.causal.pictures.models import MODELS
from fracpress.methods.causal.pictures.survey import flat_share, graphic_blocks
from fracpress.methods.causal.pictures.tiles import MAX_STEP, Plan, load_canvas, write_tile
from fracpress.options import Effort
from gpu.runtime import Runtime

MODEL_IDS: dict[Effort, int] = {"fast": 0, "default": 1, "max": 2}

# Shares of graphics. Under the first, matching is not worth its time. From the second on, a
# picture may be a screenshot. Past the third, it has no photo worth a plan of its own.
_TRACE, _MUCH, _NEARLY_ALL = 0.03, 0.25, 0.97
# A tile of up to so many samples is also tried as all photo and as all graphics.
_SMALL_TILE = 1 << 14


def encode(
    levels: Levels, step: int, effort: Effort, runtime: Runtime
) -> tuple[list[bytes], Levels]:
    """Return the segments and what they decode to, which is within `step // 2` of `levels`."""
    # Matching gains from a long memory, while prediction is local and gains from threads.
    layout = Layout(MODEL_IDS[effort], LARGE_TILES if flat_share(levels) > _MUCH else SMALL_TILES)
    reconstruction = np.empty(levels.shape, np.int32)

    def encode_tile(tile: Tile) -> bytes:
        part, model = levels[tile], MODELS[layout.model]
        tries = (
            write_tile(part, plan, model, runtime) for plan in _plans(part, min(step, MAX_STEP))
        )
        segment, reconstruction[tile] = min(tries, key=lambda coded: len(coded.segment))
        return segment

    height, width, channels = levels.shape
    tiles = layout.tiles((height, width, channels))
    return [layout.pack(), *runtime.map(encode_tile, tiles)], reconstruction


def _plans(levels: Levels, step: int) -> Iterator[Plan]:
    """The plans worth trying. Those of graphics include the exact ones, so a bound never costs."""
    planes = [levels[..., channel] for channel in range(levels.shape[2])]
    fulls = [full_ladder(plane) for plane in planes]
    whole: list[Ladder] = [*fulls]
    blocks = graphic_blocks(load_canvas(levels, whole))
    share, small = blocks.mean(), levels.size <= _SMALL_TILE

    # Listing would hide from 8-bit graphics that their channels move together.
    listable = share < _MUCH or max(ladder.span for ladder in fulls) > 255
    exact = list(map(tight_ladder, planes, fulls)) if listable else whole
    if (
        step == 1
        or share >= _MUCH
        or small
        or any(isinstance(ladder, ListedLadder) for ladder in exact)
    ):
        yield from (Plan(exact, 1, choice) for choice in _choices(blocks, small))
    if step > 1 and (share < _NEARLY_ALL or small):
        yield Plan(whole, step, blocks if share > 2 * _MUCH else np.zeros_like(blocks))
    if step > 1 and (share >= _MUCH or small):
        # Rounded each on its own, equal pixels stay equal and can still be matched.
        coarse: list[Ladder] = [
            coarse_ladder(*pair, step) for pair in zip(planes, fulls, strict=True)
        ]
        yield Plan(coarse, 1, graphic_blocks(load_canvas(levels, coarse)))


def _choices(blocks: Blocks, small: bool) -> list[Blocks]:
    if small:
        return [np.zeros_like(blocks), np.ones_like(blocks)]
    return [blocks if blocks.mean() > _TRACE else np.zeros_like(blocks)]
