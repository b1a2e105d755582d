"""The walk over a tile, row by row, that encoder and decoder share."""

import itertools
from typing import NamedTuple

from fracpress.backend.jit import kernel
from fracpress.backend.runtime import Runtime
from fracpress.entropy.binary_model import Counters, code_adaptive, new_counters
from fracpress.entropy.mixer import Mixer
from fracpress.entropy.range_coder import Coder
from fracpress.methods.causal.pictures.canvas import BLOCK, MARGIN, Blocks, Canvas, extend_margin
from fracpress.methods.causal.pictures.forecast import Forecaster, new_forecaster, scroll_errors
from fracpress.methods.causal.pictures.matching import (
    Matcher,
    code_graphics,
    new_matcher,
    pass_over,
)
from fracpress.methods.causal.pictures.models import Model
from fracpress.methods.causal.pictures.tones import code_tones, new_tone_mixer

_SAMPLES_PER_CHECKPOINT = 1 << 17


class Bound(NamedTuple):
    """The largest error in a photo, in rungs. It is one more in the first `looser_rows`."""

    error: int
    looser_rows: int


EXACT = Bound(0, 0)


def code_canvas(
    coder: Coder, canvas: Canvas, blocks: Blocks, bound: Bound, model: Model, runtime: Runtime
) -> None:
    """A decoder's `blocks` and `canvas` start blank, and are filled."""
    if not canvas.tops.any():  # A flat tile, such as opaque alpha, is all in its ladders.
        return
    _code_blocks(coder, new_counters(4), blocks)
    mixer = new_tone_mixer(canvas.channels, model.thorough)
    forecaster = new_forecaster(canvas, model.terms, model.strip_bits)
    matcher, matching = new_matcher(canvas, model), bool(blocks.any())
    band = _SAMPLES_PER_CHECKPOINT // (canvas.width * canvas.channels) + 1
    edges = sorted({*range(0, canvas.height, band), bound.looser_rows, canvas.height})
    for rows in itertools.pairwise(edges):
        runtime.checkpoint()
        error = bound.error + (rows[0] < bound.looser_rows)
        models = mixer, forecaster._replace(step=2 * error + 1), matcher
        _code_rows(coder, canvas, models, blocks, matching, rows)


@kernel
def _code_blocks(coder: Coder, counters: Counters, blocks: Blocks) -> None:
    for row in range(blocks.shape[0]):
        left = 0
        for column in range(blocks.shape[1]):
            context = 2 * left + int(row > 0 and blocks[row - 1, column] > 0)
            left = code_adaptive(coder, counters, context, int(blocks[row, column] > 0))
            blocks[row, column] = left


@kernel
def _code_rows(
    coder: Coder,
    canvas: Canvas,
    models: tuple[Mixer, Forecaster, Matcher],
    blocks: Blocks,
    matching: bool,
    rows: tuple[int, int],
) -> None:
    """Without `matching` there are no graphics, and the matcher need not follow the photo."""
    mixer, forecaster, matcher = models
    for row in range(rows[0], rows[1]):
        for first in range(0, canvas.width, BLOCK):
            place = (row + MARGIN) * canvas.stride + MARGIN + first
            columns = first, min(first + BLOCK, canvas.width)
            if blocks[row // BLOCK, first // BLOCK]:
                code_graphics(coder, matcher, forecaster, canvas, place, columns)
            else:
                code_tones(coder, mixer, forecaster, canvas, place, columns)
                if matching:
                    pass_over(matcher, canvas, place, columns)
        extend_margin(canvas.samples, canvas.stride, canvas.channels, row)
        if matching:
            extend_margin(matcher.colours, canvas.stride, 1, row)
        scroll_errors(forecaster.errors)
