"""Entropy model 1: a neural context model for wavelet pyramids of pictures.

A small network maps the features around a coefficient to the probability of each binary decision.
Features from finished bands are evaluated a band at a time; the band's own
coefficients join as they are coded. The last layer, the head, keeps adapting by gradient descent.
See docs/format/networks.md.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.backend.simd import LANES, Vector, load, store, total
from fracpress.coefficients.features import Channel, FeatureMaps, compand
from fracpress.coefficients.layout import BLOCK, Flags, Layout, LevelShape, Pyramid
from fracpress.coefficients.network import (
    FRACTION_BITS,
    LINEAR,
    RECTIFIED,
    NetworkLayer,
    Offsets,
    Pairs,
    activate,
    apply_layer,
    weighted_sums,
)
from fracpress.coefficients.tcq import (
    CLASS_STARTS,
    CLASSES,
    NEXT_STATE,
    code_suffix,
    index_of,
    magnitude_of,
)
from fracpress.entropy.range_coder import PROB_ONE, Coder, code_bit
from fracpress.models.store import load_model
from fracpress.transforms.wavelet import idwt

BANDS = 3
# No tap reaches further than this.
TAP_RADIUS = 3
# The two finest levels are told apart from the rest, and the second plane from later ones.
_LEVEL_CLASSES = 3
BIAS_SETS = 2 * _LEVEL_CLASSES

# The decisions that binarise an index. After SIGN, two for each class: whether it lies beyond.
NONZERO, SIGN = 0, 1
DECISIONS = 2 * CLASSES

# A head's weights have this many bits after the point.
HEAD_BITS = 20
# Inference cuts them to this many, so that products fit in a lane.
_USED_HEAD_BITS = 10
# A head learns at a rate of 2^-(LEARNING_SHIFT - 4).
LEARNING_SHIFT = 12

# The logistic table covers logits from -LOGIT_LIMIT to LOGIT_LIMIT in steps of 2^-LOGIT_BITS.
LOGIT_LIMIT = 8
LOGIT_BITS = 5
_ZERO_LOGIT = LOGIT_LIMIT << LOGIT_BITS


class ContextNetwork(NamedTuple):
    """`side` and `causal` are two halves of one first layer. `side` is by bias set."""

    side_taps: NDArray[np.int8]
    causal_taps: NDArray[np.int8]
    side: list[NetworkLayer]
    causal: NetworkLayer
    hidden: NetworkLayer


class ContextModel(NamedTuple):
    # One for each band of the first plane, then for each band of later planes.
    networks: list[ContextNetwork]
    # For each network: quantisers x decisions x LANES weights, flat.
    heads: NDArray[np.int32]
    # The logistic function, out of PROB_ONE.
    probs: NDArray[np.int32]


class Subband(NamedTuple):
    """One plane of one band. Whoever codes it fills in `values`, and their features."""

    band: int
    plane: int
    network: int
    bias_set: int
    features: FeatureMaps
    flags: Flags
    # Where the flagged blocks' coefficients lie in a feature channel, in coding order.
    positions: Offsets
    values: NDArray[np.int32]


class InferenceState(NamedTuple):
    """All that the kernels need of a `Subband`."""

    causal: NetworkLayer
    hidden: NetworkLayer
    # The side half of the first layer at each of `positions`.
    side: NDArray[np.int16]
    positions: Offsets
    flags: Flags
    values: NDArray[np.int32]
    # The band's own feature channel: flat, and from its first coefficient on by rows.
    pairs: Pairs
    rows_of_pairs: Pairs
    causal_offsets: Offsets
    # Room for the first layer's output, seen both ways.
    first: NDArray[np.int16]
    first_pairs: Pairs
    first_offsets: Offsets


class _Head(NamedTuple):
    weights: NDArray[np.int32]
    probs: NDArray[np.int32]
    shift: int


def code_details(
    name: str,
    coder: Coder,
    layout: Layout,
    flags: list[list[Flags]],
    known: Pyramid,
) -> Pyramid:
    """With the name of a model bound, this is a `tiles.EntropyModel`."""
    model = context_model(name)
    heads = model.heads.copy()
    scan = SubbandScan(layout, known[0][0])
    pyramid = known[:1]
    for depth, level in enumerate(layout.levels[1:], 1):
        for subband in scan.subbands(level, flags[depth]):
            if not coder.decoding:
                subband.values[:] = known[depth][subband.band][subband.plane]
            head = _Head(heads[subband.network], model.probs, LEARNING_SHIFT)
            _code_plane(coder, head, inference_state(subband, model))
        pyramid.append(scan.bands)
    return pyramid


@kernel
def _code_plane(coder: Coder, head: _Head, net: InferenceState) -> None:
    visited = 0
    for row in range(len(net.values)):
        line, pairs = net.values[row], net.rows_of_pairs[row, TAP_RADIUS:]
        state = 0
        for block in range(net.flags.shape[1]):
            if not net.flags[row // BLOCK, block]:
                continue
            for column in range(block * BLOCK, min((block + 1) * BLOCK, len(line))):
                hidden = hidden_at(net, visited)
                value = _code_coefficient(coder, head, hidden, state & 1, line[column])
                line[column], pairs[column] = value, compand(np.float32(value))
                state = NEXT_STATE[state, index_of(value) & 1]
                visited += 1


@inline
def _code_coefficient(coder: Coder, head: _Head, hidden: Vector, quantiser: int, value: int) -> int:
    index = index_of(value)
    if not _code_decision(coder, head, head_row(quantiser, NONZERO), hidden, int(index > 0)):
        return 0
    negative = _code_decision(coder, head, head_row(quantiser, SIGN), hidden, int(value < 0))
    index_class = 1
    while index_class < CLASSES - 1:
        row = head_row(quantiser, 2 * index_class + negative)
        beyond = int(index >= CLASS_STARTS[index_class + 1])
        if not _code_decision(coder, head, row, hidden, beyond):
            break
        index_class += 1
    magnitude = magnitude_of(code_suffix(coder, index_class, index), quantiser)
    return -magnitude if negative else magnitude


@inline
def _code_decision(coder: Coder, head: _Head, row: int, hidden: Vector, bit: int) -> int:
    """Code a bit, and take a step of gradient descent on what it cost."""
    prob = head.probs[np.uintp(logit_index(head.weights, row, hidden))]
    bit = code_bit(coder, prob, bit)
    change = hidden * (bit * PROB_ONE - prob) + (1 << head.shift - 1) >> head.shift
    store(head.weights, row, load(head.weights, row) + change)
    return bit


class SubbandScan:
    """The coding order of a tile: level, plane, band. `bands` holds the latest level's values."""

    def __init__(self, layout: Layout, lowpass: NDArray[np.int32]) -> None:
        self.bands: list[NDArray[np.int32]] = []
        self._low = lowpass.astype(np.float32)
        self._levels_below = len(layout.levels) - 1

    def subbands(self, level: LevelShape, flags: list[Flags]) -> Iterator[Subband]:
        """Go through the next level. The low band is the tile's own, without maps."""
        if self.bands:
            self._low = idwt([self._low, *(band.astype(np.float32) for band in self.bands)])
        self._levels_below -= 1
        planes = len(self._low)
        self.bands = [np.zeros((planes, *band.size), np.int32) for band in level.bands]
        features = FeatureMaps(self._low, TAP_RADIUS)
        for plane in range(planes):
            if any(band[plane].any() for band in flags):
                yield from self._plane_subbands(features, plane, flags)

    def _plane_subbands(
        self, features: FeatureMaps, plane: int, flags: list[Flags]
    ) -> Iterator[Subband]:
        features.fill_gradients(plane)
        references = {Channel.FROM_FIRST: 0, Channel.FROM_PREVIOUS: plane - 1} if plane else {}
        slopes = {other: features.slopes(plane, other) for other in set(references.values())}
        bias_set = min(self._levels_below, _LEVEL_CLASSES - 1) + _LEVEL_CLASSES * (plane > 1)
        for band, quantised in enumerate(self.bands):
            coded = flags[band][plane]
            if not coded.any():
                continue
            _, rows, columns = quantised.shape
            for channel, other in references.items():
                prediction = slopes[other][:rows, :columns] * quantised[other].astype(np.float32)
                features.pairs[plane, channel] = 0  # The band before may have been the larger.
                features.fill(plane, channel, prediction)
            room = np.empty(rows * columns, np.int64)
            positions = room[: _list_positions(coded, rows, columns, features.pitch, room)]
            network, values = band + BANDS * (plane > 0), quantised[plane]
            yield Subband(band, plane, network, bias_set, features, coded, positions, values)


