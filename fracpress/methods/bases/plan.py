"""A cascade for a frame, and how its layers are dealt into the coefficient coder's bands."""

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
Chart = NDArray[np.intp]

# A thinner picture is transformed along its length only, or padding would be most of it.
_THINNEST = 4
# A tile holds a whole number of any cascade's largest blocks.
_TILE_SIZES = {
    (True, True): (1024, 1024),
    (False, True): (_THINNEST, 2**18),
    (True, False): (2**18, _THINNEST),
}


class Band(NamedTuple):
    """Each block adds a patch to the band: its coefficients of `functions`."""

    functions: Chart
    orientation: Orientation


class Level(NamedTuple):
    """Bands from one layer, all with patches of one shape."""

    layer: int
    bands: Sequence[Band]


@dataclass(frozen=True)
class Plan:
    """`levels` go from coarse to fine, and between them hold each function of each layer once."""

    fmt: SampleFormat
    stages: Sequence[Stage]
    levels: Sequence[Level]

    @property
    def layout(self) -> Layout:
        sizes, tile_sizes = (
            self._band_sizes(size) for size in (self.fmt.shape[:2], self._tile_size)
        )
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
            [unfold(layers[layer][chart.ravel()], chart.shape)[0] for chart, _ in bands]
            for layer, bands in self.levels
        ]

    def to_layers(self, pyramid: Pyramid, size: Size, dtype: type[Any]) -> Layers:
        """Undo `to_pyramid`, for samples in `size` rows and columns."""
        shapes = layer_shapes((self.fmt.channels, *size), self.stages)
        layers = [np.empty(shape, dtype) for shape in shapes]
        for (layer, bands), level in zip(self.levels, pyramid, strict=True):
            for (chart, _), values in zip(bands, level, strict=True):
                layers[layer][chart.ravel()] = fold(values[None], chart.shape)
        return layers

    @property
    def _tile_size(self) -> Size:
        return _TILE_SIZES[axes_of(self.fmt)]

    def _band_sizes(self, size: Size) -> list[Size]:
        blocks = [shape[2:] for shape in layer_shapes((1, *size), self.stages)]
        return [
            (blocks[layer][0] * chart.shape[0], blocks[layer][1] * chart.shape[1])
            for layer, ((chart, _), *_) in self.levels
        ]


MEANS = Level(0, [Band(np.zeros((1, 1), np.intp), Orientation.VERTICAL)])


def axes_of(fmt: SampleFormat) -> Axes:
    if min(fmt.height, fmt.width) >= _THINNEST:
        return True, True
    return fmt.height > fmt.width, fmt.height <= fmt.width


def doublings(fmt: SampleFormat, side: int) -> int:
    """How often `side` must be doubled to span the frame."""
    return ((max(fmt.height, fmt.width) - 1) // side).bit_length()


def ring(layer: int, chart: Chart, low: int, high: int) -> Level:
    """The level of the functions whose larger frequency is from `low` up to, not with, `high`.

    `chart` has the layer's functions by frequency, down and across. A whole octave makes three
    bands like a wavelet's, in which neighbours predict each other best.
    """
    if min(chart.shape) > 1 and high == 2 * low:
        lower, upper = slice(low), slice(low, high)
        patches = chart[lower, upper], chart[upper, lower], chart[upper, upper]
        return Level(layer, list(map(Band, patches, Orientation)))
    places = [place for place in np.ndindex(chart[:high, :high].shape) if max(place) >= low]
    return Level(
        layer,
        [
            Band(chart[down, across, None, None], _orientation(down, across, chart))
            for down, across in sorted(places, key=lambda place: place[0] - place[1])
        ],
    )


def _orientation(down: int, across: int, chart: Chart) -> Orientation:
    """The way in which edges run that excite a function of these frequencies."""
    if len(chart) == 1:
        return Orientation.LINE
    if across > 2 * down:
        return Orientation.VERTICAL
    return Orientation.HORIZONTAL if down > 2 * across else Orientation.DIAGONAL
