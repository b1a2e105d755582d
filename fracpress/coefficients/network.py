"""Small neural networks in exact integer arithmetic, so that every backend gives the same bits.

Activations are int16, packed in pairs into int32. A layer reads the pairs at fixed offsets from
a starting position, so the offsets make it dense or convolutional. See docs/format/networks.md.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.backend.simd import LANES, Vector, clip, load, pair_products, store

# Activations and weights both have this many bits after the point.
FRACTION_BITS = 8
MAX_ACTIVATION = 2**13 - 1
# The most sums that fit in the registers of AVX2.
_UNROLL = 6

Bounds = tuple[int, int]
RECTIFIED: Bounds = (0, MAX_ACTIVATION)
LINEAR: Bounds = (-MAX_ACTIVATION, MAX_ACTIVATION)

Pairs = NDArray[np.int32]
Offsets = NDArray[np.int64]


class NetworkLayer(NamedTuple):
    """Each output is its bias plus the weighted inputs, scaled back and clipped."""

    # Flat, by group of LANES outputs, then by pair of inputs, then by output.
    weights: Pairs
    biases: NDArray[np.int32]
    lowest: int
    highest: int

    @classmethod
    def of(cls, weights: NDArray[np.int16], biases: NDArray[np.int32], bounds: Bounds) -> Self:
        """From weights of outputs x inputs."""
        pairs = np.ascontiguousarray(weights, np.int16).view(np.int32)
        groups = pairs.reshape(-1, LANES, pairs.shape[1]).transpose(0, 2, 1)
        return cls(groups.ravel(), biases.astype(np.int32), *bounds)


def apply_layer(
    layer: NetworkLayer, pairs: Pairs, starts: Offsets, offsets: Offsets
) -> NDArray[np.int16]:
    """Return a row of int16 outputs for each start, from the flat `pairs` at `offsets` from it."""
    outputs = np.empty((len(starts), len(layer.biases)), np.int16)
    _apply(layer, pairs, starts, offsets, outputs.ravel())
    return outputs


def convolve(layer: NetworkLayer, inputs: NDArray[np.int16], pitch: int) -> NDArray[np.int16]:
    """Run a layer over an image that has a row of `inputs` for each pixel, `pitch` to a line.

    Its weights tell whether it is 1x1 or 3x3. A 3x3 layer drops `pitch + 1` pixels at either end.
    """
    width = inputs.shape[1] // 2
    side = 1 if len(layer.weights) == width * len(layer.biases) else 3
    window = np.add.outer(pitch * np.arange(side), np.arange(side)).ravel()
    offsets = np.add.outer(window * width, np.arange(width)).ravel()
    starts = np.arange(0, (len(inputs) - int(window[-1])) * width, width, dtype=np.int64)
    return apply_layer(layer, inputs.view(np.int32).ravel(), starts, offsets)


@inline
def weighted_sums(
    layer: NetworkLayer, group: int, pairs: Pairs, start: int, offsets: Offsets
) -> Vector:
    """One group of outputs at one position, before activation."""
    sums = load(layer.biases, group * LANES)
    for tap in range(len(offsets)):
        sums = sums + _products(layer, group * len(offsets) + tap, pairs, start + offsets[tap])
    return sums


@inline
def activate(layer: NetworkLayer, sums: Vector) -> Vector:
    return clip(sums >> FRACTION_BITS, layer.lowest, layer.highest)


@inline
def _products(layer: NetworkLayer, row: int, pairs: Pairs, position: int) -> Vector:
    return pair_products(load(layer.weights, row * LANES), pairs[np.uintp(position)])


@kernel
def _apply(
    layer: NetworkLayer, pairs: Pairs, starts: Offsets, offsets: Offsets, outputs: NDArray[np.int16]
) -> None:
    """_UNROLL positions share each load of weights. Past the end, the last one is repeated."""
    width, last = len(layer.biases), len(starts) - 1
    for i in range(0, len(starts), _UNROLL):
        p0, p1, p2 = starts[i], starts[min(i + 1, last)], starts[min(i + 2, last)]
        p3, p4, p5 = starts[min(i + 3, last)], starts[min(i + 4, last)], starts[min(i + 5, last)]
        for group in range(width // LANES):
            s0 = s1 = s2 = s3 = s4 = s5 = load(layer.biases, group * LANES)
            for tap in range(len(offsets)):
                row, offset = group * len(offsets) + tap, offsets[tap]
                s0 = s0 + _products(layer, row, pairs, p0 + offset)
                s1 = s1 + _products(layer, row, pairs, p1 + offset)
                s2 = s2 + _products(layer, row, pairs, p2 + offset)
                s3 = s3 + _products(layer, row, pairs, p3 + offset)
                s4 = s4 + _products(layer, row, pairs, p4 + offset)
                s5 = s5 + _products(layer, row, pairs, p5 + offset)
            for j, sums in enumerate((s0, s1, s2, s3, s4, s5)):
                store(outputs, min(i + j, last) * width + group * LANES, activate(layer, sums))
