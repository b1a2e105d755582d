"""Runs a network along a band, and turns what it gives into the odds of each decision."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline
from fracpress.backend.protocol import Backend
from fracpress.backend.simd import LANES, Vector, load, store, total
from fracpress.coefficients.blocks import Flags
from fracpress.coefficients.network import (
    FRACTION_BITS,
    NetworkLayer,
    Offsets,
    Pairs,
    activate,
    run_layer,
    weighted_sums,
)
from fracpress.coefficients.neural_model.clues import Channel
from fracpress.coefficients.neural_model.model import DECISIONS, HEAD_BITS, MARGIN, Model
from fracpress.coefficients.neural_model.walk import Stop

# The table of chances covers logits from -LOGIT_LIMIT to LOGIT_LIMIT in steps of 2^-LOGIT_BITS.
LOGIT_LIMIT = 8
LOGIT_BITS = 5
_EVEN_ODDS = LOGIT_LIMIT << LOGIT_BITS

# A head's weights are cut to this many bits after the point, so that products fit in a lane.
_USED_HEAD_BITS = 10


class Scene(NamedTuple):
    """All that the kernels need of a `Stop`."""

    causal: NetworkLayer
    hidden: NetworkLayer
    # The side half of the first layer at each of `places`.
    side: NDArray[np.int16]
    places: Offsets
    flags: Flags
    values: NDArray[np.int32]
    # The band's own channel of clues: flat, and from its first coefficient on by rows.
    pairs: Pairs
    rows_of_pairs: Pairs
    causal_offsets: Offsets
    # Room for the first layer's output, seen both ways.
    first: NDArray[np.int16]
    first_pairs: Pairs
    first_offsets: Offsets


def scene_at(stop: Stop, model: Model, backend: Backend) -> Scene:
    network, clues = model.networks[stop.network], stop.clues
    side_offsets = clues.offsets(network.side_taps, stop.plane)
    layer = network.side[stop.setting]
    side = run_layer(layer, clues.pairs.ravel(), stop.places, side_offsets, backend)
    own = clues.pairs[stop.plane, Channel.FIRST_BAND + stop.band]
    first = np.empty(side.shape[1], np.int16)
    return Scene(
        network.causal,
        network.hidden,
        side.ravel(),
        stop.places,
        stop.flags,
        stop.values,
        own.ravel(),
        own[MARGIN:],
        network.causal_taps[:, 2:].astype(np.int64) @ (clues.pitch, 1),
        first,
        first.view(np.int32),
        np.arange(len(first) // 2),
    )


@inline
def features_at(scene: Scene, visited: int) -> Vector:
    """The last hidden layer, at the coefficient that has `visited` others before it."""
    width, place = len(scene.first), scene.places[np.uintp(visited)]
    for group in range(width // LANES):
        side = load(scene.side, visited * width + group * LANES) * (1 << FRACTION_BITS)
        sums = weighted_sums(scene.causal, group, scene.pairs, place, scene.causal_offsets)
        store(scene.first, group * LANES, activate(scene.causal, side + sums))
    sums = weighted_sums(scene.hidden, 0, scene.first_pairs, 0, scene.first_offsets)
    return activate(scene.hidden, sums)


@inline
def head_row(quantiser: int, decision: int) -> int:
    return (quantiser * DECISIONS + decision) * LANES


@inline
def odds(head: NDArray[np.int32], row: int, features: Vector) -> int:
    """The place in the table of chances that a decision comes out as 1."""
    logit = total(features * (load(head, row) >> HEAD_BITS - _USED_HEAD_BITS))
    steps = logit >> FRACTION_BITS + _USED_HEAD_BITS - LOGIT_BITS
    return int(min(max(steps + _EVEN_ODDS, 0), 2 * _EVEN_ODDS - 1))
