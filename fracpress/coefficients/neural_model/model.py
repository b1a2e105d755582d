"""The trained networks, one for each band of the first plane and of later planes."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.simd import LANES
from fracpress.coefficients.network import FRACTION_BITS, LINEAR, RECTIFIED, NetworkLayer
from fracpress.coefficients.neural_model.clues import Channel
from fracpress.coefficients.tcq import CLASSES
from fracpress.models.store import load_model

BANDS = 3
# No tap reaches further than this.
MARGIN = 3
# The two finest levels are told apart from the rest, and the second plane from later ones.
LEVEL_KINDS = 3
SETTINGS = 2 * LEVEL_KINDS

# The decisions that spell an index. From SIGN on, two for each class: whether it lies beyond.
NONZERO, SIGN = 0, 1
DECISIONS = 2 * CLASSES
HEAD_BITS = 20


class Network(NamedTuple):
    """`side` and `causal` are two halves of one first layer. Side biases vary with the setting."""

    side_taps: NDArray[np.int8]
    causal_taps: NDArray[np.int8]
    side: list[NetworkLayer]
    causal: NetworkLayer
    hidden: NetworkLayer


class Model(NamedTuple):
    networks: list[Network]
    # For each network: quantisers x decisions x LANES weights, flat.
    heads: NDArray[np.int32]
    # The logistic function, out of CERTAIN.
    chances: NDArray[np.int32]


def network_number(band: int, plane: int) -> int:
    return band + BANDS * (plane > 0)


def setting_of(levels_below: int, plane: int) -> int:
    return min(levels_below, LEVEL_KINDS - 1) + LEVEL_KINDS * (plane > 1)


@functools.cache
def context_model(name: str) -> Model:
    arrays = load_model(name)
    networks, heads = [], []
    for number in range(2 * BANDS):
        taps, first, biases, hidden, hidden_biases, head = (
            arrays[f"{part}_{number}"]
            for part in ("taps", "first", "biases", "hidden", "hidden_biases", "head")
        )
        causal = (taps[:, 0] == 0) & (taps[:, 1] == Channel.FIRST_BAND + number % BANDS)
        inputs = causal.repeat(2)
        networks.append(
            Network(
                taps[~causal],
                taps[causal],
                [NetworkLayer.of(first[:, ~inputs], row, LINEAR) for row in biases],
                NetworkLayer.of(first[:, inputs], np.zeros(len(first), np.int32), RECTIFIED),
                NetworkLayer.of(hidden, hidden_biases, RECTIFIED),
            )
        )
        heads.append(_every_decision(head).ravel())
    return Model(networks, np.stack(heads), arrays["chances"].astype(np.int32))


def _every_decision(head: NDArray[np.int16]) -> NDArray[np.int32]:
    """The classes too rare to train start as the last that was."""
    rare = np.tile(head[:, -2:], (1, (DECISIONS - head.shape[1]) // 2, 1))
    weights = np.concatenate([head, rare], axis=1).reshape(2, DECISIONS, LANES)
    return weights.astype(np.int32) << HEAD_BITS - FRACTION_BITS
