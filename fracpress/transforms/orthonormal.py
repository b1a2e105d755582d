"""Gram-Schmidt, by way of a QR factorisation."""

import numpy as np
from numpy.typing import NDArray


def orthonormalise(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
    """Orthonormalise the rows in order, each keeping the side to which it points."""
    basis, triangle = np.linalg.qr(vectors.T)
    return np.ascontiguousarray((basis * np.copysign(1, triangle.diagonal())).T)
