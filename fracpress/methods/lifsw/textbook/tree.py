"""The shape of the full coefficient tree, and its subtrees."""

import math
from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import NDArray

from fracpress.coefficients.layout import Size
from fracpress.errors import TooLargeError
from fracpress.samples import SampleFormat

# Every coefficient becomes JSON.
_MAX_SAMPLES = 2**22


@dataclass(frozen=True)
class Tree:
    """The input, mirrored out to sides that are powers of two and transformed all the way."""

    line: bool
    size: Size
    levels: int

    @classmethod
    def of(cls, fmt: SampleFormat) -> Self:
        if fmt.size > _MAX_SAMPLES:
            raise TooLargeError(
                f"Textbook lifsw takes {_MAX_SAMPLES:,} samples at most. Crop the input."
            )
        line = fmt.height == 1
        rows, columns = (max(1, (side - 1).bit_length()) for side in (fmt.height, fmt.width))
        size = 1 if line else 1 << rows, 1 << columns
        return cls(line, size, columns if line else min(rows, columns))

    @property
    def bands(self) -> int:
        return 1 if self.line else 3

    def grid(self, level: int) -> Size:
        """The size of a level's bands. Zooming goes on past the last level."""
        rows, columns = self.size
        shift = self.levels - level
        if shift < 0:
            return 1 if self.line else rows << -shift, columns << -shift
        return max(rows >> shift, 1), columns >> shift

    def subtree_count(self, level: int) -> int:
        return math.prod(self.grid(level)) * self.bands

    def blocks(self, band: NDArray[Any], root_level: int) -> NDArray[Any]:
        """A band of one channel as one row for each subtree rooted at `root_level`."""
        rows, columns = self.grid(root_level)
        tiled = band.reshape(rows, band.shape[0] // rows, columns, -1)
        return tiled.transpose(0, 2, 1, 3).reshape(rows * columns, -1)

    def unblock(self, blocks: NDArray[Any], root_level: int, level: int) -> NDArray[Any]:
        (rows, columns), size = self.grid(root_level), self.grid(level)
        return (
            blocks.reshape(rows, columns, size[0] // rows, -1).transpose(0, 2, 1, 3).reshape(size)
        )
