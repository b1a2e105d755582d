"""Chooses ranges and their domains, where they save more bits than they take to name."""

import math
from typing import NamedTuple

import numpy as np
import scipy  # It loads scipy.fft at first use, which a photo never comes to.
from numpy.typing import NDArray

from fracpress.backend.jit import reordering_kernel
from fracpress.backend.runtime import Runtime
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals.domains import MIN_LAG, PHASES, WEIGHTS, Map
from fracpress.methods.causal.signals.fitting import best_filter
from fracpress.methods.causal.signals.lag_search import TILE, shortlist_lags
from fracpress.methods.causal.signals.paths import best_path
from fracpress.methods.causal.signals.settings import Layer

Signal = NDArray[np.float32]

_WHITENING_ORDER = 16
# The share of its domain that a range is taken to follow, and the energy that no match removes.
_GAIN = 0.7
_NOISE = 1 / 12
# The best of many lags looks better than it is, so a lag is charged more than its bits.
_CAUTION = 2
_PERIODS = 3
# The fractions, in phases, that are tried around each whole lag.
_SHIFTS = (0, -1, 1, 2)
_LOUDEST = 2.0**40


class Search(NamedTuple):
    """Lags are shortlisted by `stretch`, from `window` stretches back, and chosen by `block`."""

    block: int
    stretch: int
    window: int


def find_maps(levels: Integers, layer: Layer, search: Search, runtime: Runtime) -> list[Map]:
    block, blocks, tile = search.block, len(levels) // search.block, TILE * search.stretch
    if blocks < 2:
        return []
    signal = np.zeros(-(-len(levels) // tile) * tile, np.float32)
    signal[layer.order : len(levels)] = _whitened(levels, layer)
    near = _near_lags(signal, search, runtime)
    whole = np.concatenate([np.tile(_periods(signal), (len(near), 1)), near], axis=1)
    shortlists = np.add.outer(whole * PHASES, _SHIFTS).clip(MIN_LAG * PHASES)
    shortlists = shortlists.reshape(len(near), -1).repeat(tile // block, axis=0)[:blocks]

    savings = np.zeros(shortlists.shape)
    _weigh(_phases(signal), shortlists, block, savings)
    price = _CAUTION * math.log2(search.window * search.stretch * PHASES)
    chosen = best_path(savings, shortlists, price)
    starts = np.flatnonzero(np.diff(chosen, prepend=-1))
    return [
        Map(range=start * block, size=(stop - start) * block, lag=chosen[start] / PHASES)
        for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), blocks], strict=True)
        if chosen[start]
    ]


def _whitened(levels: Integers, layer: Layer) -> NDArray[np.float64]:
    """What prediction from the quantised past leaves, which is all that a domain can save."""
    differences = (np.diff(levels, layer.order) - layer.centre) / layer.step
    taps = np.concatenate([[1], -best_filter(differences[None], _WHITENING_ORDER, layer.order)])
    return np.convolve(differences, taps)[: len(differences)].clip(-_LOUDEST, _LOUDEST)


def _near_lags(signal: Signal, search: Search, runtime: Runtime) -> Integers:
    """Score a lag by the energy that it takes out of a stretch."""
    size = search.stretch
    padded = np.pad(signal, (min(search.window * size, len(signal)), 0))
    sums = np.concatenate([[0], np.square(padded[:-1], dtype=np.float64).cumsum()])
    penalties = (_GAIN / 2 * (sums[size:] - sums[:-size])).astype(np.float32)
    return shortlist_lags(
        padded.reshape(-1, size), penalties, len(signal) // size, MIN_LAG, runtime
    )


def _phases(signal: Signal) -> Signal:
    """The signal, and in further rows what it is at each phase later."""
    return np.array([np.convolve(signal, taps[::-1])[4:-3] for taps in WEIGHTS], np.float32)


def _periods(signal: Signal) -> Integers:
    """The lags at which the whole signal repeats best, however long they are."""
    size = scipy.fft.next_fast_len(2 * len(signal), real=True)
    spectrum = np.abs(scipy.fft.rfft(signal / (np.abs(signal).max() or 1), size))
    correlations = scipy.fft.irfft(spectrum * spectrum, size)[MIN_LAG : len(signal)]
    best = np.argpartition(-correlations, _PERIODS)[:_PERIODS]
    return MIN_LAG + np.sort(best)


@reordering_kernel
def _weigh(phases: Signal, shortlists: Integers, block: int, savings: NDArray[np.float64]) -> None:
    """The bits that each lag on its shortlist would save each block."""
    for number in range(len(savings)):
        own = phases[0, number * block : (number + 1) * block]
        energy = block * _NOISE
        for place in range(len(own)):
            energy += own[place] * own[place]
        for column, lag in enumerate(shortlists[number]):
            start = number * block * PHASES - lag
            if start >= 0:
                domain, rest = phases[start % PHASES, start // PHASES :], np.float32(0)
                for place in range(len(own)):
                    rest += (own[place] - np.float32(_GAIN) * domain[place]) ** 2
                savings[number, column] = block / 2 * np.log2(energy / (rest + block * _NOISE))
