"""The fastest model: a fixed filter, and one adaptive symbol a sample."""

import functools

import numpy as np

from fracpress.coding.range_coder import Coder
from fracpress.methods.causal.integers import HIGHEST
from fracpress.methods.causal.signals.magnitudes import (
    CLASS_ENDS,
    Distributions,
    code_magnitude,
    new_distributions,
)
from fracpress.methods.causal.signals.samples import Samples, expect, index_at, settle
from fracpress.methods.causal.signals.tracks import Floats
from gpu.jit import kernel

TAPS = 8
TAP_SCALE = 1024

_SILENCE = (0.0,) * TAPS
# Contexts are half octaves of the mean magnitude. Those from _LOUDEST up are shifted down.
_QUIETEST, _LOUDEST = -14, 4


def code_quick(coder: Coder, samples: Samples, pivot: int, taps: list[int]) -> None:
    weights = np.zeros(TAPS)
    weights[: len(taps)] = [tap / TAP_SCALE for tap in taps]
    _code(coder, samples, 2.0**pivot, weights, _first_distributions().copy())


@functools.cache
def _first_distributions() -> Distributions:
    """Geometric, by products alone, as powers differ between machines."""
    contexts = range(_QUIETEST, _LOUDEST)
    means = [(2.5 + halves % 2) * 2.0 ** (halves // 2) + 0.25 for halves in contexts]
    powers = [np.full(CLASS_ENDS[-1], mean / (mean + 1)).cumprod() for mean in means]
    return new_distributions([row[CLASS_ENDS - 1].tolist() for row in powers])


@kernel
def _code(
    coder: Coder, samples: Samples, recent: float, weights: Floats, rows: Distributions
) -> None:
    past, usual = _SILENCE, recent
    for place in range(len(samples.levels)):
        prediction = 0.0
        for tap in range(TAPS - 1, -1, -1):
            prediction += weights[tap] * past[tap]
        nearest = np.rint(prediction) if abs(prediction) < 2.0**62 else 0.0
        halves = (np.float64(recent + usual).view(np.int64) >> 51) - 2 * 1024
        shift = max(halves + 2 - _LOUDEST >> 1, 0)
        row = rows[np.uint64(max(halves - 2 * shift - _QUIETEST, 0))]

        index = index_at(samples, place, expect(samples, int(nearest)))
        folded = code_magnitude(coder, row, min(shift, 55), index << 1 ^ index >> 63)
        index = (folded >> 1 & HIGHEST) ^ -(folded & 1)
        settle(samples, place, int(nearest), index)

        # Numba cannot unpack into a tuple here.
        past = (nearest + float(index) * samples.step,) + past[:-1]  # noqa: RUF005
        magnitude = min(abs(float(index)), 16 * (recent + 1)) + 2.0**-30
        recent += (magnitude - recent) / 4
        usual += (magnitude - usual) / 32
