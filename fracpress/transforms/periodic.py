"""Periodic wavelet transforms in float64, with the filters and phases of Piché's LIFSW."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray, stage

Pyramid = list[list[NDArray[Any]]]

_R3, _R15, _R2 = math.sqrt(3), math.sqrt(15), math.sqrt(2)


class Filter(NamedTuple):
    first: int
    taps: tuple[float, ...]

    def mirrored(self) -> "Filter":
        """The quadrature mirror filter g[k] = (-1)^k h[1 - k]."""
        first = 2 - self.first - len(self.taps)
        taps = ((-1) ** (k % 2) * h for k, h in enumerate(self.taps[::-1], first))
        return Filter(first, tuple(taps))


def _scaled(scale: float, *taps: float) -> Filter:
    return Filter(0, tuple(scale * tap for tap in taps))


def _symmetric(*half: float) -> Filter:
    return Filter(1 - len(half), (*half[:0:-1], *half))


_HAAR = _scaled(1 / _R2, 1, 1)
_DAUB4 = _scaled(1 / (4 * _R2), 1 + _R3, 3 + _R3, 3 - _R3, 1 - _R3)
# Not the usual "coif1", but the other solution of the same equations.
_COIF6 = _scaled(_R2 / 32, 9 - _R15, 13 + _R15, 6 + 2 * _R15, 6 - 2 * _R15, 1 - _R15, _R15 - 3)

# The low-pass filters of analysis and of synthesis.
LOW_PASS = {
    "haar": (_HAAR, _HAAR),
    "daub4": (_DAUB4, _DAUB4),
    "coif6": (_COIF6, _COIF6),
    "cdf97": (
        _symmetric(
            0.8526986790094, 0.3774028556127, -0.1106244044184, -0.0238494650194, 0.037828455507
        ),
        _symmetric(0.7884856164057, 0.4180922732222, -0.0406894176096, -0.0645388826289),
    ),
}


def delay_of(wavelet: str) -> float:
    """How many samples past the middle of its two a low coefficient's synthesis is centred."""
    first, taps = LOW_PASS[wavelet][1]
    return sum(k * tap for k, tap in enumerate(taps, first)) / sum(taps) - 0.5


@stage("wavelet")
def analyse(planes: NDArray[np.float64], wavelet: str, levels: int, backend: Backend) -> Pyramid:
    """Return [[low band], coarsest details, ...]. Planes of one row have one band a level."""
    analysis, synthesis = LOW_PASS[wavelet]
    axes = (2,) if planes.shape[1] == 1 else (1, 2)
    low, pyramid = backend.upload(planes), []
    for _ in range(levels):
        bands = [low]
        for axis in axes:
            bands = [
                _filter_down(band, bank, axis, backend)
                for band in bands
                for bank in (analysis, synthesis.mirrored())
            ]
        low = bands[0]
        pyramid.append([backend.download(band) for band in bands[1:]])
    return [[backend.download(low)], *pyramid[::-1]]


@stage("wavelet")
def synthesise(pyramid: Pyramid, wavelet: str, backend: Backend) -> NDArray[np.float64]:
    analysis, synthesis = LOW_PASS[wavelet]
    low = backend.upload(pyramid[0][0])
    for details in pyramid[1:]:
        bands = [low, *map(backend.upload, details)]
        for axis in (2,) if len(details) == 1 else (2, 1):
            bands = [
                _filter_up(coarse, synthesis, axis, backend)
                + _filter_up(detail, analysis.mirrored(), axis, backend)
                for coarse, detail in zip(bands[::2], bands[1::2], strict=True)
            ]
        (low,) = bands
    return backend.download(low)


def _filter_down(values: DeviceArray, bank: Filter, axis: int, backend: Backend) -> DeviceArray:
    length = values.shape[axis]
    evens = backend.xp.arange(0, length, 2)
    return sum(
        tap * values.take((evens + k) % length, axis) for k, tap in enumerate(bank.taps, bank.first)
    )


def _filter_up(values: DeviceArray, bank: Filter, axis: int, backend: Backend) -> DeviceArray:
    upsampled = backend.xp.repeat(values, 2, axis)
    upsampled[(*[slice(None)] * axis, slice(1, None, 2))] = 0
    return sum(
        tap * backend.xp.roll(upsampled, k, axis) for k, tap in enumerate(bank.taps, bank.first)
    )
