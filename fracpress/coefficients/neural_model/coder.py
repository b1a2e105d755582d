"""Entropy-codes a tile's details with the learned model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.backend.protocol import Backend
from fracpress.backend.simd import Vector, load, store
from fracpress.coefficients.blocks import BLOCK, Flags
from fracpress.coefficients.layout import Layout, Pyramid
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
from fracpress.coefficients.tcq import (
    CLASS_STARTS,
    CLASSES,
    NEXT_STATE,
    code_place,
    index_of,
    magnitude_of,
)
from fracpress.entropy.range_coder import PROB_ONE, Coder, code_bit

# A head learns at a rate of 2^-(LEARNING_SHIFT - 4).
LEARNING_SHIFT = 12


class _Head(NamedTuple):
    weights: NDArray[np.int32]
    chances: NDArray[np.int32]
    shift: int


def code_details(
    name: str,
    coder: Coder,
    layout: Layout,
    flags: list[list[Flags]],
    known: Pyramid,
    backend: Backend,
) -> Pyramid:
    """With the name of a model bound, this is a `tiles.EntropyModel`."""
    model = context_model(name)
    heads = model.heads.copy()
    walk = Walk(layout, known[0][0])
    pyramid = known[:1]
    for depth, level in enumerate(layout.levels[1:], 1):
        for stop in walk.stops(level, flags[depth]):
            if not coder.decoding:
                stop.values[:] = known[depth][stop.band][stop.plane]
            head = _Head(heads[stop.network], model.chances, LEARNING_SHIFT)
            _code_scene(coder, head, scene_at(stop, model, backend))
        pyramid.append(walk.bands)
    return pyramid


@kernel
def _code_scene(coder: Coder, head: _Head, scene: Scene) -> None:
    visited = 0
    for row in range(len(scene.values)):
        line, pairs = scene.values[row], scene.rows_of_pairs[row, MARGIN:]
        state = 0
        for block in range(scene.flags.shape[1]):
            if not scene.flags[row // BLOCK, block]:
                continue
            for column in range(block * BLOCK, min((block + 1) * BLOCK, len(line))):
                features = features_at(scene, visited)
                multiple = _code_multiple(coder, head, features, state & 1, line[column])
                line[column], pairs[column] = multiple, clue(np.float32(multiple))
                state = NEXT_STATE[state, index_of(multiple) & 1]
                visited += 1


@inline
def _code_multiple(
    coder: Coder, head: _Head, features: Vector, quantiser: int, multiple: int
) -> int:
    index = index_of(multiple)
    if not _decide(coder, head, head_row(quantiser, NONZERO), features, int(index > 0)):
        return 0
    negative = _decide(coder, head, head_row(quantiser, SIGN), features, int(multiple < 0))
    index_class = 1
    while index_class < CLASSES - 1:
        row = head_row(quantiser, 2 * index_class + negative)
        if not _decide(coder, head, row, features, int(index >= CLASS_STARTS[index_class + 1])):
            break
        index_class += 1
    magnitude = magnitude_of(code_place(coder, index_class, index), quantiser)
    return -magnitude if negative else magnitude


@inline
def _decide(coder: Coder, head: _Head, row: int, features: Vector, bit: int) -> int:
    """Code a bit, and take a step of gradient descent on what it cost."""
    chance = head.chances[np.uintp(odds(head.weights, row, features))]
    bit = code_bit(coder, chance, bit)
    change = features * (bit * PROB_ONE - chance) + (1 << head.shift - 1) >> head.shift
    store(head.weights, row, load(head.weights, row) + change)
    return bit
