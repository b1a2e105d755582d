"""The context networks' inputs and targets, drawn from real encodings."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.training.examples import Example
from fracpress.backend.jit import kernel
from fracpress.coefficients.features import Channel
from fracpress.coefficients.layout import coded_block_flags
from fracpress.coefficients.neural_model import BANDS, TAP_RADIUS, Subband, SubbandScan
from fracpress.coefficients.tcq import CLASS_STARTS, NEXT_STATE, index_of

Taps = NDArray[np.int8]

TRAINED_CLASSES = 14
# Each encoding gives about this many coefficients that are not zero, as sizes count by ratio.
_DRAWN = 16_000


class TrainingSet(NamedTuple):
    pairs: NDArray[np.int32]
    bias_sets: NDArray[np.int64]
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
        tap
        for tap in square(0, [own], TAP_RADIUS)
        if tap[2:] < (0, 0) and sum(map(abs, tap[2:])) <= 4
    ]
    taps += square(0, range(own), 1 if later_plane else 2)
    if later_plane:
        taps += square(2, range(Channel.FROM_FIRST), 1) + square(1, [own], 1)
        taps += square(0, [Channel.FROM_FIRST, Channel.FROM_PREVIOUS], 1)
    return np.array(taps, np.int8)


def draw(
    examples: list[Example], taps: list[Taps], random: np.random.Generator
) -> list[TrainingSet]:
    """A training set for each network."""
    drawn: list[list[TrainingSet]] = [[] for _ in taps]
    for example in examples:
        count = sum(np.count_nonzero(band) for level in example.quantised for band in level)
        for subband in _subbands(example):
            kept = random.random(len(subband.positions)) < _DRAWN / count
            drawn[subband.network].append(
                _training_set(subband, subband.positions[kept], taps[subband.network])
            )
    return [TrainingSet(*map(np.concatenate, zip(*parts, strict=True))) for parts in drawn]


def _subbands(example: Example) -> Iterator[Subband]:
    scan = SubbandScan(example.layout, example.quantised[0][0])
    for level, bands in zip(example.layout.levels[1:], example.quantised[1:], strict=True):
        for subband in scan.subbands(level, [coded_block_flags(band) for band in bands]):
            subband.values[:] = bands[subband.band][subband.plane]
            channel = Channel.FIRST_BAND + subband.band
            subband.features.fill(subband.plane, channel, subband.values.astype(np.float32))
            yield subband


def _training_set(subband: Subband, positions: NDArray[np.int64], taps: Taps) -> TrainingSet:
    rows, columns = (index - TAP_RADIUS for index in np.divmod(positions, subband.features.pitch))
    quantisers = np.empty_like(subband.values)
    _follow_states(subband.values, quantisers)
    values = subband.values[rows, columns]
    classes = np.searchsorted(CLASS_STARTS, np.abs(values) + 1 >> 1, "right") - 1
    return TrainingSet(
        subband.features.pairs.ravel()[
            positions[:, None] + subband.features.offsets(taps, subband.plane)
        ],
        np.full(len(positions), subband.bias_set),
        4 * np.minimum(classes, TRAINED_CLASSES) + 2 * (values < 0) + quantisers[rows, columns],
    )


@kernel
def _follow_states(values: NDArray[np.int32], quantisers: NDArray[np.int32]) -> None:
    for row in range(len(values)):
        state = 0
        for column in range(values.shape[1]):
            quantisers[row, column] = state & 1
            state = NEXT_STATE[state, index_of(values[row, column]) & 1]
