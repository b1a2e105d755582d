"""The launches of the encoders' searches. Rounding may decide a near tie unlike the CPU."""

import numpy as np

from fracpress.backend.protocol import Backend, DeviceArray
from fracpress.methods.causal.signals.lag_search import TILE
from fracpress.methods.lifsm.block_matching import Domains, Fit
from gpu.kernel import BLOCK, Kernel

_GATHER, _FIT = Kernel("block_matching", "gather"), Kernel("block_matching", "fit")
_LARGEST = Kernel("subtree_matching", "largest")
_SHORTLIST = Kernel("lag_search", "shortlist")


def match_pools(ranges: DeviceArray, domains: Domains, fit: Fit, backend: Backend) -> DeviceArray:
    xp, (groups, count, area) = backend.xp, ranges.shape
    turns, size = len(fit.isometries), domains.corners.shape[1]
    pools = xp.empty((groups, area, size), ranges.dtype)
    norms = xp.empty((groups, size), ranges.dtype)
    sizes = groups, size, area, len(fit.free)
    _GATHER(backend, norms.size, *domains, fit.free, pools, norms, *sizes)
    turned = ranges.take(fit.isometries, axis=2).reshape(groups, -1, area)
    products, best = xp.ascontiguousarray(turned @ pools), xp.empty((groups, count), np.int64)
    _FIT(backend, best.size * BLOCK, products, norms, best, count, turns, size, fit.max_alpha)
    return best


def largest_magnitudes(products: DeviceArray, backend: Backend) -> DeviceArray:
    best = backend.xp.empty(len(products), np.int64)
    _LARGEST(backend, len(products) * BLOCK, products, best, products.shape[1])
    return best


def best_lags(
    correlations: DeviceArray, charges: DeviceArray, nearest: int, backend: Backend
) -> DeviceArray:
    ranges, window, length = correlations.shape
    size = length // 2
    best = backend.xp.empty((ranges // TILE, 2 * TILE - 1), np.int64)
    correlations, lags = backend.xp.ascontiguousarray(correlations), window * size + 1 - nearest
    _SHORTLIST(backend, best.size * BLOCK, correlations, charges, best, TILE, window, size, lags)
    return best
