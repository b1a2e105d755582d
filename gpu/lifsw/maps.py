"""The maps of `lifsw`: their predictions, and the encoder's search for them."""

import math
from collections.abc import Callable

import numpy as np

from fracpress.backend.protocol import Backend
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Pyramid, Size
from fracpress.methods.lifsw import map_search
from fracpress.methods.lifsw.maps import (
    ALPHA_ONE,
    MAX_ALPHA,
    NO_MAPS,
    SUBTREE_LEVELS,
    SubtreeMaps,
    Subtrees,
)
from gpu.kernel import Kernel
from gpu.lifsw.pyramid import NO_BANDS, Bands, levels_of
from gpu.transfers import upload_all

_PREDICT = Kernel("maps", "predict_subtrees")
_MATCH, _SELECT = Kernel("map_search", "match_subtrees"), Kernel("map_search", "select_subtrees")


class Predictor:
    """As `MapPredictor`. Call it level by level."""

    def __init__(
        self, maps: SubtreeMaps, subtrees: Subtrees, unit: float, backend: Backend
    ) -> None:
        self._subtrees, self._unit, self._backend = subtrees, unit, backend
        self._count, self._previous = len(maps.ranges), NO_BANDS
        if self._count:
            fields = [maps.ranges, maps.domains, (maps.alphas / ALPHA_ONE).astype(np.float32)]
            self._maps = *upload_all(fields, backend), self._count

    def predict(self, depth: int, coarser: Bands, size: Size) -> Bands:
        subtrees, backend, below = self._subtrees, self._backend, depth - self._subtrees.depth
        if below < 0 or not self._count:
            return NO_BANDS
        prediction = Bands.zeros(1, size, backend)
        threads = self._count * math.prod(subtrees.root) << below * (1 if subtrees.line else 2)
        levels = coarser, self._previous, prediction
        _PREDICT(backend, threads, self._maps, _grids(subtrees), *levels, below, self._unit)
        self._previous = prediction
        return prediction


def search_maps(
    pyramid: Pyramid, subtrees: Subtrees, pool: int, runtime: Runtime
) -> Callable[[float], SubtreeMaps]:
    backend, count = runtime.backend, math.prod(subtrees.range_grid)
    if not count:
        return lambda _: NO_MAPS
    given = (*levels_of(pyramid, backend)[-SUBTREE_LEVELS - 1 :], _grids(subtrees))
    # For each range, its best domain and then its alpha.
    found = backend.xp.empty((2, count), np.int32)
    _MATCH.per_block(backend, count, given, *map_search.region_size(subtrees, pool), found[0])

    def select(tcq_step: float) -> SubtreeMaps:
        rules = ALPHA_ONE, float(MAX_ALPHA), map_search.MIN_EXPLAINED, tcq_step
        limits = map_search.DEAD_ZONE * tcq_step, map_search.min_saving(subtrees)
        _SELECT(backend, count, given, *found, *rules, *limits)
        domains, alphas = backend.download(found).astype(np.int64)
        (ranges,) = alphas.nonzero()
        return SubtreeMaps(ranges, domains[ranges], alphas[ranges])

    return select


def _grids(subtrees: Subtrees) -> tuple[int, ...]:
    """The struct `Grids`."""
    return *subtrees.range_grid, *subtrees.domain_grid, *subtrees.root, subtrees.bands
