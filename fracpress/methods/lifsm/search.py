"""The best domain in each pool for every block of a tile's tree, which no step changes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.methods.lifsm.block_matching import Domains, Fit, best_matches, plane_basis
from fracpress.methods.lifsm.collage import sample_orders
from fracpress.methods.lifsm.deblock import Floats
from fracpress.methods.lifsm.geometry import Tile, sides_of
from fracpress.methods.lifsm.pools import SHRINK, Integers, Pool
from fracpress.methods.lifsm.syntax import ALPHAS

# The share of a mismatch in slope that the search overlooks where a map's own slopes can mend it.
_SLOPE_DISCOUNT = 0.7

# A turned domain's slopes, and of what lies beyond them its energy and its product with the range.
_CANDIDATE = np.dtype(
    [("place", np.int64), *((name, np.float32) for name in ("down", "across", "energy", "product"))]
)


class Candidates(NamedTuple):
    """`table` is blocks x pools. A level's blocks are in raster order, from `starts[level]` on."""

    table: NDArray[Any]
    starts: Integers


def padded(plane: Floats, tile: Tile) -> Floats:
    """A tile's samples, with the last row and column repeated under ranges that overhang."""
    height, width = sides_of(tile, tile.top_level)
    return np.pad(plane[tile.area], ((0, -tile.height % height), (0, -tile.width % width)), "edge")


def find_candidates(
    samples: Floats, tile: Tile, pools: tuple[Pool, ...], place_dependent: bool, runtime: Runtime
) -> Candidates:
    """Search `samples`, which are `padded`."""
    pairs = samples[:, :-1] + samples[:, 1:]
    boxes = np.asarray(pairs / 2 if tile.line else (pairs[:-1] + pairs[1:]) / 4, np.float32)
    tables = [np.empty((0, len(pools)), _CANDIDATE)] * tile.mapped[0]
    for level in range(*tile.mapped):
        search = _LevelSearch(samples, boxes, tile, level)
        found = [
            search.measure(pool, search.match(pool, place_dependent, runtime)) for pool in pools
        ]
        tables.append(np.stack(found, axis=1))
    return Candidates(np.concatenate(tables), np.cumsum([0, *map(len, tables)]))


class _LevelSearch:
    """`boxes` holds what shrinking gives at every position."""

    def __init__(self, samples: Floats, boxes: Floats, tile: Tile, level: int) -> None:
        self._tile, self._level, self._boxes = tile, level, boxes
        self._sides = height, width = sides_of(tile, level)
        self._grid = samples.shape[0] // height, samples.shape[1] // width
        blocks = samples.reshape(-1, height, self._grid[1], width).swapaxes(1, 2)
        self._ranges = blocks.reshape(-1, height * width)
        self._basis = plane_basis(height, width).astype(np.float32)
        rows, columns = np.indices(self._sides).reshape(2, -1)
        self._pattern = SHRINK * (rows * boxes.shape[1] + columns)

    def match(self, pool: Pool, place_dependent: bool, runtime: Runtime) -> Integers:
        """Return each block's best place in `pool`."""
        places = np.zeros(len(self._ranges), np.int64)
        if pool.size == 1:
            return places
        rows, columns = map(_groups, self._grid, pool.group(self._tile))
        members = rows[:, None, :, None] * self._grid[1] + columns[None, :, None, :]
        members = members.reshape(len(rows) * len(columns), -1)
        corners = self._corners(pool, members[:, :1], np.arange(pool.size))
        discounts = np.sqrt([1, *[_SLOPE_DISCOUNT * place_dependent] * 2], dtype=np.float32)
        fit = Fit(self._orders(pool), self._basis * discounts[:, None], float(ALPHAS.max()))
        domains = Domains(self._boxes.ravel(), corners, self._pattern)
        places[members] = best_matches(self._ranges[members], domains, fit, runtime)
        return places

    def measure(self, pool: Pool, places: Integers) -> NDArray[Any]:
        corners = self._corners(pool, np.arange(len(places)), places % pool.size)
        patterns = self._pattern[self._orders(pool)]
        domains = self._boxes.ravel().take(corners[:, None] + patterns[places // pool.size])
        along = domains @ self._basis.T
        domains -= along @ self._basis
        found = np.empty(len(places), _CANDIDATE)
        found["place"], found["down"], found["across"] = places, along[:, 1], along[:, 2]
        found["energy"] = np.einsum("ij,ij->i", domains, domains)
        found["product"] = np.einsum("ij,ij->i", domains, self._ranges - self._ranges[:, :1])
        return found

    def _orders(self, pool: Pool) -> Integers:
        return sample_orders(*self._sides, pool.isometries(self._tile))

    def _corners(self, pool: Pool, blocks: Integers, places: Integers) -> Integers:
        rows, columns = np.divmod(blocks, self._grid[1])
        ranges = rows * self._sides[0], columns * self._sides[1]
        tops, lefts = pool.corners(self._tile, self._level, ranges, places)
        return np.asarray(tops * self._boxes.shape[1] + lefts)


def _groups(count: int, size: int) -> Integers:
    """`range(count)` in rows of `size`, the last filled up with repeats."""
    size = min(size, count)
    return np.minimum(np.arange(count + -count % size), count - 1).reshape(-1, size)
