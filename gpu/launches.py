"""The CUDA version of each function that the library marks `dispatched`: launches of kernels/*.cu.

Each gives the CPU's bits, except that in the searches rounding may decide a near tie otherwise.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray
from fracpress.coefficients.multipass import bitstream as multipass_bitstream
from fracpress.encoder import distortion as meters
from fracpress.methods.causal.signals import lag_search
from fracpress.methods.causal.signals.lag_search import TILE
from fracpress.methods.lifsm import block_matching, collage, deblock
from fracpress.methods.lifsm.block_matching import DomainSet, MatchRules
from fracpress.methods.lifsm.collage import MAP, BoundMaps, Maps
from fracpress.methods.lifsm.deblock import WEIGHTS, DeblockInput
from fracpress.methods.lifsw import decoder as lifsw_decoder
from fracpress.methods.lifsw import encoder as lifsw_encoder
from fracpress.methods.lifsw import map_search
from fracpress.transforms import cascade, fractal_haar
from fracpress.transforms import planes as colour
from fracpress.transforms.cascade import Layers
from fracpress.transforms.fractal_haar import ROOT_HALF
from gpu import distortion, planes
from gpu.kernel import Kernel
from gpu.lifsw import maps as subtree_maps
from gpu.lifsw import multipass, transform

_SCALE, _PRODUCT = Kernel("block_transform", "scale"), Kernel("block_transform", "ordered_product")
_INVERSE_HAAR = Kernel("block_transform", "inverse_haar_step")
_SUM_ROWS, _SUM_COLUMNS = Kernel("collage", "sum_rows"), Kernel("collage", "sum_columns")
_APPLY_MAPS, _LABEL = Kernel("collage", "apply_maps"), Kernel("collage", "label_ranges")
_FILTER_TERMS, _FILTER = Kernel("deblock", "filter_terms"), Kernel("deblock", "filter_window")
_GATHER, _BEST_GAINS = Kernel("search", "gather_domains"), Kernel("search", "best_gains")
_LARGEST, _BEST_LAGS = Kernel("search", "largest_magnitudes"), Kernel("search", "best_lags")


def dequantise(layers: Layers, step: float, backend: Backend) -> list[DeviceArray]:
    """Edited values may be too small for CuPy to convert, so the host converts those."""
    packed = cascade.pack(layers)
    if packed.dtype.kind == "f":
        values = backend.upload(packed.astype(np.float32))
    else:
        values = backend.upload(packed).astype(np.float32)
    _SCALE(backend, values.size, values, values.size, float(step))
    return cascade.unpack(values, [layer.shape for layer in layers])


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


def bind_maps(maps: Maps, centred: bool, shape: tuple[int, int], backend: Backend) -> BoundMaps:
    """The maps stay on the device, for any number of passes."""
    rows = np.minimum(maps["height"], shape[0] - maps["top"])
    columns = np.minimum(maps["width"], shape[1] - maps["left"])
    firsts = np.append(0, np.cumsum(rows * columns))
    records = np.ascontiguousarray(maps).view(np.uint8).reshape(-1, MAP.itemsize)
    resident = backend.upload(records), backend.upload(firsts), len(maps), shape[1]
    threads = int(firsts[-1])
    return BoundMaps(
        lambda sums, plane: _APPLY_MAPS(backend, threads, sums, plane, *resident, centred),
        lambda first, range_ids: _LABEL(backend, threads, first, range_ids, *resident),
    )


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
    _BEST_GAINS.per_block(backend, best.size, products, norms, best, *shape, rules.max_alpha)
    return best


def largest_magnitudes(products: DeviceArray, backend: Backend) -> DeviceArray:
    best = backend.xp.empty(len(products), np.int64)
    _LARGEST.per_block(backend, len(products), products, best, products.shape[1])
    return best


def best_lags(
    correlations: DeviceArray, penalties: DeviceArray, nearest: int, backend: Backend
) -> DeviceArray:
    ranges, window, length = correlations.shape
    size = length // 2
    best = backend.xp.empty((ranges // TILE, 2 * TILE - 1), np.int64)
    correlations, lags = backend.xp.ascontiguousarray(correlations), window * size + 1 - nearest
    _BEST_LAGS.per_block(
        backend, best.size, correlations, penalties, best, TILE, window, size, lags
    )
    return best


IMPLEMENTATIONS: dict[Any, Any] = {
    lifsw_encoder.analyse: transform.analyse,
    lifsw_encoder.code_pyramid: multipass.code_pyramid,
    lifsw_encoder.picture_squared_error: distortion.squared_error,
    map_search.search_maps: subtree_maps.search_maps,
    multipass_bitstream.decode_tiles: multipass.decode_tiles,
    lifsw_decoder.reconstruct: transform.reconstruct,
    meters.picture_errors: distortion.picture_errors,
    meters.picture_effects: distortion.picture_effects,
    meters.scorer: distortion.scorer,
    colour.planes_of: planes.to_planes,
    colour.samples_of: planes.to_samples,
    cascade.dequantise: dequantise,
    cascade.ordered_product: ordered_product,
    fractal_haar.inverse_haar_step: inverse_haar_step,
    block_matching.match_pools: match_pools,
    map_search.largest_magnitudes: largest_magnitudes,
    lag_search.best_lags: best_lags,
    collage.integral_image: integral_image,
    collage.bind_maps: bind_maps,
    deblock.filter_window: filter_window,
    deblock.filter_terms: filter_terms,
}
