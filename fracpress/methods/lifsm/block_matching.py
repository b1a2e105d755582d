"""Block matching: for each range, the domain and isometry that a bounded grey slope fits best.

With a product t of the range and a unit domain, and the most g that the slope lets the domain
give of it, the squared error falls by g (2t - g). Products are made a tile at a time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.blas import single_threaded_kernel_blas
from fracpress.backend.jit import allocating_kernel, reordering_kernel
from fracpress.backend.protocol import Backend, DeviceArray, dispatched, stage
from fracpress.backend.runtime import Runtime, spans

Floats = NDArray[np.floating[Any]]

# The most products that are held at a time, and the most work between two checkpoints.
_CACHE_TILE = 2**16
_TILE = 2**22
_LEAST_ENERGY = 1e-30


class Domains(NamedTuple):
    """A pool for each group of ranges. Group g's domain k: `samples[corners[g, k] + pattern]`."""

    samples: Floats
    corners: NDArray[np.int64]
    pattern: NDArray[np.int64]


class Fit(NamedTuple):
    """How a domain may be brought to a range."""

    # For each isometry, the sample of the domain that each sample of the range takes.
    isometries: NDArray[np.int64]
    # Orthogonal rows, the constant among them, along which errors are discounted by their norm.
    free: Floats
    max_alpha: float


def plane_basis(height: int, width: int) -> NDArray[np.float64]:
    """The constant and the two ramps, as rows of norm 1. A ramp over one sample is zero."""
    down, across = np.indices((height, width)).reshape(2, -1)
    rows = np.array([np.ones(height * width), down - down.mean(), across - across.mean()])
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(norms, norms, 1))


@stage("block matching")
def best_matches(ranges: Floats, domains: Domains, fit: Fit, runtime: Runtime) -> NDArray[np.int64]:
    """For groups x ranges x samples, return `isometry * pool size + domain` of each range."""
    backend = runtime.backend
    groups, count, area = ranges.shape
    pool = domains.corners.shape[1]
    # As many as there are products, there may be samples of turned ranges and of domains.
    tile = backend.tile(_TILE, 3 * ranges.itemsize)
    rows = max(1, tile // (len(fit.isometries) * max(pool, area)))
    batch = max(1, min(rows // count, tile // (pool * area)))

    flat, free = backend.upload(ranges.reshape(-1, area)), backend.upload(fit.free)
    wanted = (flat - flat @ free.T @ free).reshape(ranges.shape)
    samples, corners, pattern = map(backend.upload, domains)
    # Turning a range back is cheaper than turning a whole pool.
    backwards = Fit(backend.upload(fit.isometries.argsort()), free, fit.max_alpha)
    best = backend.xp.empty((groups, count), np.int64)
    for some in spans(groups, batch):
        pools = Domains(samples, corners[some], pattern)
        for part in spans(count, rows):
            runtime.checkpoint()
            block = backend.xp.ascontiguousarray(wanted[some, part])
            best[some, part] = match_pools(block, pools, backwards, backend)
    return backend.download(best)


@dispatched
def match_pools(ranges: DeviceArray, domains: Domains, fit: Fit, backend: Backend) -> DeviceArray:
    if ranges.dtype != np.float32:
        return _match_in_arrays(ranges, domains, fit)
    with single_threaded_kernel_blas():
        return _match_in_loops(ranges, domains, fit)


def _match_in_arrays(ranges: Floats, domains: Domains, fit: Fit) -> NDArray[np.int64]:
    groups, count, area = ranges.shape
    pools = domains.samples[domains.corners[:, None, :] + domains.pattern[:, None]]
    pools = pools - pools[:, :1]
    energies = (pools**2).sum(axis=1) - ((fit.free @ pools) ** 2).sum(axis=1)
    norms = np.sqrt(np.maximum(energies, _LEAST_ENERGY))[:, None]
    products = np.abs(ranges[:, :, fit.isometries].reshape(groups, -1, area) @ pools) / norms
    given = np.minimum(products, fit.max_alpha * norms)
    return np.asarray((given * (2 * products - given)).reshape(groups, count, -1).argmax(axis=2))


@allocating_kernel
def _match_in_loops(ranges: Floats, domains: Domains, fit: Fit) -> NDArray[np.int64]:
    groups, count, area = ranges.shape
    turns, size = len(fit.isometries), domains.corners.shape[1]
    rows = max(1, min(count, _CACHE_TILE // (turns * size)))
    best = np.empty((groups, count), np.int64)
    pool, scales = np.empty((area, size), np.float32), np.empty((3, size), np.float32)
    turned = np.empty((rows * turns, area), np.float32)
    products = np.empty((rows * turns, size), np.float32)
    bits = products.view(np.int32).reshape(rows, -1)
    for group in range(groups):
        _gather(domains, group, pool)
        _measure(pool, fit, scales)
        for first in range(0, count, rows):
            last = min(first + rows, count)
            _turn(ranges[group, first:last], fit.isometries, turned)
            used = (last - first) * turns
            np.dot(turned[:used], pool, products[:used])
            _to_gains(products[:used], scales)
            for row in range(last - first):
                best[group, first + row] = _place_of_largest(bits[row])
    return best


@reordering_kernel
def _gather(domains: Domains, group: int, pool: Floats) -> None:
    """Each domain is taken less its first sample, which keeps its energy precise."""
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
def _measure(pool: Floats, fit: Fit, scales: Floats) -> None:
    """Leave in `scales` the domains' inverse norms and the most that each can give."""
    energies, reaches, along = scales[0], scales[1], scales[2]
    energies[:] = 0
    for sample in range(len(pool)):
        for domain in range(len(energies)):
            energies[domain] += pool[sample, domain] * pool[sample, domain]
    for direction in range(len(fit.free)):
        along[:] = 0
        for sample in range(len(pool)):
            weight = fit.free[direction, sample]
            for domain in range(len(along)):
                along[domain] += weight * pool[sample, domain]
        for domain in range(len(along)):
            energies[domain] -= along[domain] * along[domain]
    for domain in range(len(energies)):
        norm = np.sqrt(max(energies[domain], np.float32(_LEAST_ENERGY)))
        energies[domain], reaches[domain] = np.float32(1) / norm, np.float32(fit.max_alpha) * norm


@reordering_kernel
def _turn(ranges: Floats, isometries: NDArray[np.int64], turned: Floats) -> None:
    for row in range(len(ranges) * len(isometries)):
        samples, order = ranges[row // len(isometries)], isometries[row % len(isometries)]
        for place in range(len(order)):
            turned[row, place] = samples[np.uint64(order[place])]


@reordering_kernel
def _to_gains(products: Floats, scales: Floats) -> None:
    inverse_norms, reaches = scales[0], scales[1]
    for index in range(len(products)):
        row = products[index]
        for domain in range(len(row)):
            product = abs(row[domain]) * inverse_norms[domain]
            given = min(product, reaches[domain])
            row[domain] = given * (product + product - given)


@reordering_kernel
def _place_of_largest(bits: NDArray[np.int32]) -> int:
    """Floats that are not negative sort as their bits do, and integers' maxima vectorise."""
    largest = bits[0]
    for place in range(len(bits)):
        largest = max(largest, bits[place])
    found = np.int32(len(bits))
    for place in range(len(bits)):
        found = min(found, np.int32(place if bits[place] == largest else len(bits)))
    return int(found)
