"""Loads the arrays of a trained model. `python -m benchmarks.training` rebuilds them."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

FOLDER = Path(__file__).parent


@functools.cache
def load_model(name: str) -> dict[str, NDArray[Any]]:
    with np.load(FOLDER / f"{name}.npz") as arrays:
        return dict(arrays)
