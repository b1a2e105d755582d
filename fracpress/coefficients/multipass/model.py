"""The context networks, in 8-bit integers, and the distributions that their outputs select."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.backend.simd import LANES, add_quad_products, broadcast, clip, load, quad_sums, store
from fracpress.entropy.range_coder import PROB_BITS, PROB_ONE
from fracpress.models.store import load_model

BANDS = 3
PHASES = 4
# A band of the first plane, or of a later one, has a network for each phase and one for its flags.
FLAG_NETWORK = PHASES
NETWORKS = 2 * BANDS * (PHASES + 1)
# The first layer's biases depend on the level, on the plane and on whether steps are weighted.
LEVEL_KINDS = 4
CONDITIONS = LEVEL_KINDS * 2 * 2

MAX_ACTIVATION = 127
OUTPUT_VALUES = MAX_ACTIVATION + 1
WEIGHT_BITS = 6
# The outputs at a position. The first two pairs are for the two quantisers, and the signs are for
# an index of 1 and of more. The mean is the point from which the coefficient is quantised.
NONZERO, TAIL, NEGATIVE, MEAN = 0, 2, 4, 6
OUTPUTS = LANES
# A step is so many parts in a model's table of means.
MEAN_ONE = 32

# A token is 0, or a range of indices within which the extra bits choose.
EXTRA_BITS = np.array([0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 7, 8, 16])
TOKEN_STARTS = np.concatenate([[0], np.cumsum(1 << EXTRA_BITS)])
TOKENS, PLAIN_TOKENS = len(EXTRA_BITS), int(np.sum(EXTRA_BITS == 0))
MAX_INDEX = int(TOKEN_STARTS[-1]) - 1
TAIL_BITS = 15
# Every token keeps this much of PROB_ONE, so that either sign can be coded.
MIN_TOKEN_SIZE = 2

# The positions that go through all layers while their activations are in the first cache.
_BATCH = 60
# The most sums that fit in the registers of AVX2.
_UNROLL = 6
_MAX_WIDTH = 128
ACTIVATION_QUADS = 2 * _BATCH * _MAX_WIDTH // 4
# Lists of positions are read this far past their end.
PADDING = LANES

# Four activations or weights of a byte each.
Quads = NDArray[np.int32]
Indices = NDArray[np.int32]


class ContextModel(NamedTuple):
    # Networks x taps x (source, rows down, columns across).
    taps: NDArray[np.int8]
    # The outputs of each layer.
    widths: NDArray[np.int64]
    # For each network: by layer, by group of LANES outputs, by quad of inputs, by output.
    weights: Quads
    # Networks x CONDITIONS x the outputs of all layers.
    biases: NDArray[np.uint16]
    # The probability that an output stands for, out of PROB_ONE.
    logistic: NDArray[np.int64]
    # Quantisers x TAIL outputs x tokens: the share of nonzero indices up to that token.
    tails: NDArray[np.int64]
    # Flat, by quantiser, NONZERO output, TAIL output and token: the last point of its interval.
    # It starts with one more entry, so that the one before a token's is always the previous end.
    ends: NDArray[np.uint16]
    # What a MEAN output stands for, in steps.
    means: NDArray[np.float32]
    # Flat, by state and parity of the index: the next state. Its lowest bit picks the quantiser.
    trellis: NDArray[np.uint16]
    # Where a batch's activations start, and where a hidden layer's inputs lie from there.
    hidden_indices: Indices


@functools.cache
def context_model(name: str) -> ContextModel:
    return model_of(load_model(name))


def model_of(arrays: dict[str, NDArray[np.integer]]) -> ContextModel:
    """From stored arrays, whose weights are networks x outputs x inputs."""
    layers = [arrays[name] for name in sorted(arrays) if name.startswith("weights")]
    groups = [
        np.ascontiguousarray(layer).view(np.int32).reshape(NETWORKS, -1, LANES, layer.shape[2] // 4)
        for layer in layers
    ]
    later = arrays["later_biases"][:, None].repeat(CONDITIONS, axis=1)
    logistic, tails = (arrays[name].astype(np.int64) for name in ("logistic", "tails"))
    return ContextModel(
        np.array(arrays["taps"], np.int8, order="C"),
        np.array([layer.shape[1] for layer in layers]),
        _aligned(np.hstack([group.swapaxes(2, 3).reshape(NETWORKS, -1) for group in groups])),
        np.dstack([arrays["first_biases"], later]).astype(np.uint16),
        logistic,
        tails,
        np.append(PROB_ONE - 1, _token_ends(logistic, tails) - 1).astype(np.uint16),
        (arrays["means"] / MEAN_ONE).astype(np.float32),
        _trellis(*arrays["parity_checks"].tolist()),
        (np.arange(_BATCH) * [[_MAX_WIDTH // 4], [1]]).astype(np.int32),
    )


def _aligned(weights: Quads) -> Quads:
    """A copy in which no vector straddles two cache lines."""
    room = np.empty(weights.size + LANES, np.int32)
    start = -room.ctypes.data // room.itemsize % LANES
    aligned = room[start : start + weights.size].reshape(weights.shape)
    aligned[:] = weights
    return aligned


def _token_ends(logistic: NDArray[np.int64], tails: NDArray[np.int64]) -> NDArray[np.int64]:
    nonzero, floors = logistic[:, None, None], MIN_TOKEN_SIZE * np.arange(TOKENS)
    ends: NDArray[np.int64] = tails[:, None] * (nonzero - floors[-1]) >> TAIL_BITS
    return ends + floors + (PROB_ONE - nonzero)


def _trellis(feedback: int, feedforward: int) -> NDArray[np.uint16]:
    """Of an Ungerboeck code, from its two parity-check polynomials."""
    states, parities = np.divmod(np.arange(1 << feedback.bit_length()), 2)
    return np.array((states ^ (states & 1) * feedback ^ parities * feedforward) >> 1, np.uint16)


@inline_internal
def network_number(plane: int, band: int, phase: int) -> int:
    return (min(plane, 1) * BANDS + band) * (PHASES + 1) + phase


@inline_internal
def condition_number(levels_below: int, plane: int, weighted: bool) -> int:
    return (min(levels_below, LEVEL_KINDS - 1) * 2 + int(plane > 1)) * 2 + int(weighted)


@inline_internal
def lanes_in_pass(count: int, lanes: int, lane_length: int) -> int:
    """A trellis loses some bits each time that it starts, so a short pass takes fewer lanes."""
    while lanes > 1 and count < lanes * lane_length:
        lanes >>= 1
    return lanes


@inline_internal
def next_state(model: ContextModel, state: int, index: int) -> int:
    return int(np.int64(model.trellis[np.uintp(2 * state + (index & 1))]))


@inline_internal
def distribution(outputs: NDArray[np.uint8], quantiser: int) -> int:
    """Where a position's tokens start in `ends`."""
    nonzero, tail = outputs[np.uintp(NONZERO + quantiser)], outputs[np.uintp(TAIL + quantiser)]
    return int(((quantiser * OUTPUT_VALUES + nonzero) * OUTPUT_VALUES + tail) * TOKENS + 1)


