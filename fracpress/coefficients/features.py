"""The networks' input features for one level of a pyramid.

A feature is a number of TCQ steps, companded to a pair of int16: its signed value and its
magnitude. See docs/format/networks.md.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.coefficients.network import Offsets, Pairs
from fracpress.transforms.wavelet import Band

_ONE = np.float32(1)
_ONE_BITS = int(_ONE.view(np.int32))
# Signed values stay nearly linear up to this size, since signs are predicted by linear filters.
_KNEE = 4
_LARGEST = np.float32(2**24)
# Keeps the slope of one plane on another near 0 where both are flat.
_SLOPE_DAMPING = np.float32(6)


class Channel(IntEnum):
    """Each plane has these."""

    # The low band's difference to the next coefficient along the row, and along the column.
    ACROSS = 0
    DOWN = 1
    FIRST_BAND = 2
    SECOND_BAND = 3
    THIRD_BAND = 4
    # Cross-plane predictions of the band being coded, from the first plane and the one before.
    FROM_FIRST = 5
    FROM_PREVIOUS = 6


class FeatureMaps:
    """`pairs` is planes x channels x rows x columns, with `margin` zeros on every side."""

    def __init__(self, low: Band, margin: int, channels: int = len(Channel)) -> None:
        planes, rows, columns = low.shape
        self.margin = margin
        self.pitch = columns + 2 * margin
        self.pairs = np.zeros((planes, channels, rows + 2 * margin, self.pitch), np.int32)
        self._low = low

    def fill_gradients(self, plane: int) -> None:
        for channel, axis in ((Channel.ACROSS, 1), (Channel.DOWN, 0)):
            self.fill(plane, channel, np.diff(self._low[plane], axis=axis))

    def fill(self, plane: int, channel: int, scaled: NDArray[np.float32]) -> None:
        _compand_plane(
            np.ascontiguousarray(scaled, np.float32), self.pairs[plane, channel], self.margin
        )

    def slopes(self, plane: int, reference: int) -> NDArray[np.float32]:
        """Around each position, the regression of one plane's low band on another's."""
        sums = np.zeros((2, *self._low.shape[1:]), np.float32)
        _add_products(self._low[plane], self._low[reference], sums)
        sums = np.pad(sums, ((0, 0), (1, 1), (1, 1)))
        sums = sums[:, :-2] + sums[:, 1:-1] + sums[:, 2:]
        sums = sums[:, :, :-2] + sums[:, :, 1:-1] + sums[:, :, 2:]
        slopes: NDArray[np.float32] = sums[0] / (sums[1] + _SLOPE_DAMPING)
        return slopes

    def offsets(self, taps: NDArray[np.int8], plane: int) -> Offsets:
        """Where a position's taps lie in the flat `pairs`, counted from its index in a channel.

        A tap is its plane (0 for this one, 1 for the one before, 2 for the first), its channel,
        and how far it is down and across.
        """
        role, channel, down, across = taps.astype(np.int64).T
        planes = np.array([plane, max(plane - 1, 0), 0])[role]
        _, channels, rows, pitch = self.pairs.shape
        offsets: Offsets = ((planes * channels + channel) * rows + down) * pitch + across
        return offsets


@inline
def compand(scaled: np.float32) -> int:
    """A float's bits are a piecewise linear logarithm, and the same on every machine."""
    size = np.float32(abs(scaled)) if abs(scaled) < _LARGEST else _LARGEST
    magnitude = np.float32(_ONE + size).view(np.int32) - _ONE_BITS >> 16
    value = np.float32(_ONE + size * np.float32(1 / _KNEE)).view(np.int32) - _ONE_BITS >> 15
    return int(magnitude << 16 | (-value if scaled < 0 else value) & 0xFFFF)


@kernel
def _compand_plane(scaled: NDArray[np.float32], channel: Pairs, margin: int) -> None:
    for row in range(len(scaled)):
        line, pairs = scaled[row], channel[margin + row, margin:]
        for column in range(len(line)):
            pairs[column] = compand(line[column])


@kernel
def _add_products(
    own: NDArray[np.float32], other: NDArray[np.float32], sums: NDArray[np.float32]
) -> None:
    for row in range(len(own) - 1):
        for column in range(own.shape[1] - 1):
            across = other[row, column + 1] - other[row, column]
            down = other[row + 1, column] - other[row, column]
            sums[0, row, column] = across * (own[row, column + 1] - own[row, column]) + down * (
                own[row + 1, column] - own[row, column]
            )
            sums[1, row, column] = across * across + down * down
