"""Block matching: for each range, the domain and isometry that fit best under a bound on alpha.

Let t be the product of the range with a normalised domain, and g be t clipped to what the bound
allows. Then the squared error falls by the gain g (2t - g). Products are made a tile at a time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.blas import single_threaded_kernel_blas
from fracpress.backend.jit import allocating_kernel, reordering_kernel
from fracpress.backend.protocol import Backend, DeviceArray, dispatched, stage
from fracpress.backend.runtime import Runtime, spans

Reals = NDArray[np.floating[Any]]

# The most products that are held at a time, and the most work between two checkpoints.
_CACHE_TILE = 2**16
_TILE = 2**22
_MIN_ENERGY = 1e-30


class DomainSet(NamedTuple):
    """A pool for each group of ranges. Group g's domain k: `samples[corners[g, k] + pattern]`."""

    samples: Reals
    corners: NDArray[np.int64]
    pattern: NDArray[np.int64]


class MatchRules(NamedTuple):
    """What a map may do to fit a domain to a range."""

    # For each isometry, the sample of the domain that each sample of the range takes.
    isometries: NDArray[np.int64]
    # Orthogonal rows, the constant among them, that a map can add. Their norms discount errors.
    offsets: Reals
    max_alpha: float


def plane_basis(height: int, width: int) -> NDArray[np.float64]:
    """The constant and the two ramps, as rows of norm 1. A ramp over one sample is zero."""
    y, x = np.indices((height, width)).reshape(2, -1)
    rows = np.array([np.ones(height * width), y - y.mean(), x - x.mean()])
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(norms, norms, 1))


