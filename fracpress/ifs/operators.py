"""An IFSM under the sum rule is affine: fit it by least squares, or write it in a basis."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from fracpress.errors import InvalidDataError
from fracpress.ifs.fractal_transform import Component
from fracpress.ifs.functions import IFSM, GreyMap
from fracpress.ifs.maps import AffineMap
from fracpress.ifs.values import SLACK, Floats, check_work, real_array


class FunctionFit(NamedTuple):
    """Distances are root mean squares. There is no bound unless the system contracts in L^2."""

    system: IFSM
    collage_distance: float
    collage_bound: float | None


class CoefficientOperator(NamedTuple):
    """Coefficients u go to `matrix @ u + shift`."""

    matrix: Floats
    shift: Floats


def fit_function(target: ArrayLike, maps: Sequence[AffineMap]) -> FunctionFit:
    """The grey maps that bring the collage of `target` closest to it; `maps` may overlap."""
    values = real_array(target, "the target")
    copies = IFSM(maps=list(maps), grey_maps=[GreyMap(alpha=1)] * len(maps))
    canvas = copies.canvas(max(values.shape))
    if values.shape != canvas.shape:
        raise InvalidDataError(f"The target must have shape {canvas.shape}, not {values.shape}.")
    inputs = np.stack([values.ravel(), np.ones(values.size)], axis=1)
    parts = copies.on_cells(canvas).components
    design = np.hstack([_matrix(part, canvas.cells) @ inputs for part in parts])
    solution, *_ = np.linalg.lstsq(design, values.ravel())
    grey_maps = [GreyMap(alpha=alpha, beta=beta) for alpha, beta in solution.reshape(-1, 2)]
    system = IFSM(maps=list(maps), grey_maps=grey_maps)
    distance = math.sqrt(np.mean((design @ solution - values.ravel()) ** 2))
    factor = system.contractivity(2)
    return FunctionFit(system, distance, distance / (1 - factor) if factor < 1 else None)


def coefficient_operator(system: IFSM, basis: ArrayLike) -> CoefficientOperator:
    """What `system` does to coefficients in `basis`.

    `basis` holds functions on the cells of [0, 1] or the unit square, orthonormal in L^2.
    """
    if system.rule != "sum":
        raise InvalidDataError(f"Only the rule 'sum' is affine, not {system.rule!r}.")
    functions = real_array(basis, "the basis", (2, 3))
    canvas = system.canvas(functions.shape[1])
    rows = functions.reshape(len(functions), -1) / math.sqrt(canvas.cells)
    check_work(len(rows) ** 2, "matrix entries", "Use fewer functions")
    if functions.shape[1:] != canvas.shape or abs(rows @ rows.T - np.eye(len(rows))).max() > SLACK:
        raise InvalidDataError(
            f"The basis must be orthogonal functions of shape {canvas.shape}, with mean square 1."
        )
    parts = system.on_cells(canvas).components
    linear = sum(part.alpha * _matrix(part, canvas.cells) for part in parts)
    shift = system.transform(np.zeros(canvas.shape)).ravel() / math.sqrt(canvas.cells)
    return CoefficientOperator(rows @ (linear @ rows.T), rows @ shift)


def _matrix(component: Component, cells: int) -> scipy.sparse.csr_array:
    places = (component.targets, component.sources)
    return scipy.sparse.csr_array((component.shares, places), shape=(cells, cells))
