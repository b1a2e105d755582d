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
from fracpress.transforms import cascade
from fracpress.transforms.cascade import Axes, DenseBasis, Stage, block_of

FIRST_SIDE = 4
# Along each axis.
COARSE_FUNCTIONS = 3

# The node values of a constant, a slope and a peak, and the sign of each when mirrored.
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
    """For each stage: Gram-Schmidt on the surfaces and then cosines, taken as its inputs."""
    bases: list[NDArray[np.float64]] = []
    for stage in range(count):
        side = FIRST_SIDE << stage
        height, width = block_of(side, axes)
        waves = [
            np.outer(_cosine(u, height), _cosine(v, width))
            for u, v in detail_frequencies(axes, stage)
        ]
        images = np.concatenate([_surfaces(s, axes, side), waves])
        if bases:
            children = cascade.analyse(images, multiwavelet_stages(bases, axes), Runtime())[0]
            images = cascade.fold(children, block_of(2, axes)).swapaxes(0, 1)
        bases.append(cascade.orthonormalise(images.reshape(len(images), -1)))
    return bases


def detail_frequencies(axes: Axes, stage: int) -> list[tuple[int, ...]]:
    """The vertical and horizontal frequencies of the cosines that give a stage's details."""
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
        nodes = cascade.unfold(np.tensordot(subdivide, nodes, 1), block_of(2, axes))
    return np.asarray(nodes[len(nodes) // 2])


def _cosine(frequency: int, length: int) -> NDArray[np.float64]:
    return np.cos(np.pi * frequency * (np.arange(length) + 0.5) / length)


def subdivision_matrices(s: float, cells: int, dimensions: int) -> NDArray[np.float64]:
    """The refinement equation: for each cell, the matrix from the function's nodes to its own.

    There are `cells` cells along each axis. Cells and nodes are numbered with x running fastest.
    """
    nodes = np.eye(cells + 1)
    along = (np.arange(cells + 1) / cells)[:, None]
    chords = [(1 - along) * nodes[cell] + along * nodes[cell + 1] for cell in range(cells)]
    deviation = nodes - (1 - along) * nodes[0] - along * nodes[cells]
    return np.array(
        [
            (1 - s) * functools.reduce(np.kron, factors)
            + s * functools.reduce(np.kron, [chord + deviation for chord in factors])
            for factors in itertools.product(chords, repeat=dimensions)
        ]
    )
