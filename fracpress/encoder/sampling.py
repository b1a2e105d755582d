"""A representative excerpt of a source, by systematic sampling, for trial encodes."""

import math

import numpy as np
from numpy.typing import NDArray

from fracpress.samples import Source

# A picture is taken in patches that hold a few glyphs or wavelet trees. A signal is taken in a
# few long runs, since its domains may lie far back.
_PATCH, _SIGNAL_RUNS = 64, 4


def excerpt(source: Source, samples: int) -> Source:
    """About `samples` of `source`, in runs from all over it; or itself, if not twice as large."""
    fmt = source.fmt
    if fmt.size <= 2 * samples:
        return source
    if source.is_stack:  # Seams would hide the likeness between slices.
        return source.central_box(samples)
    pixels = max(1, samples // fmt.channels)
    rows = _runs(fmt.height, max(math.isqrt(pixels), pixels // fmt.width), _PATCH)
    run = max(1, pixels // _SIGNAL_RUNS) if fmt.is_signal else _PATCH
    columns = _runs(fmt.width, max(1, pixels // len(rows)), run)
    return source.part(lambda whole: whole[np.ix_(rows, columns)])


def _runs(length: int, wanted: int, run: int) -> NDArray[np.intp]:
    """About `wanted` of the indices below `length`, in runs at the middles of equal parts."""
    if wanted >= length:
        return np.arange(length)
    run = min(run, wanted)
    count = wanted // run
    starts = (2 * np.arange(count) + 1) * length // (2 * count) - run // 2
    return (starts[:, None] + np.arange(run)).ravel()
