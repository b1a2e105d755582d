"""A tile's samples inside a margin, so that a neighbour is always a fixed offset away."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal

Pixels = NDArray[np.int32]
# For each block, 1 if it is coded as screen content and 0 if as photo.
BlockModes = NDArray[np.uint8]

MARGIN = 4
BLOCK = 16

# The (row, column) offsets of the causal neighbours, nearest first and then from the left.
NEIGHBOURS = sorted(
    (
        (row, column)
        for row in range(-MARGIN, 1)
        for column in range(-MARGIN, MARGIN + 1)
        if (row, column) < (0, 0)
    ),
    key=lambda offset: (offset[0] ** 2 + offset[1] ** 2, offset[1], offset[0]),
)


class PaddedTile(NamedTuple):
    """A position `pos` numbers a pixel, margin included; its samples start at `pos * channels`.

    An encoder's tile starts as the input, and ends as the reconstruction.
    """

    samples: Pixels
    # The largest sample of each channel. The smallest is 0.
    maxima: NDArray[np.int64]
    height: int
    width: int
    channels: int
    stride: int


class SamplePos(NamedTuple):
    """The sample being coded, and the mode of its block."""

    pos: int
    column: int
    channel: int
    screen: int


def blank_tile(height: int, width: int, maxima: list[int]) -> PaddedTile:
    stride = width + 2 * MARGIN
    samples = np.zeros((height + MARGIN) * stride * len(maxima), np.int32)
    return PaddedTile(samples, np.array(maxima, np.int64), height, width, len(maxima), stride)


def interior(tile: PaddedTile) -> Pixels:
    """A view of the tile without its margin."""
    return tile.samples.reshape(-1, tile.stride, tile.channels)[MARGIN:, MARGIN:-MARGIN]


@inline_internal
def neighbours(tile: PaddedTile, pos: int, channel: int) -> tuple[int, int, int, int]:
    """The samples W, N, NW and NE: to the left, above, above left and above right."""
    samples, across = tile.samples, tile.channels
    left = (pos - 1) * across + channel
    above = (pos - tile.stride) * across + channel
    return (
        samples[np.uint64(left)],
        samples[np.uint64(above)],
        samples[np.uint64(above - across)],
        samples[np.uint64(above + across)],
    )


@internal
def extend_margin(values: Pixels, stride: int, depth: int, row: int) -> None:
    """After a row of `depth` values a pixel, fill the margins that the next row reads."""
    line, margin = stride * depth, MARGIN * depth
    start = (row + MARGIN) * line
    for index in range(margin):
        values[start + line - margin + index] = values[start + line - margin + index - depth]
    if start + line < len(values):
        for index in range(margin):
            values[start + line + index] = values[start + margin + index % depth]
    if row == 0:
        for index in range(margin):
            values[start + index] = values[start + margin + index % depth]
        for index in range(start - 1, -1, -1):
            values[index] = values[index + line]
