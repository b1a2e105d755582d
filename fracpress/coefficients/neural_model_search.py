"""Drives the trellis search of `rdoq` with the rates of the neural model.

The network runs once for each coefficient, seeing to its left what the best path then held.
"""

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.backend.protocol import Backend
from fracpress.backend.simd import Vector
from fracpress.coefficients.features import compand
from fracpress.coefficients.layout import BLOCK, Layout, LevelShape
from fracpress.coefficients.neural_model import (
    NONZERO,
    SIGN,
    TAP_RADIUS,
    InferenceState,
    SubbandScan,
    context_model,
    head_row,
    hidden_at,
    inference_state,
    logit_index,
)
from fracpress.coefficients.rdoq import (
    Trellis,
    best_state,
    candidate,
    extend_path,
    new_trellis,
    select_survivors,
    significant_blocks,
    start_row,
    trace_back,
)
from fracpress.coefficients.tcq import STATES, magnitude_of
from fracpress.entropy.range_coder import PROB_ONE

# This model predicts better than the adaptive one, and bears a larger Lagrange multiplier.
_RD_LAMBDA = 0.3
# Up to here a class holds one index. Beyond, neighbours cost too nearly the same to matter.
_COSTED_INDICES = 5


class NeuralSearch:
    def __init__(
        self, name: str, layout: Layout, lowpass: list[NDArray[np.int32]], backend: Backend
    ) -> None:
        self._model = context_model(name)
        self._scan = SubbandScan(layout, lowpass[0])
        self._backend = backend
        probs = self._model.probs / PROB_ONE
        self._rate_costs = -_RD_LAMBDA * np.log2([1 - probs, probs])

    def next_level(
        self, level: LevelShape, scaled: list[NDArray[np.float32]]
    ) -> list[NDArray[np.int32]]:
        for subband in self._scan.subbands(level, [significant_blocks(band) for band in scaled]):
            _search_plane(
                scaled[subband.band][subband.plane],
                inference_state(subband, self._model, self._backend),
                self._model.heads[subband.network],
                self._rate_costs,
                new_trellis(subband.values.shape[1]),
            )
        return self._scan.bands


@kernel
def _search_plane(
    scaled: NDArray[np.float32],
    net: InferenceState,
    head: NDArray[np.int32],
    rate_costs: NDArray[np.float64],
    trellis: Trellis,
) -> None:
    visited = 0
    for row in range(len(scaled)):
        line, searched = scaled[row], net.flags[row // BLOCK]
        quantised, pairs = net.values[row], net.rows_of_pairs[row, TAP_RADIUS:]
        start_row(trellis)
        for block in range(len(searched)):
            if not searched[block]:
                continue
            for column in range(block * BLOCK, min((block + 1) * BLOCK, len(line))):
                hidden = hidden_at(net, visited)
                for quantiser in range(2):
                    _extend_paths(trellis, head, rate_costs, hidden, quantiser, line[column])
                select_survivors(trellis, column)
                pairs[column] = compand(np.float32(trellis.context[best_state(trellis)]))
                visited += 1
        trace_back(trellis, line, searched, quantised)
        for column in range(len(line)):
            pairs[column] = compand(np.float32(quantised[column]))


@inline
def _extend_paths(
    trellis: Trellis,
    head: NDArray[np.int32],
    rate_costs: NDArray[np.float64],
    hidden: Vector,
    quantiser: int,
    value: float,
) -> None:
    """Extend every state of one quantiser by both branches. A path's context is its last value."""
    magnitude, negative = abs(value), int(value < 0)
    below = min(candidate(magnitude, quantiser, 0), candidate(magnitude, quantiser, 1))
    reaching = stopping = 0.0
    for index in range(min(below + 1, _COSTED_INDICES) + 1):
        lower = stopping
        decision = 2 * index + negative if index else NONZERO
        entry = np.uintp(logit_index(head, head_row(quantiser, decision), hidden))
        stopping = reaching + rate_costs[0, entry]
        reaching += rate_costs[1, entry]
        if not index:
            reaching += rate_costs[negative, logit_index(head, head_row(quantiser, SIGN), hidden)]
    if below >= _COSTED_INDICES:
        lower = stopping = 0.0
    for index, rate_cost in ((below, lower), (below + 1, stopping)):
        rounded = magnitude_of(index, quantiser)
        cost = rate_cost + (magnitude - rounded) ** 2
        for state in range(quantiser, STATES, 2):
            extend_path(trellis, state, index & 1, cost, -rounded if negative else rounded)
