"""The fractalized Haar bases F(lambda) of Sendov and Marinov."""

import numpy as np
from numpy.typing import NDArray

from fracpress.transforms.orthonormal import orthonormalise
from gpu.transforms.cascade import Stage
from gpu.transforms.fractal_haar import FractalHaarBasis


def fractal_haar_stage(lambda_: float, block: tuple[int, int]) -> Stage:
    """The transform of blocks whose sides are powers of two."""
    mixers = (fractalization(lambda_, size) for size in range(1, max(block).bit_length()))
    return Stage(block, FractalHaarBasis(block, tuple(mixers)))


def fractalization(lambda_: float, size: int) -> NDArray[np.float64]:
    """The orthogonal matrix that mixes a group of `size` extended Haar functions."""
    row, column = np.ogrid[:size, :size]
    return orthonormalise((-1.0) ** np.bitwise_count(row & column) * lambda_ ** (row ^ column))
