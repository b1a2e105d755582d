"""A tile's samples inside a margin, so that a neighbour is always a fixed offset away."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal

Levels = NDArray[np.int32]
# For each block, 1 if it is graphics.
Blocks = NDArray[np.uint8]

MARGIN = 4
# The side of the squares that are coded either as graphics or as photo.
BLOCK = 16

# The (row, column) offsets of the pixels coded earlier, nearest first and then from the left.
NEIGHBOURS = sorted(
    (
        (row, column)
        for row in range(-MARGIN, 1)
        for column in range(-MARGIN, MARGIN + 1)
        if (row, column) < (0, 0)
    ),
    key=lambda offset: (offset[0] ** 2 + offset[1] ** 2, offset[1], offset[0]),
)


class Canvas(NamedTuple):
    """A *place* numbers a pixel, margin included; its samples start at `place * channels`.

    An encoder's canvas starts as the input, and ends as the reconstruction.
    """

    samples: Levels
    # The largest value of each channel. The smallest is 0.
    tops: NDArray[np.int64]
    height: int
    width: int
    channels: int
    stride: int


class Spot(NamedTuple):
    """The sample being coded. `graphic` is 1 in a block of graphics, else 0."""

    place: int
    column: int
    channel: int
    graphic: int


def blank_canvas(height: int, width: int, tops: list[int]) -> Canvas:
    stride = width + 2 * MARGIN
    samples = np.zeros((height + MARGIN) * stride * len(tops), np.int32)
    return Canvas(samples, np.array(tops, np.int64), height, width, len(tops), stride)


def picture_on(canvas: Canvas) -> Levels:
    """A view of the canvas without its margin."""
    return canvas.samples.reshape(-1, canvas.stride, canvas.channels)[MARGIN:, MARGIN:-MARGIN]


def neighbour_offsets(canvas: Canvas, count: int) -> list[int]:
    return [row * canvas.stride + column for row, column in NEIGHBOURS[:count]]


@inline_internal
def around(canvas: Canvas, place: int, channel: int) -> tuple[int, int, int, int]:
    """The samples to the left, above, above left and above right."""
    samples, across = canvas.samples, canvas.channels
    left = (place - 1) * across + channel
    above = (place - canvas.stride) * across + channel
    return (
        samples[np.uint64(left)],
        samples[np.uint64(above)],
        samples[np.uint64(above - across)],
        samples[np.uint64(above + across)],
    )


@internal
def extend_margin(values: Levels, stride: int, depth: int, row: int) -> None:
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
