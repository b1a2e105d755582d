"""Logistic context mixing, as in PAQ, with logits in base 2.

A bit's logit is a prior plus a weighted sum of inputs, and the weights follow the gradient of the
coding cost. The arithmetic is part of the format: see "Mixers" in docs/format/causal-pictures.md.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.backend.simd import Floats, add_scaled, dot, whole_lanes
from fracpress.entropy.range_coder import PROB_BITS, PROB_ONE, Coder, code_bit

_HASH_MULTIPLIER = np.uint64(0x2545F4914F6CDD1D)
_BIT_LENGTHS = np.array([count.bit_length() for count in range(1024)], np.int64)
_MANTISSA = 1 << 23
_EXPONENT_BIAS = 127
# This quadratic term brings the straight line between powers of two within 0.01 of the logarithm.
_CURVATURE = 11 / 32
_MAX_LOGIT = 16.0
_STRETCH_BITS = 12
_NEGLIGIBLE_ERROR = 2.0**-12
_BOOST_DECAY = 2.0**-9

# A counter holds, from the top: a check of its context, the probability of a 1, and its count.
_COUNT_BITS, _COUNTER_PROB_BITS = 8, 22
_CHECK_SHIFT = _COUNT_BITS + _COUNTER_PROB_BITS
_MAX_COUNT = (1 << _COUNT_BITS) - 1
_MAX_PROB = (1 << _COUNTER_PROB_BITS) - 1
_NEW_COUNTER = 1 << _CHECK_SHIFT - 1
_COUNTS = np.arange(_MAX_COUNT + 1)
_RATES = (2 * PROB_ONE // (2 * _COUNTS + 3)).astype(np.int32)
_CONFIDENCE = (4 * _COUNTS / (_COUNTS + 1.5)).astype(np.float32)


class Mixer(NamedTuple):
    """Before each bit, the caller sets `contexts`, `selectors` and the first of `inputs`.

    Each context picks a counter, which fills two inputs at the end. Contexts that differ in their
    last three bits share a cache line, and equal values in two of `contexts` evict each other.
    Each selector picks a weight set, and the sets are summed. A set learns at `rate * (1 + boost)`,
    and its boost decays with use.
    """

    contexts: NDArray[np.int64]
    selectors: NDArray[np.int64]
    inputs: Floats
    counters: NDArray[np.int64]
    weights: NDArray[np.float32]
    boosts: Floats
    rate: float


class MixerConfig(NamedTuple):
    direct_inputs: int
    contexts: int
    selectors: int
    weight_sets: int
    rate: float
    boost: float


def new_mixer(config: MixerConfig, counter_bits: int) -> Mixer:
    lanes = whole_lanes(config.direct_inputs + 2 * config.contexts)
    return Mixer(
        np.zeros(config.contexts, np.int64),
        np.zeros(config.selectors, np.int64),
        np.zeros(lanes, np.float32),
        np.zeros(1 << counter_bits, np.int64),
        np.zeros((config.weight_sets, lanes), np.float32),
        np.full(config.weight_sets, config.boost, np.float32),
        config.rate,
    )


@internal
def code_mixed(coder: Coder, mixer: Mixer, prior: float, bit: int) -> int:
    """Code a bit whose odds are 2^`prior` until the mixer has learned better."""
    _read_counters(mixer)
    logit = prior
    for selected in mixer.selectors:
        logit += dot(mixer.weights[selected], mixer.inputs)
    prob = _squash(logit)
    bit = code_bit(coder, min(max(int(prob * PROB_ONE), 1), PROB_ONE - 1), bit)

    error = bit - prob
    if abs(error) > _NEGLIGIBLE_ERROR:
        for selected in mixer.selectors:
            boost = np.float64(mixer.boosts[selected])
            add_scaled(mixer.weights[selected], mixer.inputs, error * mixer.rate * (1 + boost), 0)
            mixer.boosts[selected] = boost - boost * boost * abs(error) * _BOOST_DECAY
    _update_counters(mixer, bit)
    return bit


@inline_internal
def _read_counters(mixer: Mixer) -> None:
    """Turn each context into its counter's index. A counter of another context is reset."""
    contexts, counters, inputs = mixer.contexts, mixer.counters, mixer.inputs
    first = len(inputs) - 2 * len(contexts)
    for number in range(len(contexts)):
        key = hashed(contexts[number] >> 3, number << 56) ^ contexts[number] & 7
        index = np.uint64(key & len(counters) - 1)
        counter = counters[index]
        if (counter ^ key) >> _CHECK_SHIFT:
            counter = key >> _CHECK_SHIFT << _CHECK_SHIFT | _NEW_COUNTER
        counters[index] = counter
        contexts[number] = index
        prob = counter >> _COUNT_BITS & _MAX_PROB
        centred = np.float32(prob - _MAX_PROB // 2) * np.float32(2.0**-_COUNTER_PROB_BITS)
        inputs[np.uint64(first + 2 * number)] = _STRETCH[prob >> _COUNTER_PROB_BITS - _STRETCH_BITS]
        inputs[np.uint64(first + 2 * number + 1)] = centred * _CONFIDENCE[counter & _MAX_COUNT]


@inline_internal
def _update_counters(mixer: Mixer, bit: int) -> None:
    for context in mixer.contexts:
        index = np.uint64(context)
        counter = mixer.counters[index]
        prob, count = counter >> _COUNT_BITS & _MAX_PROB, counter & _MAX_COUNT
        change = (bit * _MAX_PROB - prob) * _RATES[count] >> PROB_BITS
        mixer.counters[index] = counter + (change << _COUNT_BITS) + (count < _MAX_COUNT)


@inline_internal
def _squash(logit: float) -> float:
    """1 / (1 + 2^-logit), with the power built from the bits of a float32."""
    bits = int((_EXPONENT_BIAS - clamp(logit, -_MAX_LOGIT, _MAX_LOGIT)) * _MANTISSA)
    fraction = bits & _MANTISSA - 1
    bits -= fraction * (_MANTISSA - fraction) * int(_CURVATURE * 32) >> 28
    return 1 / (1 + np.float64(np.int32(bits).view(np.float32)))


def _stretch_table() -> Floats:
    odd = np.arange(1, 2 << _STRETCH_BITS, 2)
    mantissas, exponents = np.frexp(odd / odd[::-1])
    fractions = 2 * mantissas - 1
    return np.asarray(exponents - 1 + fractions + _CURVATURE * fractions * (1 - fractions), "f4")


_STRETCH = _stretch_table()


@inline_internal
def hashed(context: int, value: int) -> int:
    """Fold `value` into a 64-bit hash. It is done unsigned, as signed overflow is undefined."""
    mixed = (np.uint64(context) + np.uint64(value) + _HASH_MULTIPLIER) * _HASH_MULTIPLIER
    return int(np.int64(mixed ^ mixed >> np.uint64(29)))


@inline_internal
def log2(value: float) -> float:
    """Close to the logarithm and, unlike a library's, the same everywhere."""
    bits = int(np.float32(value).view(np.int32))
    fraction = (bits & _MANTISSA - 1) / _MANTISSA
    return bits / _MANTISSA - _EXPONENT_BIAS + _CURVATURE * fraction * (1 - fraction)


@inline_internal
def bucket(count: int) -> int:
    """The bit length of a count, up to 10."""
    return int(_BIT_LENGTHS[np.uint64(min(count, len(_BIT_LENGTHS) - 1))])


@inline_internal
def clamp(value: float, low: float, high: float) -> float:
    """NaN gives `low`."""
    value = value if value > low else low
    return value if value < high else high
