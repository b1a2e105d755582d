"""What the context networks see and must foresee, drawn from real encodings."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.training.examples import Example
from fracpress.backend.jit import kernel
from fracpress.coefficients.blocks import occupied
from fracpress.coefficients.neural_model.clues import Channel
from fracpress.coefficients.neural_model.model import BANDS, MARGIN
from fracpress.coefficients.neural_model.walk import Stop, Walk
from fracpress.coefficients.tcq import CLASS_STARTS, NEXT_STATE, index_of

Taps = NDArray[np.int8]

TRAINED_CLASSES = 14
# Each encoding gives about this many coefficients that are not zero, as sizes count by ratio.
_DRAWN = 16_000


class Samples(NamedTuple):
    pairs: NDArray[np.int32]
    settings: NDArray[np.int64]
    # 4 * (the index's class) + 2 * (whether it is negative) + the quantiser.
    symbols: NDArray[np.int64]


def candidate_taps(network: int) -> Taps:
    """More than a network can afford; training keeps the most useful."""
    later_plane, band = divmod(network, BANDS)
    own = Channel.FIRST_BAND + band

    def square(role: int, channels: Iterable[int], reach: int) -> list[tuple[int, ...]]:
        span = range(-reach, reach + 1)
        return list(itertools.product([role], channels, span, span))

    taps = [
        tap for tap in square(0, [own], MARGIN) if tap[2:] < (0, 0) and sum(map(abs, tap[2:])) <= 4
    ]
    taps += square(0, range(own), 1 if later_plane else 2)
    if later_plane:
        taps += square(2, range(Channel.LIKE_FIRST), 1) + square(1, [own], 1)
        taps += square(0, [Channel.LIKE_FIRST, Channel.LIKE_PREVIOUS], 1)
    return np.array(taps, np.int8)


def draw(examples: list[Example], taps: list[Taps], random: np.random.Generator) -> list[Samples]:
    """Samples for each network."""
    drawn: list[list[Samples]] = [[] for _ in taps]
    for example in examples:
        count = sum(np.count_nonzero(band) for level in example.multiples for band in level)
        for stop in _stops(example):
            kept = random.random(len(stop.places)) < _DRAWN / count
            drawn[stop.network].append(_samples(stop, stop.places[kept], taps[stop.network]))
    return [Samples(*map(np.concatenate, zip(*parts, strict=True))) for parts in drawn]


def _stops(example: Example) -> Iterator[Stop]:
    walk = Walk(example.layout, example.multiples[0][0])
    for level, bands in zip(example.layout.levels[1:], example.multiples[1:], strict=True):
        for stop in walk.stops(level, [occupied(band) for band in bands]):
            stop.values[:] = bands[stop.band][stop.plane]
            channel = Channel.FIRST_BAND + stop.band
            stop.clues.show(stop.plane, channel, stop.values.astype(np.float32))
            yield stop


def _samples(stop: Stop, places: NDArray[np.int64], taps: Taps) -> Samples:
    rows, columns = (index - MARGIN for index in np.divmod(places, stop.clues.pitch))
    quantisers = np.empty_like(stop.values)
    _follow_states(stop.values, quantisers)
    values = stop.values[rows, columns]
    classes = np.searchsorted(CLASS_STARTS, np.abs(values) + 1 >> 1, "right") - 1
    return Samples(
        stop.clues.pairs.ravel()[places[:, None] + stop.clues.offsets(taps, stop.plane)],
        np.full(len(places), stop.setting),
        4 * np.minimum(classes, TRAINED_CLASSES) + 2 * (values < 0) + quantisers[rows, columns],
    )


@kernel
def _follow_states(values: NDArray[np.int32], quantisers: NDArray[np.int32]) -> None:
    for row in range(len(values)):
        state = 0
        for column in range(values.shape[1]):
            quantisers[row, column] = state & 1
            state = NEXT_STATE[state, index_of(values[row, column]) & 1]
