"""The codecs' bases. They are kept as integers, so that every decoder has the same ones."""

import numpy as np
from numpy.typing import NDArray

from fracpress.models.store import load_model

TABLE_ID = 1
TABLE_NAME = f"bases_{TABLE_ID}"
# The integer that stands for 1. A float32 holds every entry exactly.
ONE = 2**22

# A file names its factor by a notch: the factor is notch / NOTCHES.
NOTCHES = 20
ALL_NOTCHES = range(1 - NOTCHES, NOTCHES)


def nearest_notch(factor: float) -> int:
    return min(max(round(factor * NOTCHES), ALL_NOTCHES[0]), ALL_NOTCHES[-1])


def stored_matrix(name: str, notch: int) -> NDArray[np.float64]:
    return np.asarray(load_model(TABLE_NAME)[name][ALL_NOTCHES.index(notch)] / ONE)
