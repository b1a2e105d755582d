"""The best domain in each pool for every block of a quadtree. It does not depend on the step."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured
from numpy.typing import NDArray

from fracpress.backend.protocol import CPU, Backend, DeviceArray, stage
from fracpress.backend.runtime import Runtime
from fracpress.methods.lifsm import quadtree
from fracpress.methods.lifsm.block_matching import DomainSet, MatchRules, best_matches, plane_basis
from fracpress.methods.lifsm.collage import isometry_permutations
from fracpress.methods.lifsm.quadtree import DomainPool, Integers, TreeTile, sides_of
from fracpress.methods.lifsm.syntax import ALPHAS

# The share of a mismatch in slope that the search ignores, where a map has slopes of its own.
_SLOPE_DISCOUNT = 0.7

# A domain's slopes, and the energy of its remainder and that remainder's product with the range.
_MOMENTS = ("slope_y", "slope_x", "energy", "product")
_CANDIDATE = np.dtype([("domain", np.int64)] + [(name, np.float32) for name in _MOMENTS])


class DomainCandidates(NamedTuple):
    """`table` is blocks x pools. A level's blocks are in raster order, from `starts[level]` on."""

    table: NDArray[Any]
    starts: Integers


def padded_tile(plane: DeviceArray, tile: TreeTile, backend: Backend = CPU) -> DeviceArray:
    """A tile's samples, with the last row and column repeated under ranges that overhang."""
    height, width = sides_of(tile, tile.top_level)
    overhang = (0, -tile.height % height), (0, -tile.width % width)
    return backend.xp.pad(plane[tile.area], overhang, "edge")


@stage("block matching")
def find_candidates(
    plane: DeviceArray, tile: TreeTile, pool_count: int, place_dependent: bool, runtime: Runtime
) -> DomainCandidates:
    """The plane is on the backend, and nothing but the table leaves it."""
    backend, xp, pools = runtime.backend, runtime.backend.xp, quadtree.POOLS[:pool_count]
    samples = padded_tile(plane, tile, backend)
    pairs = samples[:, :-1] + samples[:, 1:]
    boxes = pairs / 2 if tile.is_1d else (pairs[:-1] + pairs[1:]) / 4
    tables = [xp.empty((0, len(pools), 1 + len(_MOMENTS)), np.float32)] * tile.domain_levels[0]
    for level in range(*tile.domain_levels):
        search = _LevelSearch(samples, boxes, tile, level, runtime)
        found = [search.measure(pool, *search.match(pool, place_dependent)) for pool in pools]
        tables.append(xp.stack(found, axis=1))
    table = unstructured_to_structured(backend.download(xp.concatenate(tables)), _CANDIDATE)
    return DomainCandidates(table, np.cumsum([0, *map(len, tables)]))


class _LevelSearch:
    """`boxes` holds the box means that shrink a domain, at every position."""

    def __init__(
        self, samples: DeviceArray, boxes: DeviceArray, tile: TreeTile, level: int, runtime: Runtime
    ) -> None:
        self._tile, self._level, self._boxes, self._runtime = tile, level, boxes, runtime
        self._sides = height, width = sides_of(tile, level)
        self._counts = samples.shape[0] // height, samples.shape[1] // width
        blocks = samples.reshape(-1, height, self._counts[1], width).swapaxes(1, 2)
        self._ranges = blocks.reshape(-1, height * width)
        self._basis = plane_basis(height, width).astype(np.float32)
        rows, columns = np.indices(self._sides).reshape(2, -1)
        pattern = quadtree.DOMAIN_SCALE * (rows * boxes.shape[1] + columns)
        self._pattern = runtime.backend.upload(pattern)

    def match(self, pool: DomainPool, place_dependent: bool) -> tuple[DeviceArray, DeviceArray]:
        """Return each block's best domain and isometry in `pool`, and that domain's corner."""
        xp, upload = self._runtime.backend.xp, self._runtime.backend.upload
        rows, columns = map(_groups, self._counts, self._tile.square(pool.group_side))
        firsts = rows[:, :1] * self._sides[0], columns[:, :1] * self._sides[1]
        tops, lefts = pool.corners(self._tile, self._level, firsts, np.arange(pool.size))
        corners = (upload(tops[:, None] * self._boxes.shape[1]) + upload(lefts)).reshape(
            -1, pool.size
        )
        if pool.size == 1:
            return xp.zeros(len(corners), np.int64), corners.ravel()
        members = upload(rows[:, None, :, None] * self._counts[1]) + upload(columns[:, None, :])
        discounts = np.sqrt([1, *[_SLOPE_DISCOUNT * place_dependent] * 2], dtype=np.float32)
        offsets = self._basis * discounts[:, None]
        rules = MatchRules(self._permutations(pool), offsets, float(ALPHAS.max()))
        domains = DomainSet(self._boxes.ravel(), corners, self._pattern)
        ranges = self._ranges[members.reshape(len(corners), -1)]
        best = best_matches(ranges, domains, rules, self._runtime)

        def in_raster_order(grouped: DeviceArray) -> DeviceArray:
            grid = grouped.reshape(members.shape).swapaxes(1, 2).reshape(rows.size, columns.size)
            return grid[: self._counts[0], : self._counts[1]].ravel()

        chosen = xp.take_along_axis(corners, best % pool.size, 1)
        return in_raster_order(best), in_raster_order(chosen)

    def measure(self, pool: DomainPool, indices: DeviceArray, corners: DeviceArray) -> DeviceArray:
        """For each block, the fields of a candidate."""
        xp, upload = self._runtime.backend.xp, self._runtime.backend.upload
        patterns, basis = self._pattern[upload(self._permutations(pool))], upload(self._basis)
        domains = self._boxes.ravel().take(corners[:, None] + patterns[indices // pool.size])
        projections = domains @ basis.T
        domains -= projections @ basis
        energies = xp.einsum("ij,ij->i", domains, domains)
        products = xp.einsum("ij,ij->i", domains, self._ranges - self._ranges[:, :1])
        fields = indices.astype(np.float32), projections[:, 1], projections[:, 2]
        return xp.stack([*fields, energies, products], axis=1)

    def _permutations(self, pool: DomainPool) -> Integers:
        return isometry_permutations(*self._sides, pool.isometries(self._tile))


def _groups(count: int, size: int) -> Integers:
    """`range(count)` in rows of `size`, the last filled up with repeats."""
    size = min(size, count)
    return np.minimum(np.arange(count + -count % size), count - 1).reshape(-1, size)
