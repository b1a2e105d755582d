"""The best domain in each pool for every block of a quadtree. It does not depend on the step."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.methods.lifsm import quadtree
from fracpress.methods.lifsm.block_matching import DomainSet, MatchRules, best_matches, plane_basis
from fracpress.methods.lifsm.collage import isometry_permutations
from fracpress.methods.lifsm.deblock import Floats
from fracpress.methods.lifsm.quadtree import DomainPool, Integers, TreeTile, sides_of
from fracpress.methods.lifsm.syntax import ALPHAS

# The share of a mismatch in slope that the search ignores, where a map has slopes of its own.
_SLOPE_DISCOUNT = 0.7

# A domain's slopes, and the energy of its remainder and that remainder's product with the range.
_CANDIDATE = np.dtype(
    [("domain", np.int64)]
    + [(name, np.float32) for name in ("slope_y", "slope_x", "energy", "product")]
)


class DomainCandidates(NamedTuple):
    """`table` is blocks x pools. A level's blocks are in raster order, from `starts[level]` on."""

    table: NDArray[Any]
    starts: Integers


def padded_tile(plane: Floats, tile: TreeTile) -> Floats:
    """A tile's samples, with the last row and column repeated under ranges that overhang."""
    height, width = sides_of(tile, tile.top_level)
    return np.pad(plane[tile.area], ((0, -tile.height % height), (0, -tile.width % width)), "edge")


def find_candidates(
    plane: Floats, tile: TreeTile, pool_count: int, place_dependent: bool, runtime: Runtime
) -> DomainCandidates:
    samples, pools = padded_tile(plane, tile), quadtree.POOLS[:pool_count]
    pairs = samples[:, :-1] + samples[:, 1:]
    boxes = np.asarray(pairs / 2 if tile.is_1d else (pairs[:-1] + pairs[1:]) / 4, np.float32)
    tables = [np.empty((0, len(pools)), _CANDIDATE)] * tile.domain_levels[0]
    for level in range(*tile.domain_levels):
        search = _LevelSearch(samples, boxes, tile, level)
        found = [
            search.measure(pool, search.match(pool, place_dependent, runtime)) for pool in pools
        ]
        tables.append(np.stack(found, axis=1))
    return DomainCandidates(np.concatenate(tables), np.cumsum([0, *map(len, tables)]))


class _LevelSearch:
    """`boxes` holds the box means that shrink a domain, at every position."""

    def __init__(self, samples: Floats, boxes: Floats, tile: TreeTile, level: int) -> None:
        self._tile, self._level, self._boxes = tile, level, boxes
        self._sides = height, width = sides_of(tile, level)
        self._counts = samples.shape[0] // height, samples.shape[1] // width
        blocks = samples.reshape(-1, height, self._counts[1], width).swapaxes(1, 2)
        self._ranges = blocks.reshape(-1, height * width)
        self._basis = plane_basis(height, width).astype(np.float32)
        rows, columns = np.indices(self._sides).reshape(2, -1)
        self._pattern = quadtree.DOMAIN_SCALE * (rows * boxes.shape[1] + columns)

    def match(self, pool: DomainPool, place_dependent: bool, runtime: Runtime) -> Integers:
        """Return each block's best domain and isometry in `pool`."""
        indices = np.zeros(len(self._ranges), np.int64)
        if pool.size == 1:
            return indices
        rows, columns = map(_groups, self._counts, self._tile.square(pool.group_side))
        members = rows[:, None, :, None] * self._counts[1] + columns[None, :, None, :]
        members = members.reshape(len(rows) * len(columns), -1)
        corners = self._corners(pool, members[:, :1], np.arange(pool.size))
        discounts = np.sqrt([1, *[_SLOPE_DISCOUNT * place_dependent] * 2], dtype=np.float32)
        offsets = self._basis * discounts[:, None]
        rules = MatchRules(self._permutations(pool), offsets, float(ALPHAS.max()))
        domains = DomainSet(self._boxes.ravel(), corners, self._pattern)
        indices[members] = best_matches(self._ranges[members], domains, rules, runtime)
        return indices

    def measure(self, pool: DomainPool, indices: Integers) -> NDArray[Any]:
        corners = self._corners(pool, np.arange(len(indices)), indices % pool.size)
        patterns = self._pattern[self._permutations(pool)]
        domains = self._boxes.ravel().take(corners[:, None] + patterns[indices // pool.size])
        projections = domains @ self._basis.T
        domains -= projections @ self._basis
        found = np.empty(len(indices), _CANDIDATE)
        found["domain"] = indices
        found["slope_y"], found["slope_x"] = projections[:, 1], projections[:, 2]
        found["energy"] = np.einsum("ij,ij->i", domains, domains)
        found["product"] = np.einsum("ij,ij->i", domains, self._ranges - self._ranges[:, :1])
        return found

    def _permutations(self, pool: DomainPool) -> Integers:
        return isometry_permutations(*self._sides, pool.isometries(self._tile))

    def _corners(self, pool: DomainPool, blocks: Integers, indices: Integers) -> Integers:
        rows, columns = np.divmod(blocks, self._counts[1])
        ranges = rows * self._sides[0], columns * self._sides[1]
        tops, lefts = pool.corners(self._tile, self._level, ranges, indices)
        return np.asarray(tops * self._boxes.shape[1] + lefts)


def _groups(count: int, size: int) -> Integers:
    """`range(count)` in rows of `size`, the last filled up with repeats."""
    size = min(size, count)
    return np.minimum(np.arange(count + -count % size), count - 1).reshape(-1, size)
