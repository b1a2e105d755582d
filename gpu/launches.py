"""The CUDA version of each function that the library marks `dispatched`: launches of kernels/*.cu.

Each gives the CPU's bits, except that in the searches rounding may decide a near tie otherwise.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray
from fracpress.coefficients import network
from fracpress.coefficients.network import NetworkLayer, Offsets, Pairs
from fracpress.methods.causal.signals import lag_search
from fracpress.methods.causal.signals.lag_search import TILE
from fracpress.methods.lifsm import block_matching, collage, deblock
from fracpress.methods.lifsm.block_matching import DomainSet, MatchRules
from fracpress.methods.lifsm.collage import MAP, Maps
from fracpress.methods.lifsm.deblock import WEIGHTS, DeblockInput
from fracpress.methods.lifsw import map_search
from fracpress.transforms import cascade, fractal_haar, wavelet
from fracpress.transforms.fractal_haar import ROOT_HALF
from fracpress.transforms.wavelet import Band
from gpu.kernel import BLOCK, Kernel

_DWT, _IDWT = Kernel("wavelet", "dwt"), Kernel("wavelet", "idwt")
_PRODUCT = Kernel("block_transform", "ordered_product")
_INVERSE_HAAR = Kernel("block_transform", "inverse_haar_step")
_SUM_ROWS, _SUM_COLUMNS = Kernel("collage", "sum_rows"), Kernel("collage", "sum_columns")
_APPLY_MAPS = Kernel("collage", "apply_maps")
_FILTER_TERMS, _FILTER = Kernel("deblock", "filter_terms"), Kernel("deblock", "filter_window")
_APPLY_LAYER = Kernel("network", "apply_layer")
_GATHER, _BEST_GAINS = Kernel("search", "gather_domains"), Kernel("search", "best_gains")
_LARGEST, _BEST_LAGS = Kernel("search", "largest_magnitudes"), Kernel("search", "best_lags")

_ROWS, _COLUMNS = 1, 2


def dwt(planes: Band, backend: Backend) -> list[Band]:
    packed = _lift(_DWT, planes, (_ROWS, _COLUMNS), backend)
    rows, columns = ((side + 1) // 2 for side in planes.shape[1:])
    halves = np.split(packed, [rows], _ROWS)
    return [band for half in halves for band in np.split(half, [columns], _COLUMNS)]


def idwt(bands: Sequence[Band], backend: Backend) -> Band:
    return _lift(_IDWT, np.block([list(bands[:2]), list(bands[2:])]), (_COLUMNS, _ROWS), backend)


def _lift(step: Kernel, planes: Band, axes: tuple[int, int], backend: Backend) -> Band:
    source = backend.upload(planes)
    target = backend.xp.empty_like(source)
    for axis in axes:
        length, stride = planes.shape[axis], math.prod(planes.shape[axis + 1 :])
        if length > 1:
            pairs = planes.size // length * ((length + 1) // 2)
            step(backend, pairs, source, target, pairs, length, stride)
            source, target = target, source
    return backend.download(source)


def ordered_product(matrix: NDArray[Any], columns: DeviceArray, backend: Backend) -> DeviceArray:
    weights = backend.upload(np.array(matrix, columns.dtype, order="C"))
    totals = backend.xp.zeros((len(weights), columns.shape[1]), columns.dtype)
    columns = backend.xp.ascontiguousarray(columns)
    _PRODUCT(backend, totals.size, weights, columns, totals, *weights.shape, columns.shape[1])
    return totals


def inverse_haar_step(
    low: DeviceArray, high: DeviceArray, negated: bool, backend: Backend
) -> DeviceArray:
    finer = backend.xp.empty((2 * len(high), high.shape[1]), high.dtype)
    terms = map(backend.xp.ascontiguousarray, (low, high))
    _INVERSE_HAAR(backend, high.size, *terms, finer, high.size, high.shape[1], negated, ROOT_HALF)
    return finer


def integral_image(plane: DeviceArray, sums: DeviceArray, centred: bool, backend: Backend) -> None:
    """Centred maps give whole numbers, which a parallel scan may add up in any order."""
    xp, (height, width) = backend.xp, plane.shape
    if centred:
        running = xp.ascontiguousarray(plane.cumsum(axis=1))
    else:
        running = xp.empty_like(plane)
        _SUM_ROWS(backend, height, plane, running, height, width)
    _SUM_COLUMNS(backend, width, running, sums, height, width)


def bind_maps(
    maps: Maps, centred: bool, shape: tuple[int, int], backend: Backend
) -> Callable[[DeviceArray, DeviceArray], None]:
    """The maps stay on the device, for any number of passes."""
    rows = np.minimum(maps["height"], shape[0] - maps["top"])
    columns = np.minimum(maps["width"], shape[1] - maps["left"])
    firsts = np.append(0, np.cumsum(rows * columns))
    records = np.ascontiguousarray(maps).view(np.uint8).reshape(-1, MAP.itemsize)
    resident = backend.upload(records), backend.upload(firsts), len(maps), shape[1], centred
    return lambda sums, plane: _APPLY_MAPS(backend, int(firsts[-1]), sums, plane, *resident)


def filter_window(source: DeblockInput, taps: DeviceArray, backend: Backend) -> DeviceArray:
    plane, range_ids, limit, stride = source
    filtered = backend.xp.empty(plane.shape, np.float32)
    _FILTER(backend, plane.size, plane, range_ids, *plane.shape, stride, limit, taps, filtered)
    return filtered


def filter_terms(source: DeblockInput, backend: Backend) -> DeviceArray:
    plane, range_ids, limit, stride = source
    terms = backend.xp.empty((WEIGHTS, *plane.shape), np.float32)
    _FILTER_TERMS(backend, plane.size, plane, range_ids, *plane.shape, stride, limit, terms)
    return terms


def run_layer(
    layer: NetworkLayer, pairs: Pairs, starts: Offsets, offsets: Offsets, backend: Backend
) -> NDArray[np.int16]:
    if len(starts):
        pairs, offsets = _used_runs(pairs, starts, offsets)
    inputs = backend.upload(pairs), backend.upload(starts)
    return backend.download(apply_layer(layer, *inputs, offsets, backend))


def apply_layer(
    layer: NetworkLayer, pairs: DeviceArray, starts: DeviceArray, offsets: Offsets, backend: Backend
) -> DeviceArray:
    outputs = backend.xp.empty((len(starts), len(layer.biases)), np.int16)
    weights, biases = map(backend.upload, (layer.weights, layer.biases))
    taps = backend.upload(offsets)
    sizes = *outputs.shape, len(offsets), layer.lowest, layer.highest
    _APPLY_LAYER(backend, outputs.size, weights, biases, pairs, starts, taps, outputs, *sizes)
    return outputs


def _used_runs(pairs: Pairs, starts: Offsets, offsets: Offsets) -> tuple[Pairs, Offsets]:
    """The runs of `pairs` that are read, which may be few, and the offsets into them."""
    first, length = int(starts.min()), int(np.ptp(starts)) + 1
    distinct, order = np.unique(offsets, return_inverse=True)
    # Each offset's run ends where the next one's takes over.
    lengths = np.minimum(np.diff(distinct, append=distinct[-1] + length), length)
    runs = [pairs[at : at + size] for at, size in zip(first + distinct, lengths, strict=True)]
    return np.concatenate(runs), (lengths.cumsum() - lengths - first)[order]


def match_pools(
    ranges: DeviceArray, domains: DomainSet, rules: MatchRules, backend: Backend
) -> DeviceArray:
    xp, (groups, count, area) = backend.xp, ranges.shape
    size = domains.corners.shape[1]
    pools = xp.empty((groups, area, size), ranges.dtype)
    norms = xp.empty((groups, size), ranges.dtype)
    sizes = groups, size, area, len(rules.offsets)
    _GATHER(backend, norms.size, *domains, rules.offsets, pools, norms, *sizes)
    permuted = ranges.take(rules.isometries, axis=2).reshape(groups, -1, area)
    products, best = xp.ascontiguousarray(permuted @ pools), xp.empty((groups, count), np.int64)
    shape = count, len(rules.isometries), size
    _BEST_GAINS(backend, best.size * BLOCK, products, norms, best, *shape, rules.max_alpha)
    return best


def largest_magnitudes(products: DeviceArray, backend: Backend) -> DeviceArray:
    best = backend.xp.empty(len(products), np.int64)
    _LARGEST(backend, len(products) * BLOCK, products, best, products.shape[1])
    return best


def best_lags(
    correlations: DeviceArray, penalties: DeviceArray, nearest: int, backend: Backend
) -> DeviceArray:
    ranges, window, length = correlations.shape
    size = length // 2
    best = backend.xp.empty((ranges // TILE, 2 * TILE - 1), np.int64)
    correlations, lags = backend.xp.ascontiguousarray(correlations), window * size + 1 - nearest
    _BEST_LAGS(backend, best.size * BLOCK, correlations, penalties, best, TILE, window, size, lags)
    return best


IMPLEMENTATIONS: dict[Any, Any] = {
    wavelet.dwt: dwt,
    wavelet.idwt: idwt,
    cascade.ordered_product: ordered_product,
    fractal_haar.inverse_haar_step: inverse_haar_step,
    block_matching.match_pools: match_pools,
    map_search.largest_magnitudes: largest_magnitudes,
    lag_search.best_lags: best_lags,
    collage.integral_image: integral_image,
    collage.bind_maps: bind_maps,
    deblock.filter_window: filter_window,
    deblock.filter_terms: filter_terms,
    network.run_layer: run_layer,
    network.apply_layer: apply_layer,
}