@stage("block matching")
def best_matches(
    ranges: DeviceArray, domains: DomainSet, rules: MatchRules, runtime: Runtime
) -> DeviceArray:
    """For groups x ranges x samples, return `isometry * pool size + domain` of each range."""
    backend = runtime.backend
    groups, count, area = ranges.shape
    pool = domains.corners.shape[1]
    # The permuted ranges and the domains may each take as much memory as the products.
    tile = backend.tile(_TILE, 3 * ranges.itemsize)
    rows = max(1, tile // (len(rules.isometries) * max(pool, area)))
    batch = max(1, min(rows // count, tile // (pool * area)))

    flat, offsets = backend.upload(ranges.reshape(-1, area)), backend.upload(rules.offsets)
    residuals = (flat - flat @ offsets.T @ offsets).reshape(ranges.shape)
    samples, corners, pattern = map(backend.upload, domains)
    # The inverse isometry of a range is cheaper than the isometry of a whole pool.
    inverse = MatchRules(backend.upload(rules.isometries.argsort()), offsets, rules.max_alpha)
    best = backend.xp.empty((groups, count), np.int64)
    for some_groups in spans(groups, batch):
        pools = DomainSet(samples, corners[some_groups], pattern)
        for part in spans(count, rows):
            runtime.checkpoint()
            block = backend.xp.ascontiguousarray(residuals[some_groups, part])
            best[some_groups, part] = match_pools(block, pools, inverse, backend)
    return best


@dispatched
def match_pools(
    ranges: DeviceArray, domains: DomainSet, rules: MatchRules, backend: Backend
) -> DeviceArray:
    if ranges.dtype != np.float32:
        return _match_numpy(ranges, domains, rules)
    with single_threaded_kernel_blas():
        return _match_compiled(ranges, domains, rules)


def _match_numpy(ranges: Reals, domains: DomainSet, rules: MatchRules) -> NDArray[np.int64]:
    groups, count, area = ranges.shape
    pools = domains.samples[domains.corners[:, None, :] + domains.pattern[:, None]]
    pools = pools - pools[:, :1]
    energies = (pools**2).sum(axis=1) - ((rules.offsets @ pools) ** 2).sum(axis=1)
    norms = np.sqrt(np.maximum(energies, _MIN_ENERGY))[:, None]
    products = np.abs(ranges[:, :, rules.isometries].reshape(groups, -1, area) @ pools) / norms
    clipped = np.minimum(products, rules.max_alpha * norms)
    gains = clipped * (2 * products - clipped)
    return np.asarray(gains.reshape(groups, count, -1).argmax(axis=2))


@allocating_kernel
def _match_compiled(ranges: Reals, domains: DomainSet, rules: MatchRules) -> NDArray[np.int64]:
    groups, count, area = ranges.shape
    isometries, size = len(rules.isometries), domains.corners.shape[1]
    rows = max(1, min(count, _CACHE_TILE // (isometries * size)))
    best = np.empty((groups, count), np.int64)
    pool, scales = np.empty((area, size), np.float32), np.empty((3, size), np.float32)
    permuted = np.empty((rows * isometries, area), np.float32)
    products = np.empty((rows * isometries, size), np.float32)
    bits = products.view(np.int32).reshape(rows, -1)
    for group in range(groups):
        _gather(domains, group, pool)
        _normalise(pool, rules, scales)
        for first in range(0, count, rows):
            last = min(first + rows, count)
            _permute(ranges[group, first:last], rules.isometries, permuted)
            used = (last - first) * isometries
            np.dot(permuted[:used], pool, products[:used])
            _to_gains(products[:used], scales)
            for row in range(last - first):
                best[group, first + row] = _argmax(bits[row])
    return best


@reordering_kernel
def _gather(domains: DomainSet, group: int, pool: Reals) -> None:
    """Subtract from each domain its first sample, which keeps its energy precise."""
    corners = domains.corners[group]
    for sample in range(len(pool)):
        row, shifted = pool[sample], domains.samples[domains.pattern[sample] :]
        for domain in range(len(row)):
            row[domain] = shifted[np.uint64(corners[domain])]
    for sample in range(len(pool) - 1, -1, -1):
        row, first = pool[sample], pool[0]
        for domain in range(len(row)):
            row[domain] -= first[domain]


@reordering_kernel
def _normalise(pool: Reals, rules: MatchRules, scales: Reals) -> None:
    """Fill `scales` with the domains' inverse norms, and with the bound on each one's product."""
    energies, bounds, projections = scales[0], scales[1], scales[2]
    energies[:] = 0
    for sample in range(len(pool)):
        for domain in range(len(energies)):
            energies[domain] += pool[sample, domain] * pool[sample, domain]
    for direction in range(len(rules.offsets)):
        projections[:] = 0
        for sample in range(len(pool)):
            weight = rules.offsets[direction, sample]
            for domain in range(len(projections)):
                projections[domain] += weight * pool[sample, domain]
        for domain in range(len(projections)):
            energies[domain] -= projections[domain] * projections[domain]
    for domain in range(len(energies)):
        norm = np.sqrt(max(energies[domain], np.float32(_MIN_ENERGY)))
        energies[domain], bounds[domain] = np.float32(1) / norm, np.float32(rules.max_alpha) * norm


@reordering_kernel
def _permute(ranges: Reals, isometries: NDArray[np.int64], permuted: Reals) -> None:
    for row in range(len(ranges) * len(isometries)):
        samples, order = ranges[row // len(isometries)], isometries[row % len(isometries)]
        for i in range(len(order)):
            permuted[row, i] = samples[np.uint64(order[i])]


@reordering_kernel
def _to_gains(products: Reals, scales: Reals) -> None:
    inverse_norms, bounds = scales[0], scales[1]
    for index in range(len(products)):
        row = products[index]
        for domain in range(len(row)):
            product = abs(row[domain]) * inverse_norms[domain]
            clipped = min(product, bounds[domain])
            row[domain] = clipped * (product + product - clipped)


@reordering_kernel
def _argmax(bits: NDArray[np.int32]) -> int:
    """Floats that are not negative sort as their bits do, and integers' maxima vectorise."""
    largest = bits[0]
    for i in range(len(bits)):
        largest = max(largest, bits[i])
    found = np.int32(len(bits))
    for i in range(len(bits)):
        found = min(found, np.int32(i if bits[i] == largest else len(bits)))
    return int(found)
