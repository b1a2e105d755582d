"""A matrix product that gives the same bits on every backend, which BLAS does not promise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu.cuda.kernel import Kernel
from gpu.device import CPU, Backend, DeviceArray
from gpu.jit import kernel

# Columns taken at a time, so that a few dozen rows of them stay in the first cache.
_RUN = 256

_MULTIPLY = Kernel(__file__, "multiply")


def ordered_product(
    matrix: NDArray[Any], columns: DeviceArray, backend: Backend = CPU
) -> DeviceArray:
    """`matrix @ columns` in the precision of `columns`, for a small matrix on the host.

    Each sum starts at zero and takes its terms first to last, with no fused multiply-add.
    """
    weights = np.array(matrix, columns.dtype, order="C")
    totals = backend.xp.zeros((len(weights), columns.shape[1]), columns.dtype)
    if backend.on_device:
        factors = backend.upload(weights), backend.xp.ascontiguousarray(columns)
        _MULTIPLY(backend, totals.size, *factors, totals, *weights.shape, columns.shape[1])
    else:
        _accumulate(weights, np.require(columns, requirements=("C", "W")), totals)
    return totals


@kernel
def _accumulate(weights: NDArray[Any], columns: NDArray[Any], totals: NDArray[Any]) -> None:
    for start in range(0, columns.shape[1], _RUN):
        for row in range(len(totals)):
            total = totals[row, start : start + _RUN]
            for term in range(len(columns)):
                weight, run = weights[row, term], columns[term, start : start + _RUN]
                if weight != 0:
                    for place in range(len(total)):
                        total[place] += weight * run[place]
