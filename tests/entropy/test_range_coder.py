import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fracpress.entropy import range_coder as rc
from fracpress.entropy.binary_model import (
    INTEGER_COUNTERS,
    code_adaptive,
    code_signed,
    new_counters,
)


def round_trip(code, values):
    encoder = rc.start_encoder(16 * len(values))
    assert code(encoder, values) == values
    stream = rc.finish_encoder(encoder)
    assert code(rc.start_decoder(stream), [0] * len(values)) == values
    return stream


@given(st.lists(st.tuples(st.integers(1, rc.PROB_ONE - 1), st.integers(0, 1)), max_size=300))
def test_bits_come_back_and_cost_their_information(events):
    probs = [prob for prob, _ in events]

    def code(coder, bits):
        return [rc.code_bit(coder, *event) for event in zip(probs, bits, strict=True)]

    stream = round_trip(code, [bit for _, bit in events])
    ideal = sum(-math.log2((c if bit else rc.PROB_ONE - c) / rc.PROB_ONE) for c, bit in events)
    assert len(stream) <= ideal / 8 + 1.1


@given(st.lists(st.integers(0, 2**62 - 1), max_size=40))
def test_uniform_values_come_back(values):
    round_trip(lambda coder, values: [rc.code_uniform(coder, 62, v) for v in values], values)


@given(st.lists(st.integers(-(2**32) + 2, 2**32 - 2), max_size=60))
def test_signed_integers_come_back(values):
    def code(coder, values):
        counters = new_counters(INTEGER_COUNTERS)
        return [code_signed(coder, counters, value) for value in values]

    round_trip(code, values)


def test_intervals_come_back():
    starts = [0, 1, 700, 65535, rc.PROB_ONE]

    def code(coder, symbols):
        coded = []
        for symbol in symbols:
            if coder.decoding:
                symbol = int(np.searchsorted(starts, rc.peek_cumulative(coder), "right")) - 1
            rc.code_interval(coder, starts[symbol], starts[symbol + 1] - starts[symbol])
            coded.append(symbol)
        return coded

    round_trip(code, np.random.default_rng(0).integers(0, 4, 2000).tolist())


def test_a_counter_learns_a_bias():
    def code(coder, bits):
        counters = new_counters(1)
        return [code_adaptive(coder, counters, 0, bit) for bit in bits]

    bits = (np.random.default_rng(0).random(8000) < 0.05).astype(int).tolist()
    entropy = -(0.05 * math.log2(0.05) + 0.95 * math.log2(0.95))
    assert len(round_trip(code, bits)) < 1.08 * entropy * len(bits) / 8


def test_a_full_buffer_is_an_error_and_not_a_wrong_stream():
    encoder = rc.start_encoder(4)
    for _ in range(20):
        rc.code_uniform(encoder, 32, 123456789)
    with pytest.raises(OverflowError):
        rc.finish_encoder(encoder)
