"""The raster scan of a tile, which encoder and decoder share (docs/format/causal-pictures.md)."""

import itertools

from fracpress.backend.jit import kernel
from fracpress.backend.runtime import Runtime
from fracpress.entropy.binary_model import Counters, code_adaptive, new_counters
from fracpress.entropy.mixer import Mixer
from fracpress.entropy.range_coder import Coder
from fracpress.methods.causal.pictures.bitstream import PictureModel, TileHeader
from fracpress.methods.causal.pictures.padded_tile import (
    BLOCK,
    MARGIN,
    BlockModes,
    PaddedTile,
    extend_margin,
)
from fracpress.methods.causal.pictures.photo_model import code_photo, new_photo_mixer
from fracpress.methods.causal.pictures.predictor import PixelPredictor, new_predictor, next_row
from fracpress.methods.causal.pictures.screen_model import (
    ScreenModel,
    code_screen,
    index_photo,
    new_screen_model,
)

_SAMPLES_PER_CHECKPOINT = 1 << 17


def code_tile(
    coder: Coder,
    tile: PaddedTile,
    modes: BlockModes,
    header: TileHeader,
    model: PictureModel,
    runtime: Runtime,
) -> None:
    """A decoder's `modes` and `tile` start blank, and are filled."""
    if not tile.maxima.any():  # A flat tile, such as opaque alpha, is all in its header.
        return
    _code_modes(coder, new_counters(4), modes)
    mixer = new_photo_mixer(tile.channels, model.full_mixing)
    predictor = new_predictor(tile, model.terms, model.strip_bits)
    screen, has_screen = new_screen_model(tile, model), bool(modes.any())
    band = _SAMPLES_PER_CHECKPOINT // (tile.width * tile.channels) + 1
    edges = sorted({*range(0, tile.height, band), header.coarse_rows, tile.height})
    for rows in itertools.pairwise(edges):
        runtime.checkpoint()
        max_error = header.max_error + (rows[0] < header.coarse_rows)
        models = mixer, predictor._replace(step=2 * max_error + 1), screen
        _code_rows(coder, tile, models, modes, has_screen, rows)


@kernel
def _code_modes(coder: Coder, counters: Counters, modes: BlockModes) -> None:
    for row in range(modes.shape[0]):
        left = 0
        for column in range(modes.shape[1]):
            context = 2 * left + int(row > 0 and modes[row - 1, column] > 0)
            left = code_adaptive(coder, counters, context, int(modes[row, column] > 0))
            modes[row, column] = left


@kernel
def _code_rows(
    coder: Coder,
    tile: PaddedTile,
    models: tuple[Mixer, PixelPredictor, ScreenModel],
    modes: BlockModes,
    has_screen: bool,
    rows: tuple[int, int],
) -> None:
    mixer, predictor, screen = models
    for row in range(rows[0], rows[1]):
        for first in range(0, tile.width, BLOCK):
            pos = (row + MARGIN) * tile.stride + MARGIN + first
            columns = first, min(first + BLOCK, tile.width)
            if modes[row // BLOCK, first // BLOCK]:
                code_screen(coder, screen, predictor, tile, pos, columns)
            else:
                code_photo(coder, mixer, predictor, tile, pos, columns)
                if has_screen:
                    index_photo(screen, tile, pos, columns)
        extend_margin(tile.samples, tile.stride, tile.channels, row)
        if has_screen:
            extend_margin(screen.colours, tile.stride, 1, row)
        next_row(predictor.residuals)
