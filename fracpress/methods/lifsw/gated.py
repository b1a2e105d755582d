"""An adaptive filter: a bank of filters, each response passed as far as a network's gate allows.

The gates see magnitudes only, so negating the input negates the output. A plain network has to
learn that, and gained half as much from the same training.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, stage
from fracpress.coefficients.network import FRACTION_BITS, LINEAR, RECTIFIED, Layer, convolve

# A response times a gate just fits in an int16.
_RESPONSE_BOUNDS = (-255, 255)
_GATE_BITS = 7
_GATE_BOUNDS = (-(2**_GATE_BITS), 2**_GATE_BITS)

Weights = NDArray[np.int16]


class GatedFilter(NamedTuple):
    """`analysis` and `synthesis` are 3x3; of the `gates`, all are but the first and the last."""

    analysis: Layer
    gates: list[Layer]
    synthesis: Layer

    @classmethod
    def of(
        cls,
        analysis: Weights,
        gates: Sequence[tuple[Weights, NDArray[np.int32]]],
        synthesis: Weights,
    ) -> Self:
        rounding = np.int32(2 ** (FRACTION_BITS - 1))
        return cls(
            Layer.of(analysis, np.full(len(analysis), rounding), _RESPONSE_BOUNDS),
            [
                *(Layer.of(*gate, RECTIFIED) for gate in gates[:-1]),
                Layer.of(*gates[-1], _GATE_BOUNDS),
            ],
            Layer.of(synthesis, np.full(len(synthesis), rounding), LINEAR),
        )


@stage("restoration")
def run_gated(network: GatedFilter, grid: NDArray[np.int16], backend: Backend) -> NDArray[np.int16]:
    """Filter rows x columns x channels. Each 3x3 layer takes one place off every side."""
    rows, pitch, _ = grid.shape
    inputs = backend.upload(grid.reshape(rows * pitch, -1))
    responses = convolve(network.analysis, inputs, pitch, backend)
    gates = backend.xp.abs(responses)
    for layer in network.gates:
        gates = convolve(layer, gates, pitch, backend)
    dropped = (len(responses) - len(gates)) // 2
    gates *= responses[dropped : dropped + len(gates)]
    gates += 2 ** (_GATE_BITS - 1)
    gates >>= _GATE_BITS
    outputs = backend.download(convolve(network.synthesis, gates, pitch, backend))
    lost = 2 * len(network.gates)
    place, channel = outputs.strides
    return np.lib.stride_tricks.as_strided(
        outputs, (rows - lost, pitch - lost, outputs.shape[1]), (pitch * place, place, channel)
    )
