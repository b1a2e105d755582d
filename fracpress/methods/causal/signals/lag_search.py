"""Shortlists, for each stretch of a signal, the lags at which its own past resembles it most."""

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray, dispatched, stage
from fracpress.backend.runtime import Runtime, spans

# The ranges that share one shortlist.
TILE = 8
# The most scores that are held at a time.
_SCORES = 2**16
# On a device a score takes a spectrum's term, two correlations, and cuFFT's copies of both.
_BYTES_PER_SCORE = 40


@stage("signal search")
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
    tiles = max(1, backend.tile(_SCORES, _BYTES_PER_SCORE) // (TILE * window * size))
    best = []
    for some in spans(ranges, tiles * TILE):
        runtime.checkpoint()
        correlations = xp.fft.irfft(pasts[some] * probes[some, None])
        best.append(best_lags(correlations, charges[some.start * size :], nearest, backend))
    return np.asarray(window * size - backend.download(xp.concatenate(best)))


def _windows(xp: DeviceArray, rows: DeviceArray, shape: tuple[int, int, int]) -> DeviceArray:
    """A view of every run of consecutive rows."""
    return xp.lib.stride_tricks.as_strided(rows, shape, (rows.strides[0], *rows.strides))


@dispatched
def best_lags(
    correlations: DeviceArray, charges: DeviceArray, nearest: int, backend: Backend
) -> DeviceArray:
    ranges, window, length = correlations.shape
    size = length // 2
    charged = _windows(backend.xp, charges.reshape(-1, size), (ranges, window, size))
    scores = (correlations[..., :size] - charged).reshape(-1, TILE, window * size)
    scores[..., 1 - nearest :] = -np.inf
    found = [scores.argmax(axis=2)]
    while scores.shape[1] > 1:
        scores = scores[:, ::2] + scores[:, 1::2]
        found.append(scores.argmax(axis=2))
    return np.concatenate(found, axis=1)
