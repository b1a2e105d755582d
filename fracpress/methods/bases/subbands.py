"""How the layers of a cascade are regrouped into the subbands of the coefficient coder.

All of it is part of the format: docs/format/bases.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.coefficients.layout import (
    BandShape,
    Layout,
    LevelShape,
    Orientation,
    Pyramid,
    Size,
    Tile,
)
from fracpress.samples import SampleFormat
from fracpress.transforms.cascade import Axes, Layers, Stage, fold, layer_shapes, unfold

# Numbers of functions within a layer, set out in rows and columns.
FunctionMap = NDArray[np.intp]

# A thinner picture is transformed along its length only, or padding would be most of it.
_MIN_2D_SIDE = 4
# A tile holds a whole number of any cascade's largest blocks.
_TILE_SIZES = {
    (True, True): (1024, 1024),
    (False, True): (_MIN_2D_SIDE, 2**18),
    (True, False): (2**18, _MIN_2D_SIDE),
}


class BandSource(NamedTuple):
    """Each block adds a patch to the band: its coefficients of `functions`."""

    functions: FunctionMap
    orientation: Orientation


class LevelSource(NamedTuple):
    """Bands from one layer, all with patches of one shape."""

    layer: int
    bands: Sequence[BandSource]


LOWPASS = LevelSource(0, [BandSource(np.zeros((1, 1), np.intp), Orientation.VERTICAL)])


@dataclass(frozen=True)
class BandedCascade:
    """`levels` go from coarse to fine, and between them hold each function of each layer once."""

    factor_index: int
    fmt: SampleFormat
    stages: Sequence[Stage]
    levels: Sequence[LevelSource]

    @property
    def layout(self) -> Layout:
        sizes, tile_sizes = map(self._band_sizes, (self.fmt.shape[:2], self._tile_size))
        levels = [
            LevelShape([BandShape(size, band.orientation) for band in level.bands], tile_size)
            for level, size, tile_size in zip(self.levels, sizes, tile_sizes, strict=True)
        ]
        return Layout(self.fmt.channels, levels)

    def area(self, tile: Tile) -> tuple[slice, slice]:
        """The samples that a tile's coefficients stand for."""
        return LevelShape([], self._tile_size).area(tile)

    def to_pyramid(self, layers: Layers) -> Pyramid:
        return [
            [unfold(layers[layer][functions.ravel()], functions.shape)[0] for functions, _ in bands]
            for layer, bands in self.levels
        ]

    def to_layers(self, pyramid: Pyramid, size: Size, dtype: type[Any]) -> Layers:
        """Undo `to_pyramid`, for samples in `size` rows and columns."""
        shapes = layer_shapes((self.fmt.channels, *size), self.stages)
        layers = [np.empty(shape, dtype) for shape in shapes]
        for (layer, bands), level in zip(self.levels, pyramid, strict=True):
            for (functions, _), values in zip(bands, level, strict=True):
                layers[layer][functions.ravel()] = fold(values[None], functions.shape)
        return layers

    @property
    def _tile_size(self) -> Size:
        return _TILE_SIZES[axes_of(self.fmt)]

    def _band_sizes(self, size: Size) -> list[Size]:
        blocks = [shape[2:] for shape in layer_shapes((1, *size), self.stages)]
        return [
            (blocks[layer][0] * functions.shape[0], blocks[layer][1] * functions.shape[1])
            for layer, ((functions, _), *_) in self.levels
        ]


def axes_of(fmt: SampleFormat) -> Axes:
    if min(fmt.height, fmt.width) >= _MIN_2D_SIDE:
        return True, True
    return fmt.height > fmt.width, fmt.height <= fmt.width


def doublings(fmt: SampleFormat, side: int) -> int:
    """How often `side` must be doubled to span the input."""
    return ((max(fmt.height, fmt.width) - 1) // side).bit_length()


def ring(layer: int, functions: FunctionMap, low: int, high: int) -> LevelSource:
    """The level of the functions whose larger frequency is in [`low`, `high`).

    `functions` is indexed by the vertical and the horizontal frequency, u and v. A whole octave
    makes three bands like a wavelet's, in which neighbours predict each other best.
    """
    if min(functions.shape) > 1 and high == 2 * low:
        lower, upper = slice(low), slice(low, high)
        patches = functions[lower, upper], functions[upper, lower], functions[upper, upper]
        return LevelSource(layer, list(map(BandSource, patches, Orientation)))
    pairs = [pair for pair in np.ndindex(functions[:high, :high].shape) if max(pair) >= low]
    one_row = len(functions) == 1
    pairs.sort(key=lambda pair: pair[0] - pair[1])
    bands = [BandSource(functions[u, v, None, None], _orientation(u, v, one_row)) for u, v in pairs]
    return LevelSource(layer, bands)


def _orientation(u: int, v: int, one_row: bool) -> Orientation:
    """The direction of the edges that excite a function of these frequencies."""
    if one_row:
        return Orientation.LINE
    if v > 2 * u:
        return Orientation.VERTICAL
    return Orientation.HORIZONTAL if u > 2 * v else Orientation.DIAGONAL
