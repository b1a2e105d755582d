"""Builds the stored bases of `fis` and `fractal_haar`, which need no photos."""

import numpy as np
from numpy.typing import NDArray

from benchmarks.training.examples import save_model
from fracpress.methods.bases.families import (
    FACTOR_INDICES,
    FACTOR_ONE,
    FIS_STORED_STAGES,
    HAAR_GROUP_SIZES,
    TABLE_NAME,
    TABLE_ONE,
)
from fracpress.transforms.fractal_haar import fractalization
from fracpress.transforms.multiwavelets import multiwavelet_bases


def tables() -> dict[str, NDArray[np.int32]]:
    """Each is factors x rows x columns."""
    matrices = [_matrices(index / FACTOR_ONE) for index in FACTOR_INDICES]
    return {
        name: np.rint([TABLE_ONE * each[name] for each in matrices]).astype(np.int32)
        for name in matrices[0]
    }


def _matrices(factor: float) -> dict[str, NDArray[np.float64]]:
    matrices = {f"fractal_haar_{size}": fractalization(factor, size) for size in HAAR_GROUP_SIZES}
    for axes in (False, True), (True, True):
        for stage, basis in enumerate(multiwavelet_bases(factor, axes, FIS_STORED_STAGES)):
            matrices[f"fis_{sum(axes)}d_{stage}"] = basis
    return matrices


def build(*_: object) -> None:
    save_model(TABLE_NAME, **tables())