@inline_internal
def token_interval(
    model: ContextModel, outputs: NDArray[np.uint8], first: int, token: int
) -> tuple[int, int, int]:
    """A token's start, where its positive part begins, and its end. Zero is all positive."""
    start = int(np.int64(model.ends[np.uintp(first + token - 1)])) + 1 & PROB_ONE - 1
    end = int(np.int64(model.ends[np.uintp(first + token)])) + 1
    negative = model.logistic[outputs[np.uintp(NEGATIVE + int(token > 1))]]
    return start, start + (1 + ((end - start - 1) * negative >> PROB_BITS) & -token >> 63), end


@inline_internal
def part_of(interval: tuple[int, int, int], negative: int) -> tuple[int, int]:
    """The start and size for a sign. That is a mask, since no branch predictor foresees it."""
    start, middle, end = interval
    size = (middle - start & negative) + (end - middle & ~negative)
    return middle - (size & negative), size


@inline_internal
def multiple_of(index: int, quantiser: int, negative: int) -> int:
    """The quantisers hold 0, 2, 4, ... and 0, 1, 3, ... steps."""
    return (max(2 * index - quantiser, 0) ^ negative) - negative


@inline_internal
def skip_size(model: ContextModel, outputs: NDArray[np.uint8]) -> int:
    """The interval of a skipped block is [0, this)."""
    return int(PROB_ONE - model.logistic[outputs[NONZERO]])


