"""Tells graphics from photos, by how often small patches repeat exactly."""

import numpy as np
from numpy.typing import NDArray

from fracpress.frame import Grid
from fracpress.methods.causal.pictures.canvas import BLOCK, MARGIN, Blocks, Canvas
from fracpress.methods.causal.pictures.mixing import hashed
from gpu.jit import kernel

# The share of a block's 3x3 patches that must have been seen before.
_REPEATS = 0.25
_MAX_TABLE_BITS = 18
_SAMPLED_SIDE = 64


def flat_share(grid: Grid) -> float:
    """Of a few thousand pixels, the share that equal the next one across and the next one down."""
    height, width, _ = grid.shape
    if min(height, width) < 2:
        return 0.0
    down, across = (side // _SAMPLED_SIDE | 1 for side in (height, width))
    pixels = grid[:-1:down, :-1:across]
    flat = (pixels == grid[1::down, :-1:across]) & (pixels == grid[:-1:down, 1::across])
    return float(flat.all(axis=2).mean())


def graphic_blocks(canvas: Canvas) -> Blocks:
    sides = canvas.height, canvas.width
    heights, widths = (np.diff([*range(0, side, BLOCK), side]) for side in sides)
    repeats = np.zeros((len(heights), len(widths)), np.int32)
    bits = min((canvas.height * canvas.width).bit_length(), _MAX_TABLE_BITS)
    _count_repeats(
        canvas, np.zeros((canvas.width, 2), np.int64), np.zeros(1 << bits, np.int32), repeats
    )
    return np.asarray(repeats > _REPEATS * np.outer(heights, widths), np.uint8)


@kernel
def _count_repeats(
    canvas: Canvas, above: NDArray[np.int64], seen: NDArray[np.int32], repeats: NDArray[np.int32]
) -> None:
    """`above` holds, for each column, hashes of the last one and the last two rows of its patch."""
    for row in range(canvas.height):
        index = ((row + MARGIN) * canvas.stride + MARGIN) * canvas.channels
        one = two = 0
        for column in range(canvas.width):
            pixel = 0
            for _ in range(canvas.channels):
                pixel = hashed(pixel, canvas.samples[index])
                index += 1
            one, two, three = pixel, pixel ^ one << 1, hashed(pixel, two << 1)
            patch = hashed(three, above[column, 1] << 1)
            above[column, 0], above[column, 1] = three, three ^ above[column, 0] << 1
            entry = patch & len(seen) - 1
            repeats[row // BLOCK, column // BLOCK] += seen[entry] == patch >> 32
            seen[entry] = patch >> 32
