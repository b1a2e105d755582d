"""How a fractal interpolation function on an even grid repeats itself in each cell."""

import functools
import itertools

import numpy as np
from numpy.typing import NDArray


def subdivision_matrices(s: float, cells: int, dimensions: int) -> NDArray[np.float64]:
    """For each cell, the matrix that takes the function's node values to those of the cell.

    There are `cells` cells along each axis. Cells and nodes are numbered with x running fastest.
    """
    nodes = np.eye(cells + 1)
    along = (np.arange(cells + 1) / cells)[:, None]
    chords = [(1 - along) * nodes[cell] + along * nodes[cell + 1] for cell in range(cells)]
    bulge = nodes - (1 - along) * nodes[0] - along * nodes[cells]
    return np.array(
        [
            (1 - s) * functools.reduce(np.kron, factors)
            + s * functools.reduce(np.kron, [chord + bulge for chord in factors])
            for factors in itertools.product(chords, repeat=dimensions)
        ]
    )
