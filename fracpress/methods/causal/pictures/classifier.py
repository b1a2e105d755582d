"""Tells screen content from photos, by its colours and by how often small patches repeat."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import kernel
from fracpress.entropy.mixer import hashed
from fracpress.methods.causal.pictures.padded_tile import BLOCK, BlockModes, Pixels
from fracpress.samples import Mask, Samples

# The share of a block's 3x3 patches that must have been seen before.
_MIN_REPEATS = 0.25
# With this share of such blocks one repeat will do, as the rest is mostly text, yet to recur.
_SCREENSHOT_SHARE = 0.75
_MAX_TABLE_BITS = 18
# With a smaller share of textured pixels, a picture is chiefly screen content.
_TEXTURED_SHARE = 0.35
_SAMPLED_SIDE = 48
_PALETTE_SIDE = 96
# So few colours are a palette, however textured the picture.
_FEW_GREYS, _FEW_COLOURS = 32, 256
# Weights that give different colours different sums.
_CHANNEL_WEIGHTS = np.sqrt([2.0, 3.0, 5.0])


def is_textured(samples: Samples, ignored: Mask | None = None) -> bool:
    """Whether, of a few thousand pixels, many differ from the next one both across and down."""
    down, across = (side // _SAMPLED_SIDE | 1 for side in samples.shape[:2])
    here = np.s_[:-1:down, :-1:across]
    below, beside = np.s_[1::down, :-1:across], np.s_[:-1:down, 1::across]
    pixels = samples[here]
    differs = (pixels != samples[below]).any(axis=2) & (pixels != samples[beside]).any(axis=2)
    if ignored is not None:
        differs = differs[~(ignored[here] | ignored[below] | ignored[beside]).all(axis=2)]
    return bool(np.count_nonzero(differs) > _TEXTURED_SHARE * differs.size)


def has_palette(samples: Samples) -> bool:
    """Judged by the first three channels of some thousands of pixels."""
    down, across = (side // _PALETTE_SIDE | 1 for side in samples.shape[:2])
    planes = samples[::down, ::across, :3].transpose(2, 0, 1)
    if _count_colours(planes[:, ::4, ::4]) > _FEW_COLOURS:  # A photo shows it in far fewer.
        return False
    is_grey = all(np.array_equal(plane, planes[0], equal_nan=True) for plane in planes[1:])
    return _count_colours(planes) <= (_FEW_GREYS if is_grey else _FEW_COLOURS)


@np.errstate(all="ignore")
def _count_colours(planes: NDArray[Any]) -> int:
    weighted = np.ascontiguousarray(planes) * _CHANNEL_WEIGHTS[: len(planes), None, None]
    return len(np.unique(weighted.sum(axis=0)))


def screen_blocks(levels: Pixels) -> BlockModes:
    height, width, _ = levels.shape
    heights, widths = (np.diff([*range(0, side, BLOCK), side]) for side in (height, width))
    repeats = np.zeros((len(heights), len(widths)), np.int32)
    seen = np.zeros(1 << min((height * width).bit_length(), _MAX_TABLE_BITS), np.int32)
    _count_repeats(np.ascontiguousarray(levels), np.zeros((width, 2), np.int64), seen, repeats)
    screen = repeats > _MIN_REPEATS * np.outer(heights, widths)
    return np.asarray(repeats > 0 if screen.mean() >= _SCREENSHOT_SHARE else screen, np.uint8)


@kernel
def _count_repeats(
    levels: Pixels, above: NDArray[np.int64], seen: NDArray[np.int32], repeats: NDArray[np.int32]
) -> None:
    """`above` holds, for each column, hashes of the last one and the last two rows of its patch."""
    for row in range(levels.shape[0]):
        one = two = 0
        for column in range(levels.shape[1]):
            pixel = 0
            for channel in range(levels.shape[2]):
                pixel = hashed(pixel, levels[row, column, channel])
            one, two, three = pixel, pixel ^ one << 1, hashed(pixel, two << 1)
            patch = hashed(three, above[column, 1] << 1)
            above[column, 0], above[column, 1] = three, three ^ above[column, 0] << 1
            entry = patch & len(seen) - 1
            repeats[row // BLOCK, column // BLOCK] += seen[entry] == patch >> 32
            seen[entry] = patch >> 32
