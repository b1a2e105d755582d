"""The launches of the wavelet and the block transforms. Each gives the CPU's bits."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray
from fracpress.transforms.fractal_haar import ROOT_HALF
from fracpress.transforms.wavelet import Band
from gpu.kernel import Kernel

_SPLIT, _MERGE = Kernel("wavelet", "split"), Kernel("wavelet", "merge")
_MULTIPLY = Kernel("ordered_product", "multiply")
_REFINE = Kernel("fractal_haar", "refine")
_ROWS, _COLUMNS = 1, 2


def dwt(planes: Band, backend: Backend) -> list[Band]:
    packed = _lift(_SPLIT, planes, (_ROWS, _COLUMNS), backend)
    rows, columns = ((side + 1) // 2 for side in planes.shape[1:])
    halves = np.split(packed, [rows], _ROWS)
    return [band for half in halves for band in np.split(half, [columns], _COLUMNS)]


def idwt(bands: Sequence[Band], backend: Backend) -> Band:
    return _lift(_MERGE, np.block([list(bands[:2]), list(bands[2:])]), (_COLUMNS, _ROWS), backend)


def _lift(step: Kernel, planes: Band, axes: tuple[int, int], backend: Backend) -> Band:
    source = backend.upload(planes)
    target = backend.xp.empty_like(source)
    for axis in axes:
        length, stride = planes.shape[axis], math.prod(planes.shape[axis + 1 :])
        if length > 1:
            pairs = planes.size // length * ((length + 1) // 2)
            step(backend, pairs, source, target, pairs, length, stride)
            source, target = target, source
    return backend.download(source)


def ordered_product(matrix: NDArray[Any], columns: DeviceArray, backend: Backend) -> DeviceArray:
    weights = backend.upload(np.array(matrix, columns.dtype, order="C"))
    totals = backend.xp.zeros((len(weights), columns.shape[1]), columns.dtype)
    columns = backend.xp.ascontiguousarray(columns)
    _MULTIPLY(backend, totals.size, weights, columns, totals, *weights.shape, columns.shape[1])
    return totals


def inverse_haar_step(
    low: DeviceArray, high: DeviceArray, negated: bool, backend: Backend
) -> DeviceArray:
    finer = backend.xp.empty((2 * len(high), high.shape[1]), high.dtype)
    terms = map(backend.xp.ascontiguousarray, (low, high))
    _REFINE(backend, high.size, *terms, finer, high.size, high.shape[1], negated, ROOT_HALF)
    return finer
