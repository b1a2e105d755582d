"""Rough rates of runs of integers, for an encoder to choose by without coding them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.methods.causal.integers import Integers

_RUNS = 16
_RUN = 256
_MEDIAN_OF = 320


class Differences(NamedTuple):
    """Their median, and the mean bit length of their distance from it in steps."""

    centre: int
    bits: float


def excerpt(samples: NDArray[Any], runs: int = _RUNS, run: int = _RUN) -> NDArray[Any]:
    """Rows of consecutive samples from all over an array of samples (x channels)."""
    columns = samples.reshape(len(samples), -1)
    if len(samples) <= runs * run:
        return columns.T[:runs]
    starts = [row * (len(samples) - run) // max(runs - 1, 1) for row in range(runs)]
    return np.array(
        [columns[start : start + run, row % columns.shape[1]] for row, start in enumerate(starts)]
    )


def median(numbers: Integers) -> int:
    """That of a few hundred of the numbers, and itself one of them, so that none is rounded."""
    some = np.sort(numbers.ravel()[:: 1 + numbers.size // _MEDIAN_OF])
    return int(some[len(some) // 2])


def differences_by_order(rows: Integers, step: int, highest: int) -> list[Differences]:
    """From order 0 up, until they have stopped shrinking."""
    if step > 1:
        rows = (rows - median(rows) + step // 2) // step
    found: list[Differences] = []
    while rows.size and len(found) <= highest:
        centre = median(rows)
        distances = np.abs((rows - centre).astype(np.float32))
        found.append(Differences(centre, float(np.log2(1 + 2 * distances).mean())))
        if len(found) > 2 and found[-1].bits >= found[-2].bits:
            break
        rows = np.diff(rows)
    return found


def bits_per_sample(rows: Integers, step: int = 1) -> float:
    return min((found.bits for found in differences_by_order(rows, step, 4)), default=0.0)
