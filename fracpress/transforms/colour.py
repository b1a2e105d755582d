"""An orthonormal colour transform for each input: the principal axes of its pixel differences.

The rotation is a product of plane rotations, each named by one byte and built with + - * /
alone, so that every decoder gets the same matrix.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import kernel
from fracpress.samples import Source

MAX_ROTATED_CHANNELS = 8

_TURN_UNIT = 128
_SAMPLED_PIXELS = 2**14


def turn_count(channels: int) -> int:
    return math.comb(channels, 2) if channels <= MAX_ROTATED_CHANNELS else 0


def principal_turns(source: Source) -> list[int]:
    """The turns whose rotation puts the most varied mix of channels first."""
    if not turn_count(source.fmt.channels):
        return []
    return turns_onto(np.linalg.eigh(_difference_covariance(source)).eigenvectors[:, ::-1])


def turns_onto(columns: NDArray[np.float64]) -> list[int]:
    """Givens QR: the rotations that reduce orthogonal columns to the identity, up to scale."""
    axes, turns = columns.copy(), []
    for first, second in itertools.combinations(range(len(axes)), 2):
        along, across = axes[first, first], axes[second, first]
        angle = math.atan2(across * math.copysign(1, along), abs(along))
        turns.append(min(round(math.tan(angle / 2) * _TURN_UNIT), _TURN_UNIT - 1))
        _turn(axes, first, second, turns[-1])
    return turns


def rotation(turns: list[int], channels: int) -> NDArray[np.float32] | None:
    """The matrix that takes channels to planes, or None if they are the same."""
    if not any(turns):
        return None
    matrix = np.eye(channels)
    for (first, second), turn in zip(
        itertools.combinations(range(channels), 2), turns, strict=True
    ):
        _turn(matrix, first, second, turn)
    return matrix.astype(np.float32)


def rotate(planes: NDArray[np.float32], matrix: NDArray[np.float32] | None) -> NDArray[np.float32]:
    if matrix is None:
        return planes
    mixed = np.zeros_like(planes)
    _mix(matrix, planes.reshape(len(planes), -1), mixed.reshape(len(planes), -1))
    return mixed


def _difference_covariance(source: Source) -> NDArray[np.float64]:
    pixels = source.samples.reshape(-1, source.fmt.channels)
    # Two apart, which weighs the frequencies that a coder spends its bits on.
    stride = len(pixels) // _SAMPLED_PIXELS | 1
    here, there = (
        (part[::stride] - source.centres) / source.unit_sizes for part in (pixels[:-2], pixels[2:])
    )
    covariance: NDArray[np.float64] = (here - there).T @ (here - there)
    return covariance


def _turn(matrix: NDArray[np.float64], first: int, second: int, turn: int) -> None:
    norm = _TURN_UNIT**2 + turn**2
    cosine, sine = (_TURN_UNIT**2 - turn**2) / norm, 2 * _TURN_UNIT * turn / norm
    upper, lower = matrix[first].copy(), matrix[second].copy()
    matrix[first] = cosine * upper + sine * lower
    matrix[second] = cosine * lower - sine * upper


@kernel
def _mix(
    matrix: NDArray[np.float32], planes: NDArray[np.float32], mixed: NDArray[np.float32]
) -> None:
    """A matrix product summed in a fixed order, which BLAS does not promise."""
    for row in range(len(matrix)):
        total = mixed[row]
        for column in range(len(matrix)):
            weight, plane = matrix[row, column], planes[column]
            for place in range(len(total)):
                total[place] += weight * plane[place]
