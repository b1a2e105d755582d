"""Drives the trellis by what the learned model charges.

The network runs once for each coefficient, seeing to its left what the best path then held.
"""

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.backend.protocol import Backend
from fracpress.backend.simd import Vector
from fracpress.coefficients.blocks import BLOCK
from fracpress.coefficients.layout import Layout, LevelShape
from fracpress.coefficients.neural_model.clues import clue
from fracpress.coefficients.neural_model.foresight import (
    Scene,
    features_at,
    head_row,
    odds,
    scene_at,
)
from fracpress.coefficients.neural_model.model import MARGIN, NONZERO, SIGN, context_model
from fracpress.coefficients.neural_model.walk import Walk
from fracpress.coefficients.tcq import STATES, magnitude_of
from fracpress.coefficients.trellis import (
    Paths,
    best_state,
    candidate,
    new_paths,
    offer,
    prune,
    start_row,
    trace_back,
    worth_searching,
)
from fracpress.entropy.range_coder import PROB_ONE

# In squared units. The model foresees more than the counting one, and bears a higher price.
_BIT_PRICE = 0.3
# Up to here a class holds one index. Beyond, neighbours cost too nearly the same to matter.
_COSTED_INDICES = 5


class LearnedSearch:
    def __init__(
        self, name: str, layout: Layout, means: list[NDArray[np.int32]], backend: Backend
    ) -> None:
        self._model = context_model(name)
        self._walk = Walk(layout, means[0])
        self._backend = backend
        chances = self._model.chances / PROB_ONE
        self._prices = -_BIT_PRICE * np.log2([1 - chances, chances])

    def next_level(
        self, level: LevelShape, units: list[NDArray[np.float32]]
    ) -> list[NDArray[np.int32]]:
        for stop in self._walk.stops(level, [worth_searching(band) for band in units]):
            _search_scene(
                units[stop.band][stop.plane],
                scene_at(stop, self._model, self._backend),
                self._model.heads[stop.network],
                self._prices,
                new_paths(stop.values.shape[1]),
            )
        return self._walk.bands


@kernel
def _search_scene(
    units: NDArray[np.float32],
    scene: Scene,
    head: NDArray[np.int32],
    prices: NDArray[np.float64],
    paths: Paths,
) -> None:
    visited = 0
    for row in range(len(units)):
        line, searched = units[row], scene.flags[row // BLOCK]
        multiples, pairs = scene.values[row], scene.rows_of_pairs[row, MARGIN:]
        start_row(paths)
        for block in range(len(searched)):
            if not searched[block]:
                continue
            for column in range(block * BLOCK, min((block + 1) * BLOCK, len(line))):
                features = features_at(scene, visited)
                for quantiser in range(2):
                    _extend(paths, head, prices, features, quantiser, line[column])
                prune(paths, column)
                pairs[column] = clue(np.float32(paths.carried[best_state(paths)]))
                visited += 1
        trace_back(paths, line, searched, multiples)
        for column in range(len(line)):
            pairs[column] = clue(np.float32(multiples[column]))


@inline
def _extend(
    paths: Paths,
    head: NDArray[np.int32],
    prices: NDArray[np.float64],
    features: Vector,
    quantiser: int,
    value: float,
) -> None:
    """Offer both candidates from every state of one quantiser. A path carries its last multiple."""
    size, negative = abs(value), int(value < 0)
    below = min(candidate(size, quantiser, 0), candidate(size, quantiser, 1))
    reaching = stopping = 0.0
    for index in range(min(below + 1, _COSTED_INDICES) + 1):
        lower = stopping
        decision = 2 * index + negative if index else NONZERO
        place = np.uintp(odds(head, head_row(quantiser, decision), features))
        stopping = reaching + prices[0, place]
        reaching += prices[1, place]
        if not index:
            reaching += prices[negative, odds(head, head_row(quantiser, SIGN), features)]
    if below >= _COSTED_INDICES:
        lower = stopping = 0.0
    for index, price in ((below, lower), (below + 1, stopping)):
        magnitude = magnitude_of(index, quantiser)
        cost = price + (size - magnitude) ** 2
        for state in range(quantiser, STATES, 2):
            offer(paths, state, index & 1, cost, -magnitude if negative else magnitude)
