"""A tile's segment: a short header, then one range-coded stream."""

from typing import NamedTuple

import numpy as np

from fracpress.coding.range_coder import finish_encoder, start_decoder, start_encoder
from fracpress.fields import FieldReader, varint
from fracpress.methods.causal.pictures.canvas import (
    BLOCK,
    Blocks,
    Canvas,
    Levels,
    blank_canvas,
    picture_on,
)
from fracpress.methods.causal.pictures.ladders import LEVEL_LIMIT, Ladder, read_ladder
from fracpress.methods.causal.pictures.models import Model
from fracpress.methods.causal.pictures.scan import code_canvas
from gpu.runtime import Runtime

MAX_STEP = 2 * LEVEL_LIMIT - 1

# Noise of 24 bits takes about 3; the rest is room for the worst forecasts.
_MOST_BYTES_PER_SAMPLE = 16


class Plan(NamedTuple):
    """Graphics blocks keep their rungs exactly. Photo blocks keep them to within half of `step`."""

    ladders: list[Ladder]
    step: int
    blocks: Blocks


class CodedTile(NamedTuple):
    segment: bytes
    levels: Levels


def load_canvas(levels: Levels, ladders: list[Ladder]) -> Canvas:
    canvas = blank_canvas(levels.shape[0], levels.shape[1], [ladder.top for ladder in ladders])
    for channel, ladder in enumerate(ladders):
        picture_on(canvas)[..., channel] = ladder.rungs_of(levels[..., channel])
    return canvas


def write_tile(levels: Levels, plan: Plan, model: Model, runtime: Runtime) -> CodedTile:
    canvas = load_canvas(levels, plan.ladders)
    coder = start_encoder(_MOST_BYTES_PER_SAMPLE * (levels.size + BLOCK * BLOCK))
    code_canvas(coder, canvas, plan.blocks, plan.step, model, runtime)
    header = varint(plan.step) + b"".join(ladder.pack() for ladder in plan.ladders)
    return CodedTile(header + finish_encoder(coder), _levels_on(canvas, plan.ladders))


def read_tile(segment: bytes, shape: tuple[int, ...], model: Model, runtime: Runtime) -> Levels:
    height, width, channels = shape
    reader = FieldReader(segment, "a tile of the picture")
    step = reader.varint()
    if not 1 <= step <= MAX_STEP:
        raise reader.damaged("has an impossible step")
    ladders = [read_ladder(reader) for _ in range(channels)]
    canvas = blank_canvas(height, width, [ladder.top for ladder in ladders])
    blocks = np.zeros((-(-height // BLOCK), -(-width // BLOCK)), np.uint8)
    code_canvas(start_decoder(reader.rest()), canvas, blocks, step, model, runtime)
    return _levels_on(canvas, ladders)


def _levels_on(canvas: Canvas, ladders: list[Ladder]) -> Levels:
    rungs = picture_on(canvas)
    for channel, ladder in enumerate(ladders):
        rungs[..., channel] = ladder.levels_of(rungs[..., channel])
    return rungs
