"""The models that quantise and difference all samples first, and code those indices losslessly.

`quick` is forward-adaptive linear predictive coding (LPC), with one adaptive symbol a residual.
`histogram` and `sequence` are context models with no linear predictor, which suit counts, states
and spikes. Each has its section in docs/format/causal.md.
"""

import functools
from typing import cast

import numpy as np

from fracpress.backend.jit import inline_internal, kernel
from fracpress.entropy.adaptive_cdf import CLASS_ENDS, MAX_SHIFT, Cdfs, code_magnitude, new_cdfs
from fracpress.entropy.apm import HASH_MULTIPLIER, Apm, code_decision, new_apm
from fracpress.entropy.range_coder import Coder, code_uniform
from fracpress.methods.causal.integers import HIGHEST, Integers, minus, plus, wrapped
from fracpress.methods.causal.signals.history import Lags, lags_of
from fracpress.methods.causal.signals.interpolation import MAX_MAGNITUDE, Floats
from fracpress.methods.causal.signals.predictors import ERROR_FLOOR
from fracpress.methods.causal.signals.residual_model import MAGNITUDE, SIGN, ZERO
from fracpress.methods.causal.signals.settings import LPC_TAPS, PHASES, Layer

LPC_TAP_SCALE = 1024
_SILENCE = (0.0,) * LPC_TAPS
_FAST_RATE, _SLOW_RATE = 1 / 4, 1 / 32
# LPC's contexts are half octaves of the mean residual, those from _SHIFTED_BIN up being shifted
# down, and in each of them how far the prediction is from an integer.
_LOWEST_BIN, _SHIFTED_BIN = -12, 6
_FRACTION_BINS = 4
# A fraction of a half must still fall in the last bin.
_FRACTION_SCALE = 2 * _FRACTION_BINS - 0.25

# `histogram` has the first context, and `sequence` all five.
_APM_DAMPING = (2.0, 4.0, 4.0, 4.0, 3.0)
_MAX_APM_BITS = 19
# The seeds of the contexts' hashes.
_BY_LAST, _BY_SUM, _BY_RUN, _BY_DOMAIN = cast(list[int], np.arange(1, 5))


