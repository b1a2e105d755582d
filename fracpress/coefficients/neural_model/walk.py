"""The order in which a tile is coded: level by level, then plane by plane, then band by band."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import kernel
from fracpress.backend.protocol import CPU
from fracpress.coefficients.blocks import BLOCK, Flags
from fracpress.coefficients.layout import Layout, LevelShape
from fracpress.coefficients.network import Offsets
from fracpress.coefficients.neural_model.clues import Channel, Clues
from fracpress.coefficients.neural_model.model import MARGIN, network_number, setting_of
from fracpress.transforms.wavelet import idwt


class Stop(NamedTuple):
    """One plane of one band. Its visitor fills in `values`, and their clues as it goes."""

    band: int
    plane: int
    network: int
    setting: int
    clues: Clues
    flags: Flags
    # Where the flagged blocks' coefficients lie in a channel of clues, in coding order.
    places: Offsets
    values: NDArray[np.int32]


class Walk:
    """`bands` holds the latest level's multiples."""

    def __init__(self, layout: Layout, means: NDArray[np.int32]) -> None:
        self.bands: list[NDArray[np.int32]] = []
        self._low = means.astype(np.float32)
        self._levels_below = len(layout.levels) - 1

    def stops(self, level: LevelShape, flags: list[Flags]) -> Iterator[Stop]:
        """Go through the next level. The low band is the tile's own, without maps."""
        if self.bands:
            self._low = idwt([self._low, *(band.astype(np.float32) for band in self.bands)], CPU)
        self._levels_below -= 1
        planes = len(self._low)
        self.bands = [np.zeros((planes, *band.size), np.int32) for band in level.bands]
        clues = Clues(self._low, MARGIN)
        for plane in range(planes):
            if any(band[plane].any() for band in flags):
                yield from self._plane_stops(clues, plane, flags)

    def _plane_stops(self, clues: Clues, plane: int, flags: list[Flags]) -> Iterator[Stop]:
        clues.show_low_band(plane)
        references = {Channel.LIKE_FIRST: 0, Channel.LIKE_PREVIOUS: plane - 1} if plane else {}
        slopes = {other: clues.slopes(plane, other) for other in set(references.values())}
        for band, multiples in enumerate(self.bands):
            if not flags[band][plane].any():
                continue
            _, rows, columns = multiples.shape
            for channel, other in references.items():
                guess = slopes[other][:rows, :columns] * multiples[other].astype(np.float32)
                clues.pairs[plane, channel] = 0  # The band before may have been the larger.
                clues.show(plane, channel, guess)
            places = np.empty(rows * columns, np.int64)
            count = _list_places(flags[band][plane], rows, columns, clues.pitch, places)
            yield Stop(
                band,
                plane,
                network_number(band, plane),
                setting_of(self._levels_below, plane),
                clues,
                flags[band][plane],
                places[:count],
                multiples[plane],
            )


@kernel
def _list_places(flags: Flags, rows: int, columns: int, pitch: int, places: Offsets) -> int:
    count = 0
    for row in range(rows):
        for block in range(flags.shape[1]):
            if flags[row // BLOCK, block]:
                for column in range(block * BLOCK, min((block + 1) * BLOCK, columns)):
                    places[count] = (row + MARGIN) * pitch + column + MARGIN
                    count += 1
    return count
