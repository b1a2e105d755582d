"""Codes a pyramid's first level, each multiple as its difference from its neighbours."""

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import kernel
from fracpress.coefficients.layout import Layout, Pyramid
from fracpress.coefficients.tcq import MAX_INDEX
from fracpress.entropy.binary_model import INTEGER_COUNTERS, Counters, code_signed, new_counters
from fracpress.entropy.range_coder import Coder


def code_means(coder: Coder, layout: Layout, multiples: Pyramid | None) -> list[NDArray[np.int32]]:
    """A decoder passes no `multiples`."""
    counters = new_counters(2, INTEGER_COUNTERS)
    bands = []
    for place, shape in enumerate(layout.levels[0].bands):
        bands.append(np.zeros((layout.planes, *shape.size), np.int32))
        if multiples is not None:
            bands[-1][:] = multiples[0][place]
        _code_band(coder, counters, bands[-1])
    return bands


@kernel
def _code_band(coder: Coder, counters: Counters, band: NDArray[np.int32]) -> None:
    for plane in range(len(band)):
        values = band[plane]
        for y in range(values.shape[0]):
            for x in range(values.shape[1]):
                left = values[y, x - 1] if x else values[y - 1, x] if y else 0
                above = values[y - 1, x] if y else left
                guess = (left + above) >> 1
                value = guess + code_signed(coder, counters[min(plane, 1)], values[y, x] - guess)
                values[y, x] = min(max(value, -MAX_INDEX), MAX_INDEX)
