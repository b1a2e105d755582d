"""Takes a level's tiles out of its bands in batches, and puts them back.

At the coarse levels a tile is so small that a call of a kernel would cost as much as its work.
"""

import functools
import itertools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.coefficients.layout import Layout, LevelShape, Size, Tile, merged_size
from fracpress.coefficients.multipass.contexts import Batch
from fracpress.coefficients.multipass.model import BANDS

# In a low band. It changes speed and memory, and never the result.
_BATCH_COEFFICIENTS = 2**14
# The finest two levels hold 15 in 16 coefficients.
_NARROWED_LEVELS = 2


class TileRun(NamedTuple):
    """Tiles of one size that lie side by side. `numbers` are their places in raster order."""

    first: Tile
    numbers: slice

    def merged_size(self, level: LevelShape) -> Size:
        return merged_size(level.within(self.first))

    def stacked(self, array: NDArray[Any], level: LevelShape) -> NDArray[Any]:
        """A view of the tiles' parts of bands of `level`, with a first axis for the tile."""
        (rows, columns), count = level.area(self.first), self.numbers.stop - self.numbers.start
        part = array[..., rows, columns.start : columns.start + count * level.tile_size[1]]
        split = part.reshape(*part.shape[:-1], count, part.shape[-1] // count)
        return split.transpose(-2, *range(part.ndim - 1), -1)


def tile_runs(
    layout: Layout, depth: int, kind: Callable[[int], int] = lambda _: 0
) -> list[TileRun]:
    """Runs that suit levels down to `depth`. The tiles of one have the same `kind`, by number."""
    tiles, runs = layout.tiles, []
    length = max(_BATCH_COEFFICIENTS // layout.levels[depth].tile_size[0] ** 2, 1)

    def key(number: int) -> object:
        row, column = tiles[number]
        return row, column // length, column == tiles[-1][1], kind(number)

    for _, group in itertools.groupby(range(len(tiles)), key):
        numbers = list(group)
        runs.append(TileRun(tiles[numbers[0]], slice(numbers[0], numbers[-1] + 1)))
    return runs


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

    def put(self, run: TileRun, batch: Batch) -> None:
        values = batch.values[..., : batch.low.shape[-2], : batch.low.shape[-1]]
        if values.shape[1:] == self._shape:
            self._whole = values[0]
            return
        with self._lock:
            if (
                self._whole.dtype == np.int16
                and max(batch.values.max(), -batch.values.min()) >= 2**15
            ):
                self._whole = self._whole.astype(np.float32)
            run.stacked(self._whole, self._level)[...] = values

    def bands(self) -> list[NDArray[Any]]:
        return [
            band[:, :rows, :columns]
            for band, ((rows, columns), _) in zip(self._whole, self._level.bands, strict=True)
        ]