@kernel
def _list_positions(flags: Flags, rows: int, columns: int, pitch: int, positions: Offsets) -> int:
    count = 0
    for row in range(rows):
        for block in range(flags.shape[1]):
            if flags[row // BLOCK, block]:
                for column in range(block * BLOCK, min((block + 1) * BLOCK, columns)):
                    positions[count] = (row + TAP_RADIUS) * pitch + column + TAP_RADIUS
                    count += 1
    return count


def inference_state(subband: Subband, model: ContextModel) -> InferenceState:
    network, features = model.networks[subband.network], subband.features
    side_offsets = features.offsets(network.side_taps, subband.plane)
    layer = network.side[subband.bias_set]
    side = apply_layer(layer, features.pairs.ravel(), subband.positions, side_offsets)
    own = features.pairs[subband.plane, Channel.FIRST_BAND + subband.band]
    first = np.empty(side.shape[1], np.int16)
    return InferenceState(
        network.causal,
        network.hidden,
        side.ravel(),
        subband.positions,
        subband.flags,
        subband.values,
        own.ravel(),
        own[TAP_RADIUS:],
        network.causal_taps[:, 2:].astype(np.int64) @ (features.pitch, 1),
        first,
        first.view(np.int32),
        np.arange(len(first) // 2),
    )


@inline
def hidden_at(net: InferenceState, visited: int) -> Vector:
    """The last hidden layer, at the coefficient that has `visited` others before it."""
    width, position = len(net.first), net.positions[np.uintp(visited)]
    for group in range(width // LANES):
        side = load(net.side, visited * width + group * LANES) * (1 << FRACTION_BITS)
        sums = weighted_sums(net.causal, group, net.pairs, position, net.causal_offsets)
        store(net.first, group * LANES, activate(net.causal, side + sums))
    sums = weighted_sums(net.hidden, 0, net.first_pairs, 0, net.first_offsets)
    return activate(net.hidden, sums)


@inline
def head_row(quantiser: int, decision: int) -> int:
    return (quantiser * DECISIONS + decision) * LANES


@inline
def logit_index(head: NDArray[np.int32], row: int, hidden: Vector) -> int:
    """The entry of the logistic table that holds the probability of a decision being 1."""
    logit = total(hidden * (load(head, row) >> HEAD_BITS - _USED_HEAD_BITS))
    steps = logit >> FRACTION_BITS + _USED_HEAD_BITS - LOGIT_BITS
    return int(min(max(steps + _ZERO_LOGIT, 0), 2 * _ZERO_LOGIT - 1))


@functools.cache
def context_model(name: str) -> ContextModel:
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
            ContextNetwork(
                taps[~causal],
                taps[causal],
                [NetworkLayer.of(first[:, ~inputs], row, LINEAR) for row in biases],
                NetworkLayer.of(first[:, inputs], np.zeros(len(first), np.int32), RECTIFIED),
                NetworkLayer.of(hidden, hidden_biases, RECTIFIED),
            )
        )
        heads.append(_expand_head(head).ravel())
    return ContextModel(networks, np.stack(heads), arrays["chances"].astype(np.int32))


def _expand_head(head: NDArray[np.int16]) -> NDArray[np.int32]:
    """The classes too rare to train start as the last that was."""
    rare = np.tile(head[:, -2:], (1, (DECISIONS - head.shape[1]) // 2, 1))
    weights = np.concatenate([head, rare], axis=1).reshape(2, DECISIONS, LANES)
    return weights.astype(np.int32) << HEAD_BITS - FRACTION_BITS
