"""Builds the stored bases of `fis` and `fractal_haar`, which need no photos."""

import numpy as np
from numpy.typing import NDArray

from benchmarks.training.examples import save_model
from fracpress.methods.bases.fis import STORED_STAGES
from fracpress.methods.bases.fractal_haar import GROUP_SIZES
from fracpress.methods.bases.stored import ALL_NOTCHES, NOTCHES, ONE, TABLE_NAME
from fracpress.transforms.fractal_haar import fractalization
from fracpress.transforms.multiwavelets import multiwavelet_bases


def tables() -> dict[str, NDArray[np.int32]]:
    """Each is notches x rows x columns."""
    matrices = [_matrices(notch / NOTCHES) for notch in ALL_NOTCHES]
    return {
        name: np.rint([ONE * each[name] for each in matrices]).astype(np.int32)
        for name in matrices[0]
    }


def _matrices(factor: float) -> dict[str, NDArray[np.float64]]:
    matrices = {f"fractal_haar_{size}": fractalization(factor, size) for size in GROUP_SIZES}
    for axes in (False, True), (True, True):
        for stage, basis in enumerate(multiwavelet_bases(factor, axes, STORED_STAGES)):
            matrices[f"fis_{sum(axes)}d_{stage}"] = basis
    return matrices


def build(*_: object) -> None:
    save_model(TABLE_NAME, **tables())
