"""Fits a fixed linear predictor, for the quick model and for the search for domains."""

import math

import numpy as np

from fracpress.methods.causal.signals.tracks import Floats

_MOST_WINDOWS = 2**14
_FEWEST_SAMPLES_A_TAP = 16


def best_filter(rows: Floats, length: int, noisy_order: int | None = None) -> Floats:
    """Fit a predictor to differences in steps. Give their order if they are yet to be rounded."""
    if rows.size < _FEWEST_SAMPLES_A_TAP * length or rows.shape[1] <= length:
        return np.zeros(0)
    windows = np.lib.stride_tricks.sliding_window_view(rows, length + 1, axis=1)
    windows = windows[:, :: 1 + rows.size // _MOST_WINDOWS, ::-1].reshape(-1, length + 1)
    # Loud passages cost no more bits a sample for being loud, so they get no more say.
    weights = 1 / (np.einsum("ij,ij->i", windows, windows) / (length + 1) + 1)
    moments = (windows.T * weights) @ windows
    past = moments[1:, 1:]
    if noisy_order is not None:
        past = past + _rounding_noise(noisy_order, length) * weights.sum()
    return np.asarray(np.linalg.lstsq(past, moments[0, 1:])[0])


def _rounding_noise(order: int, length: int) -> Floats:
    """The covariance of consecutive differences of rounding errors."""
    by_lag = np.array([(-1) ** lag * math.comb(2 * order, order + lag) for lag in range(length)])
    covariance: Floats = by_lag[np.abs(np.subtract.outer(range(length), range(length)))] / 12
    return covariance
