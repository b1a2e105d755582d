"""Finds, for each range subtree, the domain subtree that a scale factor fits to it best."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray, dispatched, stage
from fracpress.backend.runtime import Runtime, spans
from fracpress.coefficients.layout import Pyramid
from fracpress.methods.lifsw.maps import (
    ALPHA_UNIT,
    MAX_ALPHA,
    NO_MAPS,
    SUBTREE_LEVELS,
    Maps,
    Subtrees,
    domain_bits,
)

# The most inner products that are held at a time.
_TILE = 2**18


@stage("subtree matching")
def best_domains(
    ranges: NDArray[Any], domains: NDArray[Any], runtime: Runtime
) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """Return each row's best row of `domains`, and the least-squares factor for it."""
    backend, xp = runtime.backend, runtime.backend.xp
    wanted, offered = backend.upload(ranges), backend.upload(domains)
    norms = xp.sqrt((offered * offered).sum(axis=1))
    scales = (norms > 0) / xp.maximum(norms, np.finfo(domains.dtype).tiny)
    directions = (offered * scales[:, None]).T

    best = xp.empty(len(ranges), np.int64)
    tile = backend.tile(_TILE, 2 * ranges.itemsize)
    for rows in spans(len(ranges), max(1, tile // len(domains))):
        runtime.checkpoint()
        products = xp.ascontiguousarray(wanted[rows] @ directions)
        best[rows] = largest_magnitudes(products, backend)
    alphas = (wanted * directions.T[best]).sum(axis=1) * scales[best]
    return backend.download(best), backend.download(alphas)


@dispatched
def largest_magnitudes(products: DeviceArray, backend: Backend) -> DeviceArray:
    """For each row, the column of its largest magnitude."""
    return np.abs(products).argmax(axis=1)


# A range is only a candidate if its best domain explains this share of its energy.
_LEAST_FIT = 0.5
# Beside its domain, a map spends about this many bits on its place and its alpha.
_MAP_BITS = 12
# The entropy model would have foreseen much of what a map predicts, so a map must earn a multiple.
_CAUTION = 2.5
# A decoded domain has lost its coefficients below about this many units.
_DEAD_ZONE = 1.2


class Candidates:
    """The ranges that have a good domain, which does not depend on the step."""

    def __init__(self, pyramid: Pyramid, subtrees: Subtrees, pool: int, runtime: Runtime) -> None:
        """Search square regions of about `pool` ranges, each among its own domains."""
        self._subtrees = subtrees
        rows, columns = subtrees.range_grid
        side = int(pool**0.5)
        regions = [
            (row_span, column_span)
            for row_span in spans(rows, side)
            for column_span in spans(columns, pool if subtrees.line else side)
        ]
        found = runtime.map(lambda region: self._match(pyramid, region, runtime), regions)
        self._found = [part for part in found if len(part[0].ranges)]

    def worthwhile(self, unit: float) -> Maps:
        kept = [NO_MAPS]
        for maps, ranges, domains in self._found:
            decoded = np.where(np.abs(domains) < _DEAD_ZONE * unit, 0, domains)
            residuals = ranges - decoded * (maps.alphas[:, None] / ALPHA_UNIT).astype(np.float32)
            saving = _bits(ranges / unit) - _bits(residuals / unit)
            pays = saving > _CAUTION * (domain_bits(self._subtrees) + _MAP_BITS)
            kept.append(Maps(*(field[pays] for field in maps)))
        joined = Maps(*map(np.concatenate, zip(*kept, strict=True)))
        return Maps(*(field[joined.ranges.argsort()] for field in joined))

    def _match(
        self, pyramid: Pyramid, region: tuple[slice, slice], runtime: Runtime
    ) -> tuple[Maps, NDArray[np.float32], NDArray[np.float32]]:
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
        steps = np.rint(np.clip(alphas, -MAX_ALPHA, MAX_ALPHA) * ALPHA_UNIT).astype(np.int64)
        residuals = ranges - domains[best] * (steps[:, None] / ALPHA_UNIT).astype(np.float32)
        fits = np.square(residuals).sum(axis=1) < (1 - _LEAST_FIT) * np.square(ranges).sum(axis=1)
        maps = Maps(range_numbers[fits], domain_numbers[best[fits]], steps[fits])
        return maps, ranges[fits], domains[best[fits]]


def _pool_over(region: tuple[slice, slice], subtrees: Subtrees) -> tuple[slice, ...]:
    """The domains that cover the same part of the input as a region of ranges."""
    return tuple(
        slice(min(span.start * side // 2, limit - 1), min(-(-span.stop * side // 2), limit))
        for span, side, limit in zip(region, subtrees.root, subtrees.domain_grid, strict=True)
    )


def _numbers(area: tuple[slice, ...], grid: tuple[int, int]) -> NDArray[np.int64]:
    rows, columns = (np.arange(span.start, span.stop) for span in area)
    return np.ravel(rows[:, None] * grid[1] + columns)


def _bits(units: NDArray[np.float32]) -> NDArray[np.float32]:
    """Roughly what each row costs in rate and distortion together."""
    bits: NDArray[np.float32] = 0.5 * np.log2(1 + 5 * np.square(units)).sum(axis=1)
    return bits
