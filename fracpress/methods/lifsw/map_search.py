"""The encoder's choice of maps: the best domain for each range, kept only where it saves bits.

Matching is exhaustive within a region: the best domain has the largest normalised inner product.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray, dispatched, stage
from fracpress.backend.runtime import Runtime, spans
from fracpress.coefficients.layout import Pyramid
from fracpress.methods.lifsw.maps import (
    ALPHA_ONE,
    MAX_ALPHA,
    NO_MAPS,
    SUBTREE_LEVELS,
    SubtreeMaps,
    Subtrees,
)

# A range is only a candidate if its best domain explains this share of its energy.
MIN_EXPLAINED = 0.5
# Beside its domain, a map spends about this many bits on its position and its alpha.
_MAP_BITS = 12
# The entropy model predicts much of what a map does, so a map must save a multiple of its bits.
_MIN_SAVING_RATIO = 2.5
# A decoded domain has lost its coefficients below about this many TCQ steps.
DEAD_ZONE = 1.2
# The most inner products that are held at a time.
_MAX_PRODUCTS = 2**18


@stage("subtree matching")
@dispatched
def search_maps(
    pyramid: Pyramid, subtrees: Subtrees, pool: int, runtime: Runtime
) -> Callable[[float], SubtreeMaps]:
    """Return what `select_maps` chooses from, for any step."""
    return MapCandidates(pyramid, subtrees, pool, runtime).select


@stage("subtree matching")
def select_maps(
    searched: Callable[[float], SubtreeMaps], tcq_step: float, runtime: Runtime
) -> SubtreeMaps:
    return searched(tcq_step)


def region_size(subtrees: Subtrees, pool: int) -> tuple[int, int]:
    """Regions of about `pool` ranges are searched, each among its own domains."""
    side = int(pool**0.5)
    return side, pool if subtrees.line else side


def min_saving(subtrees: Subtrees) -> float:
    return _MIN_SAVING_RATIO * (subtrees.domain_bits + _MAP_BITS)


class MapCandidates:
    """The ranges that have a good domain, which does not depend on the step."""

    def __init__(self, pyramid: Pyramid, subtrees: Subtrees, pool: int, runtime: Runtime) -> None:
        self._subtrees = subtrees
        cuts = map(spans, subtrees.range_grid, region_size(subtrees, pool))
        regions = [(rows, columns) for rows, columns in itertools.product(*cuts)]
        found = runtime.map(lambda region: self._match(pyramid, region, runtime), regions)
        self._found = [part for part in found if len(part[0].ranges)]

    def select(self, tcq_step: float) -> SubtreeMaps:
        kept = [NO_MAPS]
        for maps, ranges, domains in self._found:
            decoded = np.where(np.abs(domains) < DEAD_ZONE * tcq_step, 0, domains)
            residuals = ranges - decoded * (maps.alphas[:, None] / ALPHA_ONE).astype(np.float32)
            saving = _bits(ranges / tcq_step) - _bits(residuals / tcq_step)
            gains = saving > min_saving(self._subtrees)
            kept.append(SubtreeMaps(*(field[gains] for field in maps)))
        joined = SubtreeMaps(*map(np.concatenate, zip(*kept, strict=True)))
        return SubtreeMaps(*(field[joined.ranges.argsort()] for field in joined))

    def _match(
        self, pyramid: Pyramid, region: tuple[slice, slice], runtime: Runtime
    ) -> tuple[SubtreeMaps, NDArray[np.float32], NDArray[np.float32]]:
        """Return a region's candidates, with the coefficients of their ranges and domains."""
        subtrees = self._subtrees
        range_numbers = _numbers(region, subtrees.range_grid)
        domain_numbers = _numbers(_pool_over(region, subtrees), subtrees.domain_grid)
        ranges, domains = (
            np.hstack(
                [
                    band[0][blocks(numbers, below)].reshape(len(numbers), -1)
                    for below in range(SUBTREE_LEVELS)
                    for band in pyramid[depth + below][: subtrees.bands]
                ]
            )
            for numbers, blocks, depth in (
                (range_numbers, subtrees.range_blocks, subtrees.depth),
                (domain_numbers, subtrees.domain_blocks, subtrees.depth - 1),
            )
        )
        best, alphas = best_domains(ranges, domains, runtime)
        steps = np.rint(np.clip(alphas, -MAX_ALPHA, MAX_ALPHA) * ALPHA_ONE).astype(np.int64)
        residuals = ranges - domains[best] * (steps[:, None] / ALPHA_ONE).astype(np.float32)
        fits = np.square(residuals).sum(axis=1) < (1 - MIN_EXPLAINED) * np.square(ranges).sum(
            axis=1
        )
        maps = SubtreeMaps(range_numbers[fits], domain_numbers[best[fits]], steps[fits])
        return maps, ranges[fits], domains[best[fits]]


@stage("subtree matching")
def best_domains(
    ranges: NDArray[Any], domains: NDArray[Any], runtime: Runtime
) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """Return each row's best row of `domains`, and the least-squares factor for it."""
    backend, xp = runtime.backend, runtime.backend.xp
    targets, pool = backend.upload(ranges), backend.upload(domains)
    norms = xp.sqrt((pool * pool).sum(axis=1))
    scales = (norms > 0) / xp.maximum(norms, np.finfo(domains.dtype).tiny)
    directions = (pool * scales[:, None]).T

    best = xp.empty(len(ranges), np.int64)
    tile = backend.tile(_MAX_PRODUCTS, 2 * ranges.itemsize)
    for rows in spans(len(ranges), max(1, tile // len(domains))):
        runtime.checkpoint()
        products = xp.ascontiguousarray(targets[rows] @ directions)
        best[rows] = largest_magnitudes(products, backend)
    alphas = (targets * directions.T[best]).sum(axis=1) * scales[best]
    return backend.download(best), backend.download(alphas)


@dispatched
def largest_magnitudes(products: DeviceArray, backend: Backend) -> DeviceArray:
    """For each row, the column of its largest magnitude."""
    return np.abs(products).argmax(axis=1)


def _pool_over(region: tuple[slice, slice], subtrees: Subtrees) -> tuple[slice, ...]:
    """The domains that cover the same part of the input as a region of ranges."""
    return tuple(
        slice(min(span.start * side // 2, limit - 1), min(-(-span.stop * side // 2), limit))
        for span, side, limit in zip(region, subtrees.root, subtrees.domain_grid, strict=True)
    )


def _numbers(area: tuple[slice, ...], grid: tuple[int, int]) -> NDArray[np.int64]:
    rows, columns = (np.arange(span.start, span.stop) for span in area)
    return np.ravel(rows[:, None] * grid[1] + columns)


def _bits(scaled: NDArray[np.float32]) -> NDArray[np.float32]:
    """Roughly what each row costs in rate and distortion together."""
    bits: NDArray[np.float32] = 0.5 * np.log2(1 + 5 * np.square(scaled)).sum(axis=1)
    return bits
