"""The stream of a tile's levels: a short header, then one range-coded run."""

from typing import NamedTuple

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader, varint
from fracpress.entropy.range_coder import finish_encoder, start_decoder, start_encoder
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
from fracpress.methods.causal.pictures.scan import Bound, code_canvas
from fracpress.samples import Samples

# Noise of 31 bits takes about 4; the rest is room for the worst forecasts.
_MOST_BYTES_PER_SAMPLE = 16


class Plan(NamedTuple):
    """Blocks of graphics keep their rungs exactly, and those of photo to within `bound`."""

    levels: Levels
    ladders: list[Ladder]
    bound: Bound
    blocks: Blocks
    # What the levels are to be added to, if they are a residual.
    beneath: Levels | None = None


class CodedTile(NamedTuple):
    stream: bytes
    levels: Levels


def write_tile(plan: Plan, model: Model, runtime: Runtime) -> CodedTile:
    levels, ladders, bound, blocks, beneath = plan
    canvas = blank_canvas(levels.shape[0], levels.shape[1], [ladder.top for ladder in ladders])
    for channel, ladder in enumerate(ladders):
        picture_on(canvas)[..., channel] = ladder.rungs_of(levels[..., channel])
    coder = start_encoder(_MOST_BYTES_PER_SAMPLE * (levels.size + BLOCK * BLOCK))
    code_canvas(coder, canvas, blocks, bound, model, runtime)
    fields = 2 * bound.error + (beneath is not None), bound.looser_rows
    header = b"".join([*map(varint, fields), *(ladder.pack() for ladder in ladders)])
    return CodedTile(header + finish_encoder(coder), _levels_on(canvas, ladders, beneath))


def read_tile(
    stream: bytes, shape: tuple[int, ...], beneath: Samples | None, model: Model, runtime: Runtime
) -> Levels:
    height, width, channels = shape
    reader = ByteReader(stream, "a tile of the picture")
    error, is_residual = divmod(reader.varint(), 2)
    bound = Bound(error, reader.varint())
    if error > LEVEL_LIMIT or bound.looser_rows > height:
        raise reader.damaged("has an impossible bound")
    if is_residual and beneath is None:
        raise reader.damaged("is a residual over nothing")
    ladders = [read_ladder(reader) for _ in range(channels)]
    canvas = blank_canvas(height, width, [ladder.top for ladder in ladders])
    blocks = np.zeros((-(-height // BLOCK), -(-width // BLOCK)), np.uint8)
    code_canvas(start_decoder(reader.rest()), canvas, blocks, bound, model, runtime)
    return _levels_on(canvas, ladders, beneath if is_residual else None)


def _levels_on(canvas: Canvas, ladders: list[Ladder], beneath: Samples | None) -> Levels:
    levels = picture_on(canvas)
    for channel, ladder in enumerate(ladders):
        levels[..., channel] = ladder.levels_of(levels[..., channel])
    if beneath is not None:
        levels += beneath
    return levels
