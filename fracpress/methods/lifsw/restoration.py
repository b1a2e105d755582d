"""An in-loop restoration filter: a convolutional network that undoes some quantisation error.

It runs before each of the finest levels is merged, and sees which coefficients were zeroed.
See docs/format/networks.md.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.coefficients.features import Channel, FeatureMaps
from fracpress.coefficients.network import FRACTION_BITS, LINEAR, RECTIFIED, NetworkLayer, convolve
from fracpress.models.store import load_model
from fracpress.transforms.wavelet import Band

# The ids. The first network was trained on the serial streams, and the second on the multipass one.
UNRESTORED, _, RESTORED = RESTORATIONS = (0, 1, 2)
# A file holds its strength as a multiple of this.
STRENGTH_STEP = 1 / 16
MAX_STRENGTH = 2

LEVELS = 3
PLANES = 3
# The 3x3 layers among the gates.
GATE_CONVOLUTIONS = 2
NETWORK_RADIUS = GATE_CONVOLUTIONS + 2
# A feature reaches two further, through the slopes.
RADIUS = NETWORK_RADIUS + 2
# An output of 1 corrects a coefficient by this many steps.
OUTPUT_SCALE = 0.25
# After a plane's three bands come their predictions from the first plane.
_FIRST_PREDICTION = Channel.THIRD_BAND + 1
CHANNELS = _FIRST_PREDICTION + 3

# A response times a gate just fits in an int16.
_RESPONSE_BOUNDS = (-255, 255)
_GATE_BITS = 7
_GATE_BOUNDS = (-(2**_GATE_BITS), 2**_GATE_BITS)

# For each plane, the quantiser's step at a level, in 8-bit units.
Steps = NDArray[np.float64]


class Restoration(NamedTuple):
    model_id: int
    # The share of the network's correction that is made.
    strength: float

    def radius(self, levels_below: int) -> int:
        """How far it reads at a level; 0 where it does nothing."""
        return RADIUS if self.model_id != UNRESTORED and 0 <= levels_below < LEVELS else 0


NO_RESTORATION = Restoration(UNRESTORED, 1)


class GatedFilter(NamedTuple):
    """A bank of filters, each response passed as far as a network's gate allows.

    The gates see magnitudes only, so negating the input negates the output. A plain network has to
    learn that, and gained half as much from the same training.
    """

    # All layers are 3x3 but the first and the last gate.
    analysis: NetworkLayer
    gates: list[NetworkLayer]
    synthesis: NetworkLayer


def restore(
    bands: list[Band], steps: Steps, levels_below: int, restoration: Restoration
) -> list[Band]:
    """Return a low band and its three detail bands, with their first PLANES planes corrected."""
    gated = network(restoration.model_id, levels_below)
    outputs = run_gated(gated, inputs_of(bands, steps, NETWORK_RADIUS))
    _, scales = scales_of(steps, restoration)
    restored = [band.copy() for band in bands]
    for number, band in enumerate(restored):
        for plane, (values, scale) in enumerate(zip(band[:PLANES], scales, strict=False)):
            values += outputs[: len(values), : values.shape[1], PLANES * number + plane] * scale
    return restored


def scales_of(steps: Steps, restoration: Restoration) -> list[NDArray[np.float32]]:
    """For each plane: from coefficients to steps, and from the network's outputs to corrections."""
    corrections = steps * restoration.strength * OUTPUT_SCALE / 2**FRACTION_BITS
    return [(1 / steps).astype(np.float32), corrections.astype(np.float32)]


def inputs_of(bands: list[Band], steps: Steps, margin: int) -> NDArray[np.int16]:
    """Rows x columns x the features' signed values. Planes that the picture lacks stay blank."""
    scales = (1 / steps[:PLANES, None, None]).astype(np.float32)
    low, *details = (band[:PLANES] * scales for band in bands)
    features = FeatureMaps(low, margin, CHANNELS)
    for plane in range(len(low)):
        features.fill_gradients(plane)
        slopes = features.slopes(plane, 0) if plane else None
        for number, band in enumerate(details):
            features.fill(plane, Channel.FIRST_BAND + number, band[plane])
            if slopes is not None:
                prediction = slopes[: band.shape[1], : band.shape[2]] * band[0]
                features.fill(plane, _FIRST_PREDICTION + number, prediction)
    size = features.pairs.shape[2:]
    inputs = np.zeros((*size, PLANES * CHANNELS), np.int16)
    inputs[..., : len(low) * CHANNELS] = features.pairs.reshape(-1, *size).transpose(1, 2, 0)
    return inputs


def run_gated(network: GatedFilter, features: NDArray[np.int16]) -> NDArray[np.int16]:
    """Filter rows x columns x channels. Each 3x3 layer takes one pixel off every side."""
    rows, pitch, _ = features.shape
    inputs = features.reshape(rows * pitch, -1)
    responses = convolve(network.analysis, inputs, pitch)
    gates = np.abs(responses)
    for layer in network.gates:
        gates = convolve(layer, gates, pitch)
    dropped = (len(responses) - len(gates)) // 2
    gates *= responses[dropped : dropped + len(gates)]
    gates += 2 ** (_GATE_BITS - 1)
    gates >>= _GATE_BITS
    outputs = convolve(network.synthesis, gates, pitch)
    lost = 2 * len(network.gates)
    pixel, channel = outputs.strides
    return np.lib.stride_tricks.as_strided(
        outputs, (rows - lost, pitch - lost, outputs.shape[1]), (pitch * pixel, pixel, channel)
    )


@functools.cache
def network(model_id: int, levels_below: int) -> GatedFilter:
    """Each level has its own biases in the gates. The other layers' biases only round."""
    arrays = load_model(f"restoration_{model_id}")
    gates = [
        NetworkLayer.of(arrays[f"gate_{n}"], arrays[f"gate_biases_{n}"][levels_below], bounds)
        for n, bounds in enumerate([RECTIFIED] * (GATE_CONVOLUTIONS + 1) + [_GATE_BOUNDS])
    ]
    outer = (arrays["analysis"], _RESPONSE_BOUNDS), (arrays["synthesis"], LINEAR)
    analysis, synthesis = (
        NetworkLayer.of(weights, np.full(len(weights), 2 ** (FRACTION_BITS - 1)), bounds)
        for weights, bounds in outer
    )
    return GatedFilter(analysis, gates, synthesis)
