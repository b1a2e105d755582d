"""Drives the trellis by what the counting model's priors charge."""

import functools

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.backend.protocol import Backend
from fracpress.coefficients import priors
from fracpress.coefficients.activity import (
    MARGIN,
    Canvas,
    Surroundings,
    activity_bin,
    carried_activity,
    interior,
    settled_activity,
    spread_row,
)
from fracpress.coefficients.blocks import BLOCK, Flags
from fracpress.coefficients.layout import Layout, LevelShape
from fracpress.coefficients.priors import COSTED_INDICES
from fracpress.coefficients.tcq import STATES, magnitude_of
from fracpress.coefficients.trellis import (
    BIT_PRICE,
    Paths,
    candidate,
    new_paths,
    offer,
    prune,
    start_row,
    trace_back,
    worth_searching,
)


class CountingSearch:
    def __init__(self, layout: Layout, means: list[NDArray[np.int32]], backend: Backend) -> None:
        self._surroundings = Surroundings(layout.planes)

    def next_level(
        self, level: LevelShape, units: list[NDArray[np.float32]]
    ) -> list[NDArray[np.int32]]:
        canvases = self._surroundings.canvases(level)
        multiples = []
        for band, shape, canvas in zip(units, level.bands, canvases, strict=True):
            paths = new_paths(canvas.columns)
            _search_band(band, worth_searching(band), canvas, prices()[shape.orientation], paths)
            multiples.append(interior(canvas))
        return multiples


@functools.cache
def prices() -> NDArray[np.float64]:
    """An index's rate as squared error, laid out as `priors.index_bits` has it."""
    return BIT_PRICE * priors.index_bits(priors.chances())


@kernel
def _search_band(
    units: NDArray[np.float32],
    flags: Flags,
    canvas: Canvas,
    prices: NDArray[np.float64],
    paths: Paths,
) -> None:
    for plane in range(len(units)):
        for row in range(canvas.rows):
            line, searched = units[plane, row], flags[plane, row // BLOCK]
            start_row(paths)
            for block in range(len(searched)):
                if not searched[block]:
                    for state in range(STATES):
                        paths.carried[state] = 0
                    continue
                for column in range(block * BLOCK, min((block + 1) * BLOCK, len(line))):
                    settled = settled_activity(canvas, plane, row, column)
                    _extend(paths, canvas, prices[min(plane, 1)], abs(line[column]), settled)
                    prune(paths, column)
            trace_back(paths, line, searched, canvas.values[plane, row + MARGIN, MARGIN:])
            spread_row(canvas, plane, row)


@inline
def _extend(
    paths: Paths, canvas: Canvas, prices: NDArray[np.float64], size: float, settled: int
) -> None:
    for state in range(STATES):
        quantiser = state & 1
        context = np.uintp(activity_bin(settled + paths.carried[state]))
        for parity in range(2):
            index = candidate(size, quantiser, parity)
            magnitude = magnitude_of(index, quantiser)
            price = prices[quantiser, context, np.uintp(min(index, COSTED_INDICES - 1))]
            carried = carried_activity(canvas.weights, paths.carried[state], magnitude)
            offer(paths, state, parity, price + (size - magnitude) ** 2, carried)
