"""One level of the CDF 9/7 wavelet by lifting, with symmetric edges, for any size.

Both backends do the same float32 operations in the same order, so they agree to the bit. An axis
of length 1 is not split: its high band is empty.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gpu.cuda.kernel import Kernel
from gpu.device import Backend, DeviceArray, stage
from gpu.jit import kernel

# Planes x rows x columns.
Band = NDArray[np.float32]

# The steps change the odd and the even samples in turn.
_WEIGHTS = np.array([-1.586134342, -0.05298011857, 0.8829110755, 0.4435068520], np.float32)
# Scales the low band to a gain of sqrt 2, which leaves the transform nearly orthonormal.
_GAIN = np.float32(1.149604399)
_INVERSE_GAIN = np.float32(0.8698644516)

_ROWS, _COLUMNS = 1, 2

_SPLIT, _MERGE = Kernel(__file__, "split"), Kernel(__file__, "merge")


@stage("wavelet")
def dwt(planes: Band, backend: Backend) -> list[Band]:
    """Return the low band and those that are high along rows, along columns and along both."""
    if not backend.on_device:
        return [band for half in _split(planes, _ROWS) for band in _split(half, _COLUMNS)]
    packed = _on_device(_SPLIT, planes, (_ROWS, _COLUMNS), backend)
    rows, columns = ((side + 1) // 2 for side in planes.shape[1:])
    halves = np.split(packed, [rows], _ROWS)
    return [band for half in halves for band in np.split(half, [columns], _COLUMNS)]


@stage("wavelet")
def idwt(bands: Sequence[Band], backend: Backend) -> Band:
    low, across, down, diagonal = bands
    if not backend.on_device:
        return _merge(_merge(low, across, _COLUMNS), _merge(down, diagonal, _COLUMNS), _ROWS)
    packed = np.block([[low, across], [down, diagonal]])
    return _on_device(_MERGE, packed, (_COLUMNS, _ROWS), backend)


def _on_device(step: Kernel, planes: Band, axes: tuple[int, int], backend: Backend) -> Band:
    source: DeviceArray = backend.upload(planes)
    target = backend.xp.empty_like(source)
    for axis in axes:
        length, stride = planes.shape[axis], math.prod(planes.shape[axis + 1 :])
        if length > 1:
            pairs = planes.size // length * ((length + 1) // 2)
            step(backend, pairs, source, target, pairs, length, stride)
            source, target = target, source
    return backend.download(source)


def _split(planes: Band, axis: int) -> tuple[Band, Band]:
    even, odd = planes[_every_other(0, axis)].copy(), planes[_every_other(1, axis)].copy()
    if odd.size:
        for step, weight in enumerate(_WEIGHTS):
            _lift(even, odd, axis, step, weight)
        even *= _GAIN
        odd *= _INVERSE_GAIN
    return even, odd


def _merge(low: Band, high: Band, axis: int) -> Band:
    shape = list(low.shape)
    shape[axis] += high.shape[axis]
    planes = np.empty(shape, np.float32)
    even, odd = low, high
    if high.size:
        even, odd = low * _INVERSE_GAIN, high * _GAIN
        for step, weight in reversed(list(enumerate(_WEIGHTS))):
            _lift(even, odd, axis, step, -weight)
    planes[_every_other(0, axis)], planes[_every_other(1, axis)] = even, odd
    return planes


def _every_other(start: int, axis: int) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(start, None, 2))


def _lift(even: Band, odd: Band, axis: int, step: int, weight: np.float32) -> None:
    """Do `target[i] += weight * (source[i - lag] + source[i - lag + 1])` along `axis`.

    Clamping the source's index is what mirroring the signal comes to.
    """
    lag = step % 2
    target, source = (even, odd) if lag else (odd, even)
    (_lift_rows if axis == _ROWS else _lift_columns)(target, source, weight, lag)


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
