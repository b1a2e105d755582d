"""Shortlists, for each stretch of a signal, the lags at which its own past resembles it most."""

import numpy as np
from numpy.typing import NDArray

from gpu.device import DeviceArray
from gpu.runtime import Runtime, spans

# The ranges that share one shortlist.
TILE = 8
# The most scores that are held at a time.
_SCORES = 2**16
_DEVICE_SCORES = 2**25


def shortlist_lags(
    signal: NDArray[np.float32],
    penalties: NDArray[np.float32],
    ranges: int,
    nearest: int,
    runtime: Runtime,
) -> NDArray[np.int64]:
    """Return for each tile the best lag of each range, of each pair, and so on up to all TILE.

    The last rows of `signal` are the `ranges`, and the rows before them a window of zeros. Lags
    go from `nearest` to that window. A lag's score is the correlation that it gives, less the
    penalty of the sample where its domain starts.
    """
    backend, xp = runtime.backend, runtime.backend.xp
    size, window = signal.shape[1], len(signal) - ranges
    rows, charges = backend.upload(signal), backend.upload(penalties)
    spectra = xp.fft.rfft(xp.concatenate([rows[:-1], rows[1:]], axis=1))
    pasts = _windows(xp, spectra, (ranges, window, size + 1))
    probes = xp.fft.rfft(rows[window:], 2 * size).conj()
    charges = _windows(xp, charges.reshape(-1, size), (ranges, window, size))
    tiles = max(1, (_DEVICE_SCORES if backend.on_device else _SCORES) // (TILE * window * size))
    best = []
    for some in spans(ranges, tiles * TILE):
        runtime.checkpoint()
        correlations = xp.fft.irfft(pasts[some] * probes[some, None])[..., :size]
        scores = (correlations - charges[some]).reshape(-1, TILE, window * size)
        scores[..., 1 - nearest :] = -np.inf
        best.append(_best_by_span(xp, scores))
    return window * size - backend.download(xp.concatenate(best))


def _windows(xp: DeviceArray, rows: DeviceArray, shape: tuple[int, int, int]) -> DeviceArray:
    """A view of every run of consecutive rows."""
    return xp.lib.stride_tricks.as_strided(rows, shape, (rows.strides[0], *rows.strides))


def _best_by_span(xp: DeviceArray, scores: DeviceArray) -> DeviceArray:
    found = [scores.argmax(axis=2)]
    while scores.shape[1] > 1:
        scores = scores[:, ::2] + scores[:, 1::2]
        found.append(scores.argmax(axis=2))
    return xp.concatenate(found, axis=1)
