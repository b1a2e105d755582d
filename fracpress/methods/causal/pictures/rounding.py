"""Rounds graphics to fewer levels. Equal pixels stay equal, and so can still be matched."""

import math

import numpy as np

from fracpress.methods.causal.pictures.canvas import Levels


def rounded(levels: Levels, step: float) -> Levels:
    """No level moves by more than half of `step` rounded up. Common and lone levels stay."""
    if step <= 1:
        return levels
    return np.stack([_rounded(plane, step) for plane in levels.transpose(2, 0, 1)], axis=2)


def _rounded(plane: Levels, step: float) -> Levels:
    used, counts = np.unique(plane, return_counts=True)
    # One bin is centred on the commonest level, so that a background stays exact.
    bins = np.floor((used - float(used[counts.argmax()])) / step + 0.5)
    firsts = np.flatnonzero(np.diff(bins, prepend=-np.inf))
    lasts = np.append(firsts[1:], len(used)) - 1
    commonest = used[np.lexsort((counts, bins))[lasts]]
    reach = np.int64(math.ceil(step) // 2)
    chosen = np.clip(commonest, used[lasts] - reach, used[firsts] + reach).astype(np.int32)
    return np.asarray(chosen.repeat(lasts - firsts + 1)[np.searchsorted(used, plane)])
