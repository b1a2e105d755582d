"""Orthonormal systems of fractal functions: interpolation multiwavelets, and fractal Haar."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from fracpress.backend.protocol import CPU
from fracpress.errors import InvalidOptionError
from fracpress.ifs.maps import Floats, check_range, check_work
from fracpress.transforms.fractal_haar import fractal_haar_stage, haar
from fracpress.transforms.multiwavelets import subdivision_matrices

_MAX_LEVELS = 11
_MAX_GRAM_STEPS = 20_000
_GRAM_TOLERANCE = 1e-14


class Multiwavelets(NamedTuple):
    """A function is given by its values at the r nodes. Nodes and cells run along x first."""

    # Cells x r x r: cardinal function i is, on a cell, the sum of [cell, i, j] times function j.
    refinement: Floats
    # r x r: the inner product of two functions is z @ gram @ z'.
    gram: Floats
    # The orthonormal functions in terms of those of all cells, as rows of an orthogonal matrix.
    scaling_filter: Floats
    wavelet_filter: Floats
    # r x r: the node values of each orthonormal scaling function.
    scaling_functions: Floats
    # Wavelets x cells x r: each wavelet's node values on each cell.
    wavelets: Floats


def multiwavelets(s: float, cells: int = 2, dimensions: int = 2) -> Multiwavelets:
    """The system of interpolation functions with factor `s` and `cells` cells along each axis."""
    _check_factor("s", s)
    check_range("cells", cells, 2, 256)
    check_range("dimensions", dimensions, 1, 8)
    children, nodes = cells**dimensions, (cells + 1) ** dimensions
    check_work((children * nodes) ** 2, "filter entries", "Use fewer cells or dimensions")
    refinement = subdivision_matrices(s, cells, dimensions).transpose(0, 2, 1)
    gram = _gram(refinement)
    root = np.linalg.cholesky(gram)
    scaling = np.linalg.inv(root)
    scaling_filter = np.hstack(list(scaling @ refinement @ root)) / math.sqrt(children)
    wavelet_filter = null_space(scaling_filter).T
    wavelets = wavelet_filter.reshape(-1, children, nodes) @ scaling * math.sqrt(children)
    return Multiwavelets(refinement, gram, scaling_filter, wavelet_filter, scaling, wavelets)


def haar_basis(levels: int) -> Floats:
    """The Haar functions on 2^levels cells, one to a row: phi, psi_00, psi_10, psi_11, ..."""
    return np.concatenate(haar(_unit_cells(levels)))


def fractal_haar_basis(lambda_: float, levels: int) -> Floats:
    """F(lambda) on 2^levels cells, one function to a row: b_0, the b_n, then the c_(n,k,p)."""
    _check_factor("lambda", lambda_)
    cells = _unit_cells(levels)
    return np.asarray(fractal_haar_stage(lambda_, (1, len(cells))).basis.forward(cells, CPU))


def _unit_cells(levels: int) -> Floats:
    """Each cell's indicator, with a mean square of 1."""
    check_range("levels", levels, 0, _MAX_LEVELS)
    return np.eye(2**levels) * math.sqrt(2**levels)


def _gram(refinement: Floats) -> Floats:
    """The fixed point of G -> the mean of C G C^T, whose entries add up to 1."""
    gram = np.eye(refinement.shape[1]) / refinement.shape[1]
    for _ in range(_MAX_GRAM_STEPS):
        before, gram = gram, (refinement @ gram @ refinement.transpose(0, 2, 1)).mean(axis=0)
        if np.abs(gram - before).max() <= _GRAM_TOLERANCE * np.abs(gram).max():
            return np.asarray(gram / gram.sum())
    raise InvalidOptionError("Option 's' is too close to 1 or -1 for the Gram matrix to settle.")


def _check_factor(name: str, value: float) -> None:
    if not abs(value) < 1:
        raise InvalidOptionError(f"Option {name!r} is invalid: it must lie between -1 and 1.")
