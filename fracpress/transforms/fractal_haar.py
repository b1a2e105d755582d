"""The fractalized Haar bases F(lambda) of Sendov and Marinov."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray, dispatched
from fracpress.transforms.cascade import Stage, ordered_product, orthonormalise

ROOT_HALF = math.sqrt(0.5)


def fractal_haar_stage(lambda_: float, block: tuple[int, int]) -> Stage:
    """The transform of blocks whose sides are powers of two."""
    rotations = (fractalization(lambda_, size) for size in range(1, max(block).bit_length()))
    return Stage(block, FractalHaarBasis(block, tuple(rotations)))


def fractalization(lambda_: float, size: int) -> NDArray[np.float64]:
    """The orthogonal matrix that rotates a group of `size` extended Haar functions."""
    row, column = np.ogrid[:size, :size]
    return orthonormalise((-1.0) ** np.bitwise_count(row & column) * lambda_ ** (row ^ column))


@dataclass(frozen=True)
class FractalHaarBasis:
    """The separable basis of a block. `rotations[m - 1]` fractalizes a group of m functions."""

    block: tuple[int, int]
    rotations: tuple[NDArray[np.float64], ...]

    def forward(self, columns: DeviceArray, backend: Backend) -> DeviceArray:
        for side in self.block:
            columns = _transposed(self._analyse(columns.reshape(side, -1), backend), self.block)
        return columns

    def inverse(self, columns: DeviceArray, backend: Backend) -> DeviceArray:
        for side in self.block:
            columns = _transposed(self._synthesise(columns.reshape(side, -1), backend), self.block)
        return columns

    def _analyse(self, samples: DeviceArray, backend: Backend) -> DeviceArray:
        mean, *bands = haar(samples)
        trees = [haar(-band) for band in bands]
        outputs = [mean]
        for depth in range(len(trees)):
            groups = backend.xp.stack([tree[depth].ravel() for tree in trees[depth:]])
            rotated = ordered_product(self.rotations[len(groups) - 1], groups, backend)
            outputs.append(rotated.reshape(-1, samples.shape[1]))
        return backend.xp.concatenate(outputs)

    def _synthesise(self, outputs: DeviceArray, backend: Backend) -> DeviceArray:
        trees: list[list[DeviceArray]] = [[] for _ in range(len(outputs).bit_length() - 1)]
        start = 1
        for depth in range(len(trees)):
            members, positions = len(trees) - depth, 1 << max(depth - 1, 0)
            rotated = outputs[start : start + members * positions].reshape(members, -1)
            groups = ordered_product(self.rotations[members - 1].T, rotated, backend)
            for tree, band in zip(trees[depth:], groups, strict=True):
                tree.append(band.reshape(positions, -1))
            start += members * positions
        bands = [_inverse_haar(tree, False, backend) for tree in trees]
        return _inverse_haar([outputs[:1], *bands], True, backend)


def _transposed(lines: DeviceArray, block: tuple[int, int]) -> DeviceArray:
    """Transpose every block, so that its other axis comes first."""
    area = block[0] * block[1]
    return lines.reshape(len(lines), area // len(lines), -1).transpose(1, 0, 2).reshape(area, -1)


def haar(samples: DeviceArray) -> list[DeviceArray]:
    """Down the first axis: the scaling coefficient, then bands of 1, 2, 4, ... details."""
    bands = []
    while len(samples) > 1:
        left, right = samples[0::2], samples[1::2]
        bands.append((left - right) * ROOT_HALF)
        samples = (left + right) * ROOT_HALF
    return [samples, *reversed(bands)]


def _inverse_haar(bands: list[DeviceArray], negated: bool, backend: Backend) -> DeviceArray:
    samples = bands[0]
    for band in bands[1:]:
        samples = inverse_haar_step(samples, band, negated, backend)
    return samples


@dispatched
def inverse_haar_step(
    low: DeviceArray, high: DeviceArray, negated: bool, backend: Backend
) -> DeviceArray:
    """Details that are `negated` only swap each pair of samples."""
    finer = np.empty((2 * len(high), high.shape[1]), high.dtype)
    finer[int(negated) :: 2] = (low + high) * ROOT_HALF
    finer[1 - negated :: 2] = (low - high) * ROOT_HALF
    return finer
