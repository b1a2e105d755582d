"""A convolutional network that gives back some of what quantising took from a level's bands.

It runs before each of the finest levels is merged, and sees which coefficients were zeroed.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, stage
from fracpress.coefficients.network import FRACTION_BITS, LINEAR, RECTIFIED, NetworkLayer, convolve
from fracpress.coefficients.neural_model.clues import Channel, Clues
from fracpress.models.store import load_model
from fracpress.transforms.wavelet import Band

UNRESTORED, RESTORED = RESTORATIONS = (0, 1)
MODEL = "restoration_1"
# A file holds its strength as a multiple of this.
STRENGTH_UNIT = 1 / 16
MAX_STRENGTH = 2

LEVELS = 3
PLANES = 3
# The 3x3 layers among the gates.
GATE_CONVOLUTIONS = 2
_NETWORK_REACH = GATE_CONVOLUTIONS + 2
# A clue reaches two further, through the slopes.
REACH = _NETWORK_REACH + 2
# An output of 1 corrects a coefficient by this many units.
OUTPUT_SCALE = 0.25

# After a plane's three bands come what each would be if it followed the first plane.
_FIRST_GUESS = Channel.THIRD_BAND + 1
CHANNELS = _FIRST_GUESS + 3


class Restoration(NamedTuple):
    model_id: int
    # The share of the network's correction that is made.
    strength: float


NO_RESTORATION = Restoration(UNRESTORED, 1)


def restore(
    bands: list[Band], unit: float, levels_below: int, backend: Backend, strength: float = 1
) -> list[Band]:
    """Return a low band and its three detail bands, with their first PLANES planes corrected."""
    outputs = run_gated(network(levels_below), inputs_of(bands, unit, _NETWORK_REACH), backend)
    scale = np.float32(unit * strength * OUTPUT_SCALE / 2**FRACTION_BITS)
    restored = [band.copy() for band in bands]
    for place, band in enumerate(restored):
        for plane, values in enumerate(band[:PLANES]):
            values += outputs[: len(values), : values.shape[1], PLANES * place + plane] * scale
    return restored


def inputs_of(bands: list[Band], unit: float, margin: int) -> NDArray[np.int16]:
    """Rows x columns x the clues' signed values. Planes that the picture lacks stay blank."""
    low, *details = (band[:PLANES] * np.float32(1 / unit) for band in bands)
    clues = Clues(low, margin, CHANNELS)
    for plane in range(len(low)):
        clues.show_low_band(plane)
        slopes = clues.slopes(plane, 0) if plane else None
        for place, band in enumerate(details):
            clues.show(plane, Channel.FIRST_BAND + place, band[plane])
            if slopes is not None:
                guess = slopes[: band.shape[1], : band.shape[2]] * band[0]
                clues.show(plane, _FIRST_GUESS + place, guess)
    size = clues.pairs.shape[2:]
    inputs = np.zeros((*size, PLANES * CHANNELS), np.int16)
    inputs[..., : len(low) * CHANNELS] = clues.pairs.reshape(-1, *size).transpose(1, 2, 0)
    return inputs


# A response times a gate just fits in an int16.
_RESPONSE_BOUNDS = (-255, 255)
_GATE_BITS = 7
_GATE_BOUNDS = (-(2**_GATE_BITS), 2**_GATE_BITS)

Weights = NDArray[np.int16]


class GatedFilter(NamedTuple):
    """`analysis` and `synthesis` are 3x3; of the `gates`, all are but the first and the last."""

    analysis: NetworkLayer
    gates: list[NetworkLayer]
    synthesis: NetworkLayer

    @classmethod
    def of(
        cls,
        analysis: Weights,
        gates: Sequence[tuple[Weights, NDArray[np.int32]]],
        synthesis: Weights,
    ) -> Self:
        rounding = np.int32(2 ** (FRACTION_BITS - 1))
        return cls(
            NetworkLayer.of(analysis, np.full(len(analysis), rounding), _RESPONSE_BOUNDS),
            [
                *(NetworkLayer.of(*gate, RECTIFIED) for gate in gates[:-1]),
                NetworkLayer.of(*gates[-1], _GATE_BOUNDS),
            ],
            NetworkLayer.of(synthesis, np.full(len(synthesis), rounding), LINEAR),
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


@functools.cache
def network(levels_below: int) -> GatedFilter:
    """Each level has its own biases."""
    arrays = load_model(MODEL)
    gates = [
        (arrays[f"gate_{number}"], arrays[f"gate_biases_{number}"][levels_below])
        for number in range(GATE_CONVOLUTIONS + 2)
    ]
    return GatedFilter.of(arrays["analysis"], gates, arrays["synthesis"])
