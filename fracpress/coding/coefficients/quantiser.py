"""From float coefficients to multiples of a unit."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.coding.coefficients import priors
from fracpress.coding.coefficients.activity import Surroundings, interior
from fracpress.coding.coefficients.layout import Layout, Pyramid, Tile, join_level, narrowed
from fracpress.coding.coefficients.trellis import quantise_band
from fracpress.coding.trial import MAX_STEP, MIN_STEP
from gpu.runtime import Runtime

# What one bit is worth, in squared units. More than this gives back what the trellis gains.
_BIT_PRICE = 0.27
# The unit at which the trellis is about as faithful as a uniform quantiser of spacing 1.
_UNIT_PER_STEP = 0.62


def unit_for(step: float) -> float:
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

    def __init__(self, layout: Layout, unit: float, runtime: Runtime) -> None:
        self._layout = layout
        self._depths = iter(range(len(layout.levels)))
        self._scale = np.float32(1 / unit)
        self._runtime = runtime
        self._surroundings = {tile: Surroundings(layout.planes) for tile in layout.tiles}

    def next_level(self, bands: list[NDArray[np.float32]]) -> list[NDArray[Any]]:
        depth = next(self._depths)
        level = self._layout.levels[depth]
        if depth == 0:
            return [np.rint(band * self._scale).astype(np.int32) for band in bands]

        def search(tile: Tile) -> list[NDArray[Any]]:
            canvases = self._surroundings[tile].canvases(level.within(tile))
            parts = []
            for band, shape, canvas in zip(bands, level.bands, canvases, strict=True):
                units = np.multiply(band[:, *level.area(tile)], self._scale, order="C")
                quantise_band(units, canvas, prices()[shape.orientation])
                parts.append(narrowed(interior(canvas)))
            if depth == len(self._layout.levels) - 1:
                del self._surroundings[tile]  # Together they are as large as the level.
            return parts

        tiles = list(self._surroundings)
        return join_level(tiles, self._runtime.map(search, tiles))


@functools.cache
def prices() -> NDArray[np.float64]:
    return _BIT_PRICE * priors.index_bits(priors.chances())
