"""The search for long-term prediction: ranges and their lags, where they save more than they cost.

FFT cross-correlation of the whitened signal shortlists lags, on any backend. The bits that each
would save each block are estimated, and a Viterbi search picks one lag, or none, for each block.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # It loads scipy.fft at first use, which a photo never comes to.
from numpy.typing import NDArray

from fracpress.backend.jit import kernel, reordering_kernel
from fracpress.backend.protocol import Backend, DeviceArray, dispatched, stage
from fracpress.backend.runtime import Runtime, spans
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals.history import LTP_RADIUS, PHASE_TAPS
from fracpress.methods.causal.signals.interpolation import Floats
from fracpress.methods.causal.signals.mode_decision import fit_lpc
from fracpress.methods.causal.signals.presets import LagSearch
from fracpress.methods.causal.signals.settings import MIN_LAG, PHASES, Layer, Map

Signal = NDArray[np.float32]

_WHITENING_ORDER = 16
_MAX_AMPLITUDE = 2.0**40
# The LTP gain that is assumed, and the energy of the quantisation noise, which no match removes.
_GAIN, _NOISE = 0.7, 1 / 12
# The best of many lags looks better than it is, so a lag costs this multiple of its bits.
_LAG_COST_FACTOR = 2
# What it costs to go without a domain, as a share of the cost of a new lag.
_UNMAPPED_COST_SHARE = 1 / 8
# How many peaks of the whole signal's autocorrelation join every shortlist.
_PERIODS = 3
# The fractions, in phases, that are tried around each whole lag.
_PHASE_OFFSETS = (0, -1, 1, 2)

# The ranges that share one shortlist.
TILE = 8
_MAX_SCORES_HELD, _MAX_SCORES_ON_DEVICE = 2**16, 2**20
_SPECTRA_AT_ONCE = 256
# On a device a score takes a spectrum's term, two correlations, and cuFFT's copies of both.
_BYTES_PER_SCORE = 40


def find_maps(samples: Integers, layer: Layer, search: LagSearch, runtime: Runtime) -> list[Map]:
    block, blocks, tile = search.block, len(samples) // search.block, TILE * search.stretch
    if blocks < 2:
        return []
    signal = np.zeros(-(-len(samples) // tile) * tile, np.float32)
    signal[layer.order : len(samples)] = _whitened(samples, layer)
    near = _near_lags(signal, search, runtime)
    whole = np.concatenate([np.tile(_periods(signal), (len(near), 1)), near], axis=1)
    shortlists = np.add.outer(whole * PHASES, _PHASE_OFFSETS).clip(MIN_LAG * PHASES)
    shortlists = shortlists.reshape(len(near), -1).repeat(tile // block, axis=0)[:blocks]

    savings = np.zeros(shortlists.shape)
    _estimate_savings(_phases(signal), shortlists, block, savings)
    lag_cost = _LAG_COST_FACTOR * math.log2(search.window * search.stretch * PHASES)
    chosen = _best_path(savings, shortlists, lag_cost)
    starts = np.flatnonzero(np.diff(chosen, prepend=-1))
    return [
        Map(range=start * block, size=(stop - start) * block, lag=chosen[start] / PHASES)
        for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), blocks], strict=True)
        if chosen[start]
    ]


def _whitened(samples: Integers, layer: Layer) -> Floats:
    """What prediction from the quantised past leaves, which is all that a domain can save."""
    differences = (np.diff(samples, layer.order) - layer.centre) / layer.step
    taps = np.concatenate([[1], -fit_lpc(differences[None], _WHITENING_ORDER, layer.order)])
    return np.convolve(differences, taps)[: len(differences)].clip(-_MAX_AMPLITUDE, _MAX_AMPLITUDE)


def _near_lags(signal: Signal, search: LagSearch, runtime: Runtime) -> Integers:
    """Score a lag by the energy that it takes out of a stretch."""
    size = search.stretch
    padded = np.pad(signal, (min(search.window * size, len(signal)), 0))
    sums = np.concatenate([[0], np.square(padded[:-1], dtype=np.float64).cumsum()])
    penalties = (_GAIN / 2 * (sums[size:] - sums[:-size])).astype(np.float32)
    return shortlist_lags(
        padded.reshape(-1, size), penalties, len(signal) // size, MIN_LAG, runtime
    )


@stage("signal search")
def shortlist_lags(
    signal: Signal, penalties: Signal, ranges: int, nearest: int, runtime: Runtime
) -> Integers:
    """Return for each tile the best lag of each range, of each pair, and so on up to all TILE.

    The last rows of `signal` are the `ranges`, and the rows before them a window of zeros. Lags
    go from `nearest` to that window. A lag's score is the correlation that it gives, less the
    penalty of the sample where its domain starts.
    """
    backend, xp = runtime.backend, runtime.backend.xp
    size, window = signal.shape[1], len(signal) - ranges
    # On a device each shape of a batch costs a plan, and a linked callback too if the FFT scales.
    # So batches are filled up with zeros, and the probes carry the scale of the inverse.
    held = min(backend.tile(_MAX_SCORES_HELD, _BYTES_PER_SCORE), _MAX_SCORES_ON_DEVICE)
    batch = TILE * max(1, held // (TILE * window * size))
    filled = ranges + -ranges % batch
    more_rows = filled - ranges + -(window + filled) % _SPECTRA_AT_ONCE
    rows = backend.upload(np.pad(signal, ((0, more_rows), (0, size))))
    costs = backend.upload(np.pad(penalties, (0, (filled - ranges) * size)))
    singles = xp.concatenate(
        [xp.fft.rfft(rows[some]) for some in spans(len(rows), _SPECTRA_AT_ONCE)]
    )
    # The second row of a pair is delayed by half a period, which negates its odd frequencies.
    delay = backend.upload(np.resize(np.array([1, -1], np.float32), size + 1))
    pasts = _windows(xp, singles[:-1] + delay * singles[1:], (filled, window, size + 1))
    probes = singles[window:].conj() / (2 * size)
    best = []
    for some in spans(filled, batch):
        runtime.checkpoint()
        correlations = xp.fft.irfft(pasts[some] * probes[some, None], norm="forward")
        best.append(best_lags(correlations, costs[some.start * size :], nearest, backend))
    return np.asarray(window * size - backend.download(xp.concatenate(best))[: ranges // TILE])


def _windows(xp: DeviceArray, rows: DeviceArray, shape: tuple[int, int, int]) -> DeviceArray:
    """A view of every run of consecutive rows."""
    return xp.lib.stride_tricks.as_strided(rows, shape, (rows.strides[0], *rows.strides))


@dispatched
def best_lags(
    correlations: DeviceArray, penalties: DeviceArray, nearest: int, backend: Backend
) -> DeviceArray:
    ranges, window, length = correlations.shape
    size = length // 2
    penalty = _windows(backend.xp, penalties.reshape(-1, size), (ranges, window, size))
    scores = (correlations[..., :size] - penalty).reshape(-1, TILE, window * size)
    scores[..., 1 - nearest :] = -np.inf
    found = [scores.argmax(axis=2)]
    while scores.shape[1] > 1:
        scores = scores[:, ::2] + scores[:, 1::2]
        found.append(scores.argmax(axis=2))
    return np.concatenate(found, axis=1)


def _phases(signal: Signal) -> Signal:
    """The signal, and in further rows what it is at each phase later."""
    rows = [np.convolve(signal, taps[::-1])[LTP_RADIUS : 1 - LTP_RADIUS] for taps in PHASE_TAPS]
    return np.array(rows, np.float32)


def _periods(signal: Signal) -> Integers:
    """The lags at which the whole signal repeats best, however long they are."""
    size = scipy.fft.next_fast_len(2 * len(signal), real=True)
    spectrum = np.abs(scipy.fft.rfft(signal / (np.abs(signal).max() or 1), size))
    correlations = scipy.fft.irfft(spectrum * spectrum, size)[MIN_LAG : len(signal)]
    best = np.argpartition(-correlations, _PERIODS)[:_PERIODS]
    return MIN_LAG + np.sort(best)


@reordering_kernel
def _estimate_savings(phases: Signal, shortlists: Integers, block: int, savings: Floats) -> None:
    """The bits that each lag on its shortlist would save each block."""
    for number in range(len(savings)):
        target = phases[0, number * block : (number + 1) * block]
        energy = block * _NOISE
        for t in range(len(target)):
            energy += target[t] * target[t]
        for column, lag in enumerate(shortlists[number]):
            start = number * block * PHASES - lag
            if start >= 0:
                domain, rest = phases[start % PHASES, start // PHASES :], np.float32(0)
                for t in range(len(target)):
                    rest += (target[t] - np.float32(_GAIN) * domain[t]) ** 2
                savings[number, column] = block / 2 * np.log2(energy / (rest + block * _NOISE))


class _Runs(NamedTuple):
    """Runs of blocks: the lag that each has, and its first block."""

    lags: Integers
    starts: Integers


def _best_path(savings: Floats, shortlists: Integers, lag_cost: float) -> Integers:
    """Return for each block the lag, or 0, that saves most when each new lag costs `lag_cost`."""
    # The first column stands for no domain.
    margins = (0, 0), (1, 0)
    savings, shortlists = np.pad(savings, margins), np.pad(shortlists, margins)
    blocks, columns = savings.shape
    paths = _Runs(np.zeros(columns, np.int64), np.zeros(columns, np.int64))
    winners = _Runs(np.zeros(blocks, np.int64), np.zeros(blocks, np.int64))
    _viterbi(savings, shortlists, lag_cost, np.zeros(columns), paths, winners)
    chosen, stop = np.empty(blocks, np.int64), blocks
    while stop:
        start = winners.starts[stop - 1]
        chosen[start:stop], stop = winners.lags[stop - 1], start
    return chosen


@kernel
def _viterbi(
    savings: Floats,
    shortlists: Integers,
    lag_cost: float,
    totals: Floats,
    paths: _Runs,
    winners: _Runs,
) -> None:
    """Keep the last run of the best path to each column, and note each block's best."""
    best, best_lag, best_start = 0.0, 0, 0
    for block in range(len(savings)):
        previous, held, held_start = best, best_lag, best_start
        best = -np.inf
        for column, lag in enumerate(shortlists[block]):
            entry = previous - (lag_cost if lag else lag_cost * _UNMAPPED_COST_SHARE)
            if lag == held:
                totals[column], paths.starts[column] = previous, held_start
            elif totals[column] < entry or lag != paths.lags[column]:
                totals[column], paths.starts[column] = entry, block
            totals[column] += savings[block, column]
            paths.lags[column] = lag
            if totals[column] > best:
                best, best_lag, best_start = totals[column], lag, paths.starts[column]
        winners.lags[block], winners.starts[block] = best_lag, best_start
