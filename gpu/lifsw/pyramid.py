"""A wavelet pyramid on the device, and the transform between its levels."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from fracpress.backend.protocol import Backend, DeviceArray
from fracpress.coefficients.layout import Pyramid, Size
from fracpress.transforms.wavelet import band_sizes
from gpu.kernel import Kernel

_SPLIT_COLUMNS, _SPLIT_ROWS = Kernel("wavelet", "split_columns"), Kernel("wavelet", "split_rows")
_MERGE_COLUMNS, _MERGE_ROWS = Kernel("wavelet", "merge_columns"), Kernel("wavelet", "merge_rows")


class Bands(NamedTuple):
    """The struct of that name in bands.cuh: a low band and its three detail bands."""

    values: DeviceArray
    planes: int
    height: int
    width: int

    @classmethod
    def zeros(cls, planes: int, size: Size, backend: Backend) -> Self:
        return cls(backend.xp.zeros((4, planes, *band_sizes(size)[0]), np.float32), planes, *size)

    @classmethod
    def empty(cls, planes: int, size: Size, backend: Backend) -> Self:
        return cls(backend.xp.empty((4, planes, *band_sizes(size)[0]), np.float32), planes, *size)

    @property
    def low(self) -> DeviceArray:
        return self.values[0]

    @property
    def size(self) -> Size:
        return self.height, self.width


# All of its coefficients are zero.
NO_BANDS = Bands(None, 0, 0, 0)


class _Details(list[DeviceArray]):
    """A level of a `Pyramid`, whose bands are views of one array."""

    def __init__(self, whole: Bands) -> None:
        sizes = enumerate(band_sizes(whole.size)[1:], 1)
        super().__init__(whole.values[band, :, :rows, :columns] for band, (rows, columns) in sizes)
        self.whole = whole


def pyramid_of(levels: Sequence[Bands]) -> Pyramid:
    """The first level's low band is the lowpass."""
    return [[levels[0].low], *map(_Details, levels)]


def levels_of(pyramid: Pyramid, backend: Backend) -> list[Bands]:
    """Undo `pyramid_of`, or upload a pyramid that the host made."""
    return [
        level.whole
        if isinstance(level, _Details)
        else _uploaded(None if depth else pyramid[0][0], level, backend)
        for depth, level in enumerate(pyramid[1:])
    ]


def _uploaded(low: Any, details: list[Any], backend: Backend) -> Bands:
    (planes, rows, more_columns), (_, more_rows, columns) = details[0].shape, details[1].shape
    values = np.zeros((4, planes, rows, columns), np.float32)
    for target, band in zip(values, [low, *details], strict=True):
        if band is not None:
            target[:, : band.shape[1], : band.shape[2]] = band
    return Bands(backend.upload(values), planes, rows + more_rows, columns + more_columns)


def split(planes: DeviceArray, backend: Backend) -> Bands:
    count, height, width = planes.shape
    halves = backend.xp.empty_like(planes)
    make = Bands.zeros if height % 2 or width % 2 else Bands.empty
    bands = make(count, (height, width), backend)
    _SPLIT_COLUMNS(backend, count * -(-height // 2) * width, planes, halves, *planes.shape)
    _SPLIT_ROWS(backend, count * height * -(-width // 2), halves, bands)
    return bands


def merge(bands: Bands, planes: DeviceArray, backend: Backend, side: int | None = None) -> None:
    """Fill `planes`. With a `side`, each tile of so many coefficients is merged on its own."""
    count, height, width = planes.shape
    halves, side = backend.xp.empty_like(planes), side or max(height, width)
    _MERGE_ROWS(backend, count * height * -(-width // 2), bands, halves, side)
    _MERGE_COLUMNS(backend, count * -(-height // 2) * width, halves, planes, *planes.shape, side)
