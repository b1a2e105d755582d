"""One level of the CDF 9/7 wavelet by lifting, with symmetric edges, for any size.

Both backends do the same float32 operations in the same order, so they agree to the bit. An axis
of length 1 is not split: its high band is empty.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from gpu.device import Backend, DeviceArray
from gpu.jit import kernel

# Planes x rows x columns.
Band = NDArray[np.float32]

# The steps change the odd and the even samples in turn.
_WEIGHTS = np.array([-1.586134342, -0.05298011857, 0.8829110755, 0.4435068520], np.float32)
# Scales the low band to a gain of sqrt 2, which leaves the transform nearly orthonormal.
_GAIN = np.float32(1.149604399)
_INVERSE_GAIN = np.float32(0.8698644516)

_ROWS, _COLUMNS = 1, 2


def dwt(planes: Band, backend: Backend) -> list[Band]:
    """Return the low band and those that are high along rows, along columns and along both."""
    halves = _split(backend.upload(planes), _ROWS, backend)
    return [backend.download(band) for half in halves for band in _split(half, _COLUMNS, backend)]


def idwt(bands: Sequence[Band], backend: Backend) -> Band:
    low, across, down, diagonal = map(backend.upload, bands)
    upper, lower = _merge(low, across, _COLUMNS, backend), _merge(down, diagonal, _COLUMNS, backend)
    return backend.download(_merge(upper, lower, _ROWS, backend))


def _split(planes: DeviceArray, axis: int, backend: Backend) -> tuple[DeviceArray, DeviceArray]:
    even, odd = planes[_every_other(0, axis)].copy(), planes[_every_other(1, axis)].copy()
    if odd.size:
        lift = _lifter(axis, backend)
        for step, weight in enumerate(_WEIGHTS):
            lift(*((even, odd) if step % 2 else (odd, even)), weight, step % 2)
        even *= _GAIN
        odd *= _INVERSE_GAIN
    return even, odd


def _merge(low: DeviceArray, high: DeviceArray, axis: int, backend: Backend) -> DeviceArray:
    shape = list(low.shape)
    shape[axis] += high.shape[axis]
    planes = backend.xp.empty(shape, np.float32)
    even, odd = low, high
    if high.size:
        even = backend.xp.multiply(low, _INVERSE_GAIN)
        odd = backend.xp.multiply(high, _GAIN)
        lift = _lifter(axis, backend)
        for step, weight in reversed(list(enumerate(_WEIGHTS))):
            lift(*((even, odd) if step % 2 else (odd, even)), -weight, step % 2)
    planes[_every_other(0, axis)], planes[_every_other(1, axis)] = even, odd
    return planes


def _every_other(start: int, axis: int) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(start, None, 2))


def _lifter(axis: int, backend: Backend) -> Callable[[Band, Band, np.float32, int], None]:
    """The step `target[i] += weight * (source[i - lag] + source[i - lag + 1])` along `axis`.

    Clamping the source's index is what mirroring the signal comes to.
    """
    if not backend.on_device:
        return _lift_rows if axis == _ROWS else _lift_columns
    xp = backend.xp

    def lift(target: DeviceArray, source: DeviceArray, weight: np.float32, lag: int) -> None:
        places, last = xp.arange(target.shape[axis]) - lag, source.shape[axis] - 1
        before, after = (source.take(xp.clip(places + i, 0, last), axis) for i in (0, 1))
        target += weight * (before + after)

    return lift


@kernel
def _lift_rows(target: Band, source: Band, weight: np.float32, lag: int) -> None:
    last = source.shape[_ROWS] - 1
    for plane in range(len(target)):
        for row in range(target.shape[_ROWS]):
            line = target[plane, row]
            before = source[plane, max(row - lag, 0)]
            after = source[plane, min(row - lag + 1, last)]
            for column in range(len(line)):
                line[column] += weight * (before[column] + after[column])


@kernel
def _lift_columns(target: Band, source: Band, weight: np.float32, lag: int) -> None:
    last = source.shape[_COLUMNS] - 1
    for plane in range(len(target)):
        for row in range(target.shape[_ROWS]):
            line, neighbours = target[plane, row], source[plane, row]
            inner = line[lag:]
            if lag:
                line[0] += weight * (neighbours[0] + neighbours[0])
            for column in range(last):
                inner[column] += weight * (neighbours[column] + neighbours[column + 1])
            if len(inner) > last:
                inner[last] += weight * (neighbours[last] + neighbours[last])