def quantise(samples: Integers, layer: Layer) -> tuple[Integers, Integers]:
    """Return the indices and what they decode to. Past order 0, `centre` must be whole steps."""
    step, origin = layer.step, wrapped(layer.start + layer.centre)
    drift = layer.centre // step if layer.order else 0
    indices = samples - wrapped(origin - step // 2)
    indices //= step
    decoded = indices * step
    decoded += origin
    for order in range(layer.order):
        _difference(indices, 0 if order else wrapped(-drift))
    if drift:
        indices -= drift
    return indices, decoded


def dequantise(indices: Integers, layer: Layer) -> Integers:
    samples = indices * layer.step
    samples += layer.centre
    for _ in range(layer.order):
        samples.cumsum(out=samples)
    samples += layer.start if layer.order else 0
    return samples


@kernel
def _difference(numbers: Integers, before: int) -> None:
    """In place, as a fresh array takes longer to get than to fill."""
    for t in range(len(numbers)):
        numbers[t], before = minus(numbers[t], before), numbers[t]


def code_indices(coder: Coder, layer: Layer, indices: Integers) -> None:
    if layer.model == "quick":
        weights = np.zeros(LPC_TAPS)
        weights[: len(layer.taps)] = [tap / LPC_TAP_SCALE for tap in layer.taps]
        _code_lpc(coder, indices, 2.0**layer.pivot, weights, new_residual_cdfs())
    else:
        damping = _APM_DAMPING if layer.model == "sequence" else _APM_DAMPING[:1]
        bits = min((len(indices) * len(damping)).bit_length() + 3, _MAX_APM_BITS)
        lags = lags_of(layer.maps, len(indices))
        _code_symbols(coder, indices, layer.pivot, layer.depth, lags, new_apm(bits, damping))


def new_residual_cdfs() -> Cdfs:
    return _initial_cdfs().copy()


@functools.cache
def _initial_cdfs() -> Cdfs:
    """Geometric, by products alone, as powers differ between machines."""
    means = [(2.5 + n % 2) * 2.0 ** (n // 2) + 0.25 for n in range(_LOWEST_BIN, _SHIFTED_BIN)]
    powers = [np.full(CLASS_ENDS[-1], mean / (mean + 1)).cumprod() for mean in means]
    return new_cdfs([row[CLASS_ENDS - 1] for row in powers]).repeat(_FRACTION_BINS, axis=0)


@kernel
def _code_lpc(coder: Coder, indices: Integers, fast: float, weights: Floats, cdfs: Cdfs) -> None:
    """`fast` and `slow` are running means of the residual's magnitude."""
    past, slow = _SILENCE, fast
    for t in range(len(indices)):
        prediction = 0.0
        for tap in range(LPC_TAPS - 1, -1, -1):
            prediction += weights[tap] * past[tap]
        prediction = min(max(prediction, -MAX_MAGNITUDE), MAX_MAGNITUDE)
        rounded = np.rint(prediction)
        residual = minus(indices[t], int(rounded))
        residual = code_residual(coder, cdfs, fast + slow, prediction - rounded, residual)
        if coder.decoding:
            indices[t] = plus(int(rounded), residual)

        # Numba cannot unpack into a tuple here.
        past = (float(indices[t]),) + past[:-1]  # noqa: RUF005
        size = min(abs(float(residual)), 16 * fast + 16) + ERROR_FLOOR
        fast = fast * (1 - _FAST_RATE) + size * _FAST_RATE
        slow = slow * (1 - _SLOW_RATE) + size * _SLOW_RATE


@inline_internal
def code_residual(coder: Coder, cdfs: Cdfs, spread: float, fraction: float, residual: int) -> int:
    """`spread` is twice the expected magnitude, and `fraction` the mean, within a half of 0."""
    # The exponent and the first bit of the mantissa count half octaves.
    halves = int(np.float64(spread).view(np.int64) >> 51) - 2 * 1024
    shift = max(halves + 2 - _SHIFTED_BIN >> 1, 0)
    row = max(halves - 2 * shift - _LOWEST_BIN, 0) * _FRACTION_BINS
    cdf, flip = cdfs[np.uint64(row + int(abs(fraction) * _FRACTION_SCALE))], -int(fraction < 0)
    symbol = code_magnitude(coder, cdf, min(shift, MAX_SHIFT), _zigzag(residual, flip))
    return _unzigzag(symbol, flip) if coder.decoding else residual


@inline_internal
def _zigzag(residual: int, flip: int) -> int:
    """Number 0, -1, 1, -2, ... in that order, after a change of sign if `flip` is -1."""
    residual = minus(residual ^ flip, flip)
    return residual << 1 ^ residual >> 63


@inline_internal
def _unzigzag(symbol: int, flip: int) -> int:
    return minus((symbol >> 1 & HIGHEST) ^ -(symbol & 1) ^ flip, flip)


@kernel
def _code_symbols(
    coder: Coder, indices: Integers, pivot: int, depth: int, lags: Lags, apm: Apm
) -> None:
    contexts = apm.contexts
    last = before = total = run = 0
    for t in range(len(indices)):
        domain = t - lags[t] // PHASES
        contexts[1] = _hash(_BY_LAST, last)
        contexts[2] = _hash(contexts[1], before)
        contexts[3] = _hash(_BY_SUM, total)
        contexts[4] = _hash(_BY_DOMAIN, indices[domain]) if 0 <= domain < t else _hash(_BY_RUN, run)
        index = indices[t] = _code_symbol(coder, apm, pivot, depth, indices[t])
        run = run + 1 if index == last else 0
        last, before, total = index, last, plus(total, index)


@inline_internal
def _code_symbol(coder: Coder, apm: Apm, pivot: int, depth: int, index: int) -> int:
    if not code_decision(coder, apm, ZERO, 1.0, 1.0, index != 0):
        return 0
    positive = code_decision(coder, apm, SIGN, 1.0, 1.0, index > 0)
    # Of the magnitude less one: double until it is passed, then bisect the interval.
    excess, low, high = index - 1 if index > 0 else ~index, 0, HIGHEST
    decision, bisections = MAGNITUDE + positive, 0
    while low < high and bisections < depth:
        if high == HIGHEST and low <= HIGHEST >> 1:
            split = max(2 * low, 1 << pivot)
        else:
            split = low + (high - low >> 1) + 1
            bisections += low > 0
        higher = code_decision(coder, apm, decision, 1.0, 1.0, excess >= split)
        low, high = (split, high) if higher else (low, split - 1)
        decision = _hash(decision, higher)
    raw_bits = 0
    while high - low >> raw_bits:
        raw_bits += 1
    excess = low + code_uniform(coder, raw_bits, excess - low)
    return min(excess, HIGHEST - 1) + 1 if positive else ~excess


@inline_internal
def _hash(first: int, second: int) -> int:
    product = (np.uint64(first) + np.uint64(1)) * HASH_MULTIPLIER + np.uint64(second)
    return int(np.int64((product ^ product >> np.uint64(29)) * HASH_MULTIPLIER))
