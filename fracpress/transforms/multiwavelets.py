"""The multiwavelets of fractal interpolation surfaces (Bouboulis), made orthonormal on pixels.

A block of 4 x 4 pixels gives 9 coarse coefficients and 7 details; from then on four blocks give
9 and 27. In one dimension the same gives 3 and 1, then 3 and 3.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.transforms.cascade import (
    Axes,
    DenseBasis,
    Stage,
    analyse,
    block_of,
    fold,
    orthonormalise,
    unfold,
)
from fracpress.transforms.refinement import subdivision_matrices

FIRST_SIDE = 4
# Along each axis.
COARSE_FUNCTIONS = 3

# The node values of a level, a slope and a peak, and the sign of each when mirrored.
_SHAPES = np.array([[1.0, 1, 1], [-1, 0, 1], [0, 1, 0]])
_SHAPE_PARITIES = (1, -1, 1)


def multiwavelet_stages(bases: Sequence[NDArray[np.float64]], axes: Axes) -> list[Stage]:
    down, across = (_SHAPE_PARITIES if on else (1,) for on in axes)
    parities = tuple(itertools.product(down, across))
    first, *later = map(DenseBasis, bases)
    return [
        Stage(block_of(FIRST_SIDE, axes), first, len(parities)),
        *(Stage(block_of(2, axes), basis, len(parities), parities) for basis in later),
    ]


def multiwavelet_bases(s: float, axes: Axes, count: int) -> list[NDArray[np.float64]]:
    """For each stage: the surfaces and then cosines, as it sees them, orthonormalised in turn."""
    bases: list[NDArray[np.float64]] = []
    for stage in range(count):
        side = FIRST_SIDE << stage
        height, width = block_of(side, axes)
        waves = [
            np.outer(_cosine(down, height), _cosine(across, width))
            for down, across in detail_frequencies(axes, stage)
        ]
        pictures = np.concatenate([_surfaces(s, axes, side), waves])
        if bases:
            children = analyse(pictures, multiwavelet_stages(bases, axes), Runtime())[0]
            pictures = fold(children, block_of(2, axes)).swapaxes(0, 1)
        bases.append(orthonormalise(pictures.reshape(len(pictures), -1)))
    return bases


def detail_frequencies(axes: Axes, stage: int) -> list[tuple[int, ...]]:
    """The cosines that a stage's details are made from: down, then across."""
    limit = 2 * COARSE_FUNCTIONS if stage else FIRST_SIDE
    return sorted(
        (pair for pair in np.ndindex(block_of(limit, axes)) if max(pair) >= COARSE_FUNCTIONS),
        key=sum,
    )


def _surfaces(s: float, axes: Axes, side: int) -> NDArray[np.float64]:
    """The interpolation surfaces through products of `_SHAPES`, at the centres of the pixels."""
    shapes = functools.reduce(np.kron, [_SHAPES] * sum(axes))
    subdivide = subdivision_matrices(s, 2, sum(axes)).reshape(-1, len(shapes))
    nodes = shapes.T[:, :, None, None]
    for _ in range(side.bit_length() - 1):
        nodes = unfold(np.tensordot(subdivide, nodes, 1), block_of(2, axes))
    centres: NDArray[np.float64] = nodes[len(nodes) // 2]
    return centres


def _cosine(frequency: int, length: int) -> NDArray[np.float64]:
    return np.cos(np.pi * frequency * (np.arange(length) + 0.5) / length)
