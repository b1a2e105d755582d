"""Shortlists, for each stretch of a signal, the lags at which its own past resembles it most."""

import numpy as np
from numpy.typing import NDArray

from gpu.device import DeviceArray
from gpu.runtime import Runtime, spans

# The blocks that share one shortlist.
TILE = 8
# The most scores that are held at a time.
_SCORES = 2**16
_DEVICE_SCORES = 2**25


def shortlist_lags(
    ranges: NDArray[np.float32],
    domains: NDArray[np.float32],
    penalties: NDArray[np.float32],
    nearest: int,
    runtime: Runtime,
) -> NDArray[np.int64]:
    """Return for each tile the best lag of each block, of each pair, and so on up to all TILE.

    `ranges` is blocks x points, and `domains` the signal after a window of zeros, in rows
    of the same length. A lag's score is its correlation with the range less the penalty of the
    point where its domain starts. Lags go from `nearest` points to the whole window.
    """
    backend, xp = runtime.backend, runtime.backend.xp
    points, window = ranges.shape[1], len(domains) - len(ranges)
    wanted, offered, charged = map(backend.upload, (ranges, domains, penalties))
    spectra = xp.fft.rfft(xp.concatenate([offered[:-1], offered[1:]], axis=1))
    probes = xp.fft.rfft(wanted, 2 * points).conj()
    tiles = max(1, (_DEVICE_SCORES if backend.on_device else _SCORES) // (TILE * window * points))
    best = []
    for blocks in spans(len(ranges), tiles * TILE):
        runtime.checkpoint()
        past = xp.arange(blocks.start, blocks.stop)[:, None] + xp.arange(window)
        correlations = xp.fft.irfft(spectra[past] * probes[blocks, None])[..., :points]
        scores = (correlations - charged[past]).reshape(-1, TILE, window * points)
        scores[..., 1 - nearest :] = -np.inf
        best.append(_best_by_span(xp, scores))
    return window * points - backend.download(xp.concatenate(best))


def _best_by_span(xp: DeviceArray, scores: DeviceArray) -> DeviceArray:
    found = [scores.argmax(axis=2)]
    while scores.shape[1] > 1:
        scores = scores[:, ::2] + scores[:, 1::2]
        found.append(scores.argmax(axis=2))
    return xp.concatenate(found, axis=1)
