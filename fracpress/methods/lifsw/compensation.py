"""Makes up in each coefficient for a part of what quantisation will take from its neighbours.

CDF 9/7 is not quite orthogonal, so the error in the picture is least if a coefficient takes on its
neighbours' errors, each times the overlap of the two basis functions. Errors are not known before
the trellis has run, but most of them are small coefficients that become zero.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import kernel
from fracpress.backend.numba_internals import flat
from fracpress.backend.simd import LANES, load, store
from fracpress.transforms.wavelet import Band

# Along one axis: the overlap of two basis functions over the first one's energy. It goes by the
# first one's half, low or high, by the second one's, and by how far that lies on from -RADIUS.
RADIUS = 3
_OVERLAPS = np.array(
    [
        [[0, -0.053, 0.058, 1, 0.058, -0.053, 0], [0.022, -0.052, 0.032, 0.032, -0.052, 0.022, 0]],
        [[0, 0.021, -0.049, 0.031, 0.031, -0.049, 0.021], [0, 0.057, -0.07, 1, -0.07, 0.057, 0]],
    ]
)
_LEAST_OVERLAP = 0.01
# Detail bands x (down, across) x distances of 1 and 2.
BAND_OVERLAPS = _OVERLAPS[[0, 1], [0, 1], RADIUS + 1 : RADIUS + 3][[[0, 1], [1, 0], [1, 1]]]


class Compensation(NamedTuple):
    # Levels from the finest up x planes: the size of a coefficient of which about half is lost.
    dead_zones: NDArray[np.float32]
    # For each band in turn: a detail band whose error it takes on, and how far down and across.
    taps: NDArray[np.int64]
    weights: NDArray[np.float32]
    # Where each band's taps start, and where the last end.
    bounds: NDArray[np.int64]

    @classmethod
    def of(cls, dead_zones: NDArray[np.float64], shares: tuple[float, float, float]) -> Self:
        """The shares of the overlap are for the low band, within a band, and between details."""
        gram = np.einsum("acy,bdx->abcdyx", _OVERLAPS, _OVERLAPS).reshape(4, 4, 2 * RADIUS + 1, -1)
        gram[:, 0] = gram[range(4), range(4), RADIUS, RADIUS] = 0
        bands, sources, down, across = kept = np.nonzero(np.abs(gram) >= _LEAST_OVERLAP)
        weights = gram[kept] * np.select([bands == 0, bands == sources], shares[:2], shares[2])
        return cls(
            np.array(dead_zones, np.float32, order="C"),
            np.column_stack([sources, down - RADIUS, across - RADIUS]),
            weights.astype(np.float32),
            np.searchsorted(bands, range(5)),
        )

    def apply(self, levels_below: int, bands: list[Band]) -> None:
        """Change a low band and its three detail bands in place."""
        _, rows, columns = bands[0].shape
        height, pitch = rows + 2 * RADIUS, columns + 2 * RADIUS + LANES
        errors = np.zeros((len(bands), height, pitch), np.float32)
        offsets = np.add(self.taps, (0, RADIUS, RADIUS)) @ (height * pitch, pitch, 1)
        taps = offsets, self.weights, self.bounds
        for dead_zone, *plane in zip(self.dead_zones[levels_below], *bands, strict=True):
            _compensate(tuple(plane), dead_zone**2, *taps, errors)


@kernel
def _compensate(
    bands: tuple[Band, ...],
    square: np.float32,
    offsets: NDArray[np.int64],
    weights: NDArray[np.float32],
    bounds: NDArray[np.int64],
    errors: Band,
) -> None:
    """The low band has no errors, so its first row of them holds a row's sums."""
    for number in range(1, len(bands)):
        for row in range(len(bands[number])):
            values, lost = bands[number][row], errors[number, RADIUS + row, RADIUS:]
            for x in range(len(values)):
                lost[x] = values[x] * square / (square + values[x] * values[x])
    flat_errors = flat(errors)
    for number in range(len(bands)):
        first, end = np.uintp(bounds[number]), np.uintp(bounds[number + 1])
        for row in range(len(bands[number])):
            values = bands[number][row]
            for x in range(0, len(values), LANES):
                at = row * errors.shape[2] + x
                sums = weights[first] * load(flat_errors, at + offsets[first])
                for tap in range(first + np.uintp(1), end):
                    sums = sums + weights[tap] * load(flat_errors, at + offsets[tap])
                store(flat_errors, x, sums)
            for x in range(len(values)):
                values[x] += flat_errors[x]
