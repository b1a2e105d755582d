"""Chooses one lag, or none, for each block: the path through the shortlists that saves most."""

from typing import NamedTuple

import numpy as np

from fracpress.backend.jit import kernel
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals.tracks import Floats

# What it costs to go without a domain, as a share of the price of a new one.
_LEAVING = 1 / 8


class _Runs(NamedTuple):
    """Runs of blocks: the lag that each has, and its first block."""

    lags: Integers
    starts: Integers


def best_path(savings: Floats, shortlists: Integers, price: float) -> Integers:
    """Return for each block the lag, or 0, that saves most when each new lag has its `price`."""
    # The first column stands for no domain.
    margins = (0, 0), (1, 0)
    savings, shortlists = np.pad(savings, margins), np.pad(shortlists, margins)
    blocks, columns = savings.shape
    paths = _Runs(np.zeros(columns, np.int64), np.zeros(columns, np.int64))
    winners = _Runs(np.zeros(blocks, np.int64), np.zeros(blocks, np.int64))
    _viterbi(savings, shortlists, price, np.zeros(columns), paths, winners)
    chosen, stop = np.empty(blocks, np.int64), blocks
    while stop:
        start = winners.starts[stop - 1]
        chosen[start:stop], stop = winners.lags[stop - 1], start
    return chosen


@kernel
def _viterbi(
    savings: Floats,
    shortlists: Integers,
    price: float,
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
            entry = previous - (price if lag else price * _LEAVING)
            if lag == held:
                totals[column], paths.starts[column] = previous, held_start
            elif totals[column] < entry or lag != paths.lags[column]:
                totals[column], paths.starts[column] = entry, block
            totals[column] += savings[block, column]
            paths.lags[column] = lag
            if totals[column] > best:
                best, best_lag, best_start = totals[column], lag, paths.starts[column]
        winners.lags[block], winners.starts[block] = best_lag, best_start
