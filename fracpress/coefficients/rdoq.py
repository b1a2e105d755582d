"""From float coefficients to multiples of a unit."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.counting_search import CountingSearch
from fracpress.coefficients.layout import (
    Layout,
    LevelShape,
    Pyramid,
    Tile,
    join_level,
    narrowed,
)
from fracpress.methods.trial import MAX_STEP, MIN_STEP

# The unit at which the trellis is about as faithful as a uniform quantiser of spacing 1.
_UNIT_PER_STEP = 0.62


class TileSearch(Protocol):
    """Runs the trellis over one tile's detail levels, at the prices of some entropy model."""

    def next_level(
        self, level: LevelShape, units: list[NDArray[np.float32]]
    ) -> list[NDArray[np.int32]]: ...


# Starts on a tile, given its layout and its first level's multiples.
Search = Callable[[Layout, list[NDArray[np.int32]], Backend], TileSearch]


def tcq_step_for(step: float) -> float:
    """The unit for a step, as a float16: that is how a header holds it."""
    return float(np.float16(min(max(step, MIN_STEP), MAX_STEP) * _UNIT_PER_STEP))


def quantise(pyramid: Pyramid, layout: Layout, unit: float, runtime: Runtime) -> Pyramid:
    quantiser = LevelQuantiser(layout, unit, runtime)
    return [quantiser.next_level(bands) for bands in pyramid]


def dequantise(multiples: NDArray[Any], unit: float) -> NDArray[np.float32]:
    values = multiples.astype(np.float32)
    values *= np.float32(unit)
    return values


class LevelQuantiser:
    """Takes a pyramid's levels in turn, so that a caller can predict each from the last."""

    def __init__(
        self, layout: Layout, unit: float, runtime: Runtime, search: Search = CountingSearch
    ) -> None:
        self._layout = layout
        self._depths = iter(range(len(layout.levels)))
        self._scale = np.float32(1 / unit)
        self._runtime = runtime
        self._search = search
        self._searches: dict[Tile, TileSearch] = {}

    def next_level(self, bands: list[NDArray[np.float32]]) -> list[NDArray[Any]]:
        depth = next(self._depths)
        level, tiles = self._layout.levels[depth], self._layout.tiles
        if depth == 0:
            means = [np.rint(band * self._scale).astype(np.int32) for band in bands]
            for tile in tiles:
                part = [band[:, *level.area(tile)] for band in means]
                self._searches[tile] = self._search(
                    self._layout.within(tile), part, self._runtime.backend
                )
            return means

        def search(tile: Tile) -> list[NDArray[Any]]:
            units = [np.multiply(b[:, *level.area(tile)], self._scale, order="C") for b in bands]
            multiples = self._searches[tile].next_level(level.within(tile), units)
            if depth == len(self._layout.levels) - 1:
                del self._searches[tile]  # Together they are as large as the level.
            return [narrowed(band) for band in multiples]

        return join_level(tiles, self._runtime.map(search, tiles))
