"""Takes a level's tiles out of its bands in batches, and puts them back.

At the coarse levels a tile is so small that a call of a kernel would cost as much as its work.
"""

import functools
import itertools
import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.coefficients.layout import Layout, LevelShape, Size, merged_size
from fracpress.coefficients.multipass.contexts import Batch
from fracpress.coefficients.multipass.model import BANDS

# In coefficients of a low band. It changes speed and memory, and never the result.
_GROUP_SIDE = 128
# The finest two levels hold 15 in 16 coefficients.
_NARROWED_LEVELS = 2


class TileGroup(NamedTuple):
    """A rectangle of tiles of one size, which make a batch at each level."""

    rows: range
    columns: range

    def numbers(self, across: int) -> list[int]:
        """Its tiles' places in raster order, where a row has so many."""
        return [row * across + column for row in self.rows for column in self.columns]

    def merged_size(self, level: LevelShape) -> Size:
        return merged_size(level.within((self.rows.start, self.columns.start)))

    def view(self, array: NDArray[Any], level: LevelShape) -> NDArray[Any]:
        """The tiles' parts of bands of `level`, with two first axes for the tile."""
        (height, width), (rows, columns) = level.tile_size, self
        part = array[
            ...,
            rows.start * height : rows.stop * height,
            columns.start * width : columns.stop * width,
        ]
        *outer, height, width = part.shape
        split = part.reshape(
            *outer, len(rows), height // len(rows), len(columns), width // len(columns)
        )
        return split.transpose(-4, -2, *range(len(outer)), -3, -1)

    def take(self, array: NDArray[Any], level: LevelShape) -> NDArray[Any]:
        """As `view`, but stacked along one axis."""
        parts = self.view(array, level)
        return parts.reshape(len(self.rows) * len(self.columns), *parts.shape[2:])

    def put(self, array: NDArray[Any], level: LevelShape, stacked: NDArray[Any]) -> None:
        parts = self.view(array, level)
        parts[...] = stacked.reshape(parts.shape)


def tile_groups(kinds: NDArray[Any], level: LevelShape) -> list[TileGroup]:
    """Groups that suit the levels down to this one. A group's tiles have the same of `kinds`."""
    side = max(_GROUP_SIDE // level.tile_size[0], 1)

    def spans(lines: list[list[int]]) -> list[range]:
        last = len(lines) - 1  # Its tiles may be smaller.
        starts = [
            n for n, line in enumerate(lines) if n % side == 0 or n == last or line != lines[n - 1]
        ]
        return list(itertools.starmap(range, itertools.pairwise([*starts, len(lines)])))

    down, across = spans(kinds.tolist()), spans(kinds.T.tolist())
    return [TileGroup(rows, columns) for rows in down for columns in across]


class JoinedLevel:
    """A level's bands, from its tiles' values. What no tile gives is zero, and takes no memory."""

    def __init__(self, layout: Layout, depth: int) -> None:
        self._level, self._lock = layout.levels[depth], threading.Lock()
        across, down, _ = self._level.bands
        self._shape = BANDS, layout.planes, across.size[0], down.size[1]
        self._dtype = np.int16 if len(layout.levels) - depth <= _NARROWED_LEVELS else np.float32

    @functools.cached_property
    def _whole(self) -> NDArray[Any]:
        return np.zeros(self._shape, self._dtype)

    def put(self, group: TileGroup, batch: Batch) -> None:
        values = batch.values[..., : batch.low.shape[-2], : batch.low.shape[-1]]
        if values.shape[1:] == self._shape:
            self._whole = values[0]
            return
        with self._lock:
            is_narrow = self._whole.dtype == np.int16
            if is_narrow and max(batch.values.max(), -batch.values.min()) >= 2**15:
                self._whole = self._whole.astype(np.float32)
            group.put(self._whole, self._level, values)

    def bands(self) -> list[NDArray[Any]]:
        return [
            band[:, :rows, :columns]
            for band, ((rows, columns), _) in zip(self._whole, self._level.bands, strict=True)
        ]
