"""The walk over a tile, row by row, that encoder and decoder share."""

from fracpress.coding.adaptive import Counters, code_adaptive, new_counters
from fracpress.coding.range_coder import Coder
from fracpress.methods.causal.pictures.canvas import BLOCK, MARGIN, Blocks, Canvas, extend_margin
from fracpress.methods.causal.pictures.forecast import Forecaster, new_forecaster, scroll_errors
from fracpress.methods.causal.pictures.matching import (
    Matcher,
    code_graphics,
    new_matcher,
    pass_over,
)
from fracpress.methods.causal.pictures.mixing import Mixer
from fracpress.methods.causal.pictures.models import Model
from fracpress.methods.causal.pictures.tones import code_tones, new_tone_mixer
from gpu.jit import inlined, kernel
from gpu.runtime import Runtime, spans

_SAMPLES_PER_CHECKPOINT = 1 << 17


def code_canvas(
    coder: Coder, canvas: Canvas, blocks: Blocks, step: int, model: Model, runtime: Runtime
) -> None:
    """A decoder's `blocks` and `canvas` start blank, and are filled."""
    _code_blocks(coder, new_counters(4), blocks)
    forecaster = new_forecaster(canvas, model.terms, model.strip_bits, step)
    mixer = new_tone_mixer(canvas.channels, model.thorough)
    matcher = new_matcher(canvas, model) if blocks.any() else None
    for band in spans(
        canvas.height, _SAMPLES_PER_CHECKPOINT // (canvas.width * canvas.channels) + 1
    ):
        runtime.checkpoint()
        rows = band.start, band.stop
        if matcher is None:
            _code_photo_rows(coder, canvas, (mixer, forecaster), rows)
        else:
            _code_mixed_rows(coder, canvas, (mixer, forecaster, matcher), blocks, rows)


@kernel
def _code_blocks(coder: Coder, counters: Counters, blocks: Blocks) -> None:
    for row in range(blocks.shape[0]):
        left = 0
        for column in range(blocks.shape[1]):
            context = 2 * left + int(row > 0 and blocks[row - 1, column] > 0)
            left = code_adaptive(coder, counters, context, int(blocks[row, column] > 0))
            blocks[row, column] = left


@kernel
def _code_photo_rows(
    coder: Coder, canvas: Canvas, models: tuple[Mixer, Forecaster], rows: tuple[int, int]
) -> None:
    mixer, forecaster = models
    for row in range(rows[0], rows[1]):
        place = (row + MARGIN) * canvas.stride + MARGIN
        code_tones(coder, mixer, forecaster, canvas, place, (0, canvas.width))
        _end_row(canvas, forecaster, row)


@kernel
def _code_mixed_rows(
    coder: Coder,
    canvas: Canvas,
    models: tuple[Mixer, Forecaster, Matcher],
    blocks: Blocks,
    rows: tuple[int, int],
) -> None:
    mixer, forecaster, matcher = models
    for row in range(rows[0], rows[1]):
        for first in range(0, canvas.width, BLOCK):
            place = (row + MARGIN) * canvas.stride + MARGIN + first
            columns = first, min(first + BLOCK, canvas.width)
            if blocks[row // BLOCK, first // BLOCK]:
                code_graphics(coder, matcher, forecaster, canvas, place, columns)
            else:
                code_tones(coder, mixer, forecaster, canvas, place, columns)
                pass_over(matcher, canvas, place, columns)
        _end_row(canvas, forecaster, row)
        extend_margin(matcher.colours, canvas.stride, 1, row)


@inlined
def _end_row(canvas: Canvas, forecaster: Forecaster, row: int) -> None:
    extend_margin(canvas.samples, canvas.stride, canvas.channels, row)
    scroll_errors(forecaster.errors)