@internal
def run_network(
    model: ContextModel,
    network: int,
    condition: int,
    features: Quads,
    positions: Indices,
    offsets: Indices,
    activations: Quads,
    outputs: NDArray[np.uint8],
) -> None:
    """Write OUTPUTS bytes for each position, whose inputs lie at `offsets` from it."""
    widths, weights, biases = model.widths, model.weights[network], model.biases[network, condition]
    for first in range(0, len(positions) - PADDING, _BATCH):
        count = min(_BATCH, len(positions) - PADDING - first)
        inputs, starts, taps = features, positions[first:], offsets
        weight_at = bias_at = 0
        for layer in range(len(widths)):
            width, hidden = widths[layer], activations[layer % 2 * (ACTIVATION_QUADS // 2) :]
            is_last = layer == len(widths) - 1
            target = outputs[first * OUTPUTS :] if is_last else hidden.view(np.uint8)
            stride = OUTPUTS if is_last else _MAX_WIDTH
            for group in range(0, width, LANES):
                _run_group(
                    weights[weight_at:],
                    biases[bias_at:],
                    inputs,
                    starts,
                    count,
                    taps,
                    target[group:],
                    stride,
                )
                weight_at, bias_at = weight_at + LANES * len(taps), bias_at + LANES
            inputs, starts, taps = (
                hidden,
                model.hidden_indices[0],
                model.hidden_indices[1, : width // 4],
            )


@internal
def _run_group(
    weights: Quads,
    biases: NDArray[np.uint16],
    inputs: Quads,
    starts: Indices,
    count: int,
    offsets: Indices,
    outputs: NDArray[np.uint8],
    stride: int,
) -> None:
    """LANES outputs of a layer. _UNROLL positions share each load of weights."""
    for i in range(0, count, _UNROLL):
        p0, p1, p2 = starts[np.uintp(i)], starts[np.uintp(i + 1)], starts[np.uintp(i + 2)]
        p3, p4, p5 = starts[np.uintp(i + 3)], starts[np.uintp(i + 4)], starts[np.uintp(i + 5)]
        s0 = s1 = s2 = s3 = s4 = s5 = load(biases, 0)
        for tap in range(len(offsets)):
            row, offset = load(weights, tap * LANES), offsets[tap]
            s0 = add_quad_products(s0, broadcast(inputs, p0 + offset), row)
            s1 = add_quad_products(s1, broadcast(inputs, p1 + offset), row)
            s2 = add_quad_products(s2, broadcast(inputs, p2 + offset), row)
            s3 = add_quad_products(s3, broadcast(inputs, p3 + offset), row)
            s4 = add_quad_products(s4, broadcast(inputs, p4 + offset), row)
            s5 = add_quad_products(s5, broadcast(inputs, p5 + offset), row)
        for j, sums in enumerate((s0, s1, s2, s3, s4, s5)):
            activations = clip(quad_sums(sums) >> WEIGHT_BITS, 0, MAX_ACTIVATION)
            store(outputs, (i + j) * stride, activations)
