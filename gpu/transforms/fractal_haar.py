"""The fractal Haar transform in linear time: Haar, Haar again on each band, then a mix.

For 2^s samples the outputs are b_0; the group b_1..b_s; and for k = 0..s-2 the groups
c_(n,k,p), with p running fastest.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpu.cuda.kernel import Kernel
from gpu.device import Backend, DeviceArray
from gpu.transforms.ordered import ordered_product

_ROOT_HALF = math.sqrt(0.5)

_REFINE = Kernel(__file__, "refine")


@dataclass(frozen=True)
class FractalHaarBasis:
    """The separable basis of a block. `mixers[m - 1]` fractalizes a group of m functions."""

    block: tuple[int, int]
    mixers: tuple[NDArray[np.float64], ...]

    def forward(self, columns: DeviceArray, backend: Backend) -> DeviceArray:
        for side in self.block:
            columns = _turned(self._analyse(columns.reshape(side, -1), backend), self.block)
        return columns

    def inverse(self, columns: DeviceArray, backend: Backend) -> DeviceArray:
        for side in self.block:
            columns = _turned(self._synthesise(columns.reshape(side, -1), backend), self.block)
        return columns

    def _analyse(self, samples: DeviceArray, backend: Backend) -> DeviceArray:
        mean, *bands = haar(samples)
        trees = [haar(-band) for band in bands]
        outputs = [mean]
        for depth in range(len(trees)):
            groups = backend.xp.stack([tree[depth].ravel() for tree in trees[depth:]])
            mixed = ordered_product(self.mixers[len(groups) - 1], groups, backend)
            outputs.append(mixed.reshape(-1, samples.shape[1]))
        return backend.xp.concatenate(outputs)

    def _synthesise(self, outputs: DeviceArray, backend: Backend) -> DeviceArray:
        trees: list[list[DeviceArray]] = [[] for _ in range(len(outputs).bit_length() - 1)]
        start = 1
        for depth in range(len(trees)):
            members, places = len(trees) - depth, 1 << max(depth - 1, 0)
            mixed = outputs[start : start + members * places].reshape(members, -1)
            groups = ordered_product(self.mixers[members - 1].T, mixed, backend)
            for tree, band in zip(trees[depth:], groups, strict=True):
                tree.append(band.reshape(places, -1))
            start += members * places
        bands = [_inverse_haar(tree, False, backend) for tree in trees]
        return _inverse_haar([outputs[:1], *bands], True, backend)


def _turned(lines: DeviceArray, block: tuple[int, int]) -> DeviceArray:
    """Transpose every block, so that its other axis comes first."""
    area = block[0] * block[1]
    return lines.reshape(len(lines), area // len(lines), -1).transpose(1, 0, 2).reshape(area, -1)


def haar(samples: DeviceArray) -> list[DeviceArray]:
    """Down the first axis: the scaling coefficient, then bands of 1, 2, 4, ... details."""
    bands = []
    while len(samples) > 1:
        left, right = samples[0::2], samples[1::2]
        bands.append((left - right) * _ROOT_HALF)
        samples = (left + right) * _ROOT_HALF
    return [samples, *reversed(bands)]


def _inverse_haar(bands: list[DeviceArray], negated: bool, backend: Backend) -> DeviceArray:
    """Details that are `negated` only swap each pair of samples."""
    xp, samples, sum_row = backend.xp, bands[0], int(negated)
    for band in bands[1:]:
        finer = xp.empty((2 * len(band), band.shape[1]), band.dtype)
        if backend.on_device:
            terms = map(xp.ascontiguousarray, (samples, band))
            _REFINE(
                backend, band.size, *terms, finer, band.size, band.shape[1], sum_row, _ROOT_HALF
            )
        else:
            finer[sum_row::2] = (samples + band) * _ROOT_HALF
            finer[1 - sum_row :: 2] = (samples - band) * _ROOT_HALF
        samples = finer
    return samples
