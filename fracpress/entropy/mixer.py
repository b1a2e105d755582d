"""Logistic mixing: a bit's odds are a learned sum of opinions, some given and some counted."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.backend.simd import Floats, add_scaled, dot, whole_lanes
from fracpress.entropy.range_coder import PROB_ONE, Coder, code_bit

_SCRAMBLER = np.uint64(0x2545F4914F6CDD1D)
_MANTISSA = 1 << 23
_EXPONENT_BIAS = 127
# Bends the straight line between powers of two to within 0.01 of the logarithm.
_BOW = 11 / 32
_MAX_LOGIT = 16.0

# A counter holds, from the top: a check of its context, the chance of a 1, and its count.
_COUNT_BITS, _CHANCE_BITS = 8, 22
_CHECK_SHIFT = _COUNT_BITS + _CHANCE_BITS
_MAX_COUNT = (1 << _COUNT_BITS) - 1
_MAX_CHANCE = (1 << _CHANCE_BITS) - 1
_UNSEEN = 1 << _CHECK_SHIFT - 1
_RATES = (2 * PROB_ONE // (2 * np.arange(_MAX_COUNT + 1) + 3)).astype(np.int32)
_TRUST = (4 * np.arange(_MAX_COUNT + 1) / (np.arange(_MAX_COUNT + 1) + 1.5)).astype(np.float32)
_LOGIT_BITS = 12
_BIT_LENGTHS = np.array([count.bit_length() for count in range(1024)], np.int64)
_NEGLIGIBLE_ERROR = 2.0**-12
_COOLING = 2.0**-9


class Mixer(NamedTuple):
    """Before each bit, its user sets `contexts`, `choices` and the first of `inputs`.

    Each context names a counter, which fills two inputs from the end; contexts that differ in
    their last three bits share a cache line. Each choice names a row of weights, and the rows are
    summed. A row learns `1 + haste` times faster than `rate`, and its haste wears off.
    """

    contexts: NDArray[np.int64]
    choices: NDArray[np.int64]
    inputs: Floats
    counters: NDArray[np.int64]
    weights: NDArray[np.float32]
    haste: Floats
    rate: float


class MixerPlan(NamedTuple):
    given: int
    contexts: int
    choices: int
    rows: int
    rate: float
    haste: float


def new_mixer(plan: MixerPlan, counter_bits: int) -> Mixer:
    lanes = whole_lanes(plan.given + 2 * plan.contexts)
    return Mixer(
        np.zeros(plan.contexts, np.int64),
        np.zeros(plan.choices, np.int64),
        np.zeros(lanes, np.float32),
        np.zeros(1 << counter_bits, np.int64),
        np.zeros((plan.rows, lanes), np.float32),
        np.full(plan.rows, plan.haste, np.float32),
        plan.rate,
    )


@inline_internal
def hashed(context: int, value: int) -> int:
    """Fold `value` into a 64-bit hash. It is done unsigned, as signed overflow is undefined."""
    mixed = (np.uint64(context) + np.uint64(value) + _SCRAMBLER) * _SCRAMBLER
    return int(np.int64(mixed ^ mixed >> np.uint64(29)))


@inline_internal
def log2(value: float) -> float:
    """Close to the logarithm and, unlike a library's, the same everywhere."""
    bits = int(np.float32(value).view(np.int32))
    fraction = (bits & _MANTISSA - 1) / _MANTISSA
    return bits / _MANTISSA - _EXPONENT_BIAS + _BOW * fraction * (1 - fraction)


@inline_internal
def size_class(count: int) -> int:
    """The bit length of a count, up to 10."""
    return int(_BIT_LENGTHS[np.uint64(min(count, len(_BIT_LENGTHS) - 1))])


@inline_internal
def clamp(value: float, low: float, high: float) -> float:
    """NaN gives `low`."""
    value = value if value > low else low
    return value if value < high else high


@inline_internal
def _chance_of(logit: float) -> float:
    bits = int((_EXPONENT_BIAS - clamp(logit, -_MAX_LOGIT, _MAX_LOGIT)) * _MANTISSA)
    fraction = bits & _MANTISSA - 1
    bits -= fraction * (_MANTISSA - fraction) * int(_BOW * 32) >> 28
    return 1 / (1 + np.float64(np.int32(bits).view(np.float32)))


def _logit_table() -> Floats:
    odd = np.arange(1, 2 << _LOGIT_BITS, 2)
    mantissas, exponents = np.frexp(odd / odd[::-1])
    fractions = 2 * mantissas - 1
    return np.asarray(exponents - 1 + fractions + _BOW * fractions * (1 - fractions), np.float32)


_LOGITS = _logit_table()


@internal
def code_mixed(coder: Coder, mixer: Mixer, prior: float, bit: int) -> int:
    """Code a bit whose odds are 2^`prior` until the mixer has learned better."""
    _consult_counters(mixer)
    logit = prior
    for row in mixer.choices:
        logit += dot(mixer.weights[row], mixer.inputs)
    chance = _chance_of(logit)
    bit = code_bit(coder, min(max(int(chance * PROB_ONE), 1), PROB_ONE - 1), bit)

    error = bit - chance
    if abs(error) > _NEGLIGIBLE_ERROR:
        for row in mixer.choices:
            haste = np.float64(mixer.haste[row])
            add_scaled(mixer.weights[row], mixer.inputs, error * mixer.rate * (1 + haste), 0)
            mixer.haste[row] = haste - haste * haste * abs(error) * _COOLING
    _teach_counters(mixer, bit)
    return bit


@inline_internal
def _consult_counters(mixer: Mixer) -> None:
    """Turn each context into its counter's index. A counter of another context starts afresh."""
    contexts, counters, inputs = mixer.contexts, mixer.counters, mixer.inputs
    first = len(inputs) - 2 * len(contexts)
    for number in range(len(contexts)):
        key = hashed(contexts[number] >> 3, number << 56) ^ contexts[number] & 7
        index = np.uint64(key & len(counters) - 1)
        counter = counters[index]
        if (counter ^ key) >> _CHECK_SHIFT:
            counter = key >> _CHECK_SHIFT << _CHECK_SHIFT | _UNSEEN
        counters[index] = counter
        contexts[number] = index
        chance = counter >> _COUNT_BITS & _MAX_CHANCE
        lean = np.float32(chance - _MAX_CHANCE // 2) * np.float32(2.0**-_CHANCE_BITS)
        inputs[np.uint64(first + 2 * number)] = _LOGITS[chance >> _CHANCE_BITS - _LOGIT_BITS]
        inputs[np.uint64(first + 2 * number + 1)] = lean * _TRUST[counter & _MAX_COUNT]


@inline_internal
def _teach_counters(mixer: Mixer, bit: int) -> None:
    for context in mixer.contexts:
        index = np.uint64(context)
        counter = mixer.counters[index]
        chance, count = counter >> _COUNT_BITS & _MAX_CHANCE, counter & _MAX_COUNT
        change = (bit * _MAX_CHANCE - chance) * _RATES[count] >> 16
        mixer.counters[index] = counter + (change << _COUNT_BITS) + (count < _MAX_COUNT)
