import numpy as np
import pytest

from fracpress.entropy import rans
from fracpress.entropy.range_coder import PROB_ONE


def symbols_of(random, count, lanes, mean_size):
    sizes = np.clip(random.exponential(mean_size, count), 1, PROB_ONE).astype(np.int64)
    starts = random.integers(PROB_ONE - sizes + 1)
    return np.stack([random.integers(lanes, size=count), starts, sizes - 1], 1).astype(np.uint16)


@pytest.mark.parametrize("lanes", [1, 8])
@pytest.mark.parametrize("mean_size", [2, 3000, 10**5])
def test_each_run_reads_its_own_words_and_wastes_next_to_nothing(lanes, mean_size):
    random = np.random.default_rng(0)
    runs = [symbols_of(random, count, lanes, mean_size) for count in (3, 0, 2000, 500)]
    first_states, streams = rans.encode(runs, lanes)
    states = rans.read_states(first_states)
    for symbols, stream in zip(runs, streams, strict=True):
        reader, cursor = rans.RansReader(states, rans.read_words([stream])[0]), 0
        for lane, start, size in (symbols.astype(np.int64) + np.array([0, 0, 1])).tolist():
            assert start <= rans.peek.py_func(reader, lane) < start + size
            cursor = rans.advance.py_func(reader, lane, start, size, cursor)
        assert 2 * cursor == len(stream)
    ideal = -np.log2((np.vstack(runs)[:, 2] + 1.0) / PROB_ONE).sum() / 8
    assert ideal - 2 * lanes <= sum(map(len, streams)) <= 1.001 * ideal
