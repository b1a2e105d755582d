"""The fastest model: a fixed filter aims at each index, and one adaptive symbol corrects it."""

import functools

import numpy as np

from fracpress.backend.jit import inline_internal, kernel
from fracpress.entropy.adaptive_cdf import (
    CLASS_ENDS,
    MAX_SHIFT,
    Histograms,
    code_magnitude,
    new_histograms,
)
from fracpress.entropy.range_coder import Coder
from fracpress.methods.causal.integers import HIGHEST, Integers, minus, plus
from fracpress.methods.causal.signals.tracks import Floats

TAPS = 8
TAP_SCALE = 1024

_SILENCE = (0.0,) * TAPS
_LARGEST_PREDICTION = 2.0**62
# Contexts are half octaves of the mean miss, those from _LOUDEST up being shifted down, and in
# each of them how far the prediction leans from an integer.
_QUIETEST, _LOUDEST = -12, 6
_LEANS = 4
# A lean of a half must still fall in the last of them.
_LEAN_SCALE = 2 * _LEANS - 0.25


def code_quick(coder: Coder, indices: Integers, pivot: int, taps: list[int]) -> None:
    weights = np.zeros(TAPS)
    weights[: len(taps)] = [tap / TAP_SCALE for tap in taps]
    _code(coder, indices, 2.0**pivot, weights, _first_histograms().copy())


@functools.cache
def _first_histograms() -> Histograms:
    """Geometric, by products alone, as powers differ between machines."""
    contexts = range(_QUIETEST, _LOUDEST)
    means = [(2.5 + halves % 2) * 2.0 ** (halves // 2) + 0.25 for halves in contexts]
    powers = [np.full(CLASS_ENDS[-1], mean / (mean + 1)).cumprod() for mean in means]
    return new_histograms([row[CLASS_ENDS - 1] for row in powers]).repeat(_LEANS, axis=0)


@kernel
def _code(
    coder: Coder, indices: Integers, recent: float, weights: Floats, histograms: Histograms
) -> None:
    past, usual = _SILENCE, recent
    for place in range(len(indices)):
        prediction = 0.0
        for tap in range(TAPS - 1, -1, -1):
            prediction += weights[tap] * past[tap]
        prediction = min(max(prediction, -_LARGEST_PREDICTION), _LARGEST_PREDICTION)
        nearest = np.rint(prediction)
        lean = prediction - nearest

        halves = int(np.float64(recent + usual).view(np.int64) >> 51) - 2 * 1024
        shift = max(halves + 2 - _LOUDEST >> 1, 0)
        context = max(halves - 2 * shift - _QUIETEST, 0) * _LEANS + int(abs(lean) * _LEAN_SCALE)
        row, flip = histograms[np.uint64(context)], -int(lean < 0)
        miss = minus(indices[place], int(nearest))
        folded = code_magnitude(coder, row, min(shift, MAX_SHIFT), _fold(miss, flip))
        if coder.decoding:
            miss = _unfold(folded, flip)
            indices[place] = plus(int(nearest), miss)

        # Numba cannot unpack into a tuple here.
        past = (float(indices[place]),) + past[:-1]  # noqa: RUF005
        size = min(abs(float(miss)), 16 * recent + 16) + 2.0**-30
        recent = recent * 0.75 + size * 0.25
        usual = usual * 0.96875 + size * 0.03125


@inline_internal
def _fold(miss: int, flip: int) -> int:
    """Number 0, -1, 1, -2, ... in that order, after a change of sign if `flip` is -1."""
    miss = minus(miss ^ flip, flip)
    return miss << 1 ^ miss >> 63


@inline_internal
def _unfold(folded: int, flip: int) -> int:
    return minus((folded >> 1 & HIGHEST) ^ -(folded & 1) ^ flip, flip)
