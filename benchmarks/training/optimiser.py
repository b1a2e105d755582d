"""Muon for weight matrices and Adam for the rest, which small networks need far fewer steps of."""

from typing import Any, TypeAlias

import numpy as np
import torch
from numpy.typing import NDArray

from fracpress.coefficients.network import FRACTION_BITS

Tensor: TypeAlias = Any

_MOMENTUM = 0.9
_DECAY = 0.05
_WARM_STEPS = 30
# A quintic that drives every singular value towards 1 (K. Jordan and others, 2024).
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)


class Optimiser:
    """The rate falls to zero over the last two thirds of `steps`."""

    def __init__(self, matrices: list[Tensor], others: list[Tensor], rate: float, steps: int):
        self._matrices = matrices
        self._momenta = [torch.zeros_like(matrix) for matrix in matrices]
        self._adam = torch.optim.Adam(others, betas=(0.9, 0.98), fused=True)
        self._rate, self._steps, self._taken = rate, steps, 0

    def replace(self, number: int, matrix: Tensor) -> None:
        """Go on with a matrix of another shape."""
        self._matrices[number], self._momenta[number] = matrix, torch.zeros_like(matrix)

    def step(self, loss: Tensor) -> None:
        self._taken += 1
        share = min(1, self._taken / _WARM_STEPS, 1.5 * (1 - self._taken / self._steps))
        rate = self._rate * share
        loss.backward()
        self._adam.param_groups[0]["lr"] = rate / 2
        self._adam.step()
        self._adam.zero_grad()
        with torch.no_grad():
            for matrix, momentum in zip(self._matrices, self._momenta, strict=True):
                momentum.mul_(_MOMENTUM).add_(matrix.grad)
                direction = _orthogonalised(matrix.grad + _MOMENTUM * momentum)
                matrix.mul_(1 - rate * _DECAY).sub_(direction, alpha=rate)
                matrix.grad = None


def activations(integers: NDArray[np.integer]) -> Tensor:
    """From int16, or from pairs of them."""
    return torch.from_numpy(integers.view(np.int16)).float() / 2**FRACTION_BITS


def fixed_weights(weights: Tensor) -> NDArray[np.int16]:
    return np.asarray(torch.round(weights.detach() * 2**FRACTION_BITS), np.int16)


def fixed_biases(biases: Tensor) -> NDArray[np.int32]:
    """With the half that turns a layer's shift into rounding."""
    scaled = biases.detach() * 4**FRACTION_BITS + 2 ** (FRACTION_BITS - 1)
    return np.asarray(torch.round(scaled), np.int32)


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Each of a stack of matrices on its own."""
    first, second, third = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm(dim=(-2, -1), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.mT
        matrix = first * matrix + (second * gram + third * gram @ gram) @ matrix
    return matrix
