"""Each tool of the signal coder pays where it should, and its parameters are checked."""

from unittest import mock

import numpy as np
import pytest
from scipy.signal import lfilter

import fracpress
from fracpress.errors import InvalidDataError
from fracpress.methods.causal import decoder
from fracpress.methods.causal.signals.presets import LMS_TAPS, PRESETS


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(size=length)


def walk(length, seed=0):
    return np.rint(20 * noise(length, seed)).astype(np.int32).cumsum(dtype=np.int32)


def beats(count=24):
    """One rough shape, again and again at uneven intervals, under a little noise."""
    shape, random = 300 * noise(400, 1), np.random.default_rng(2)
    parts = [np.pad(shape, (0, random.integers(20, 300))) for _ in range(count)]
    clean = np.concatenate(parts)
    return np.rint(clean + 2 * noise(len(clean))).astype(np.int16)


def tone(length=8000):
    return np.sin(np.arange(length) / 90 + np.sin(np.arange(length) / 700)) + noise(length) / 2000


def size_of(samples, max_error=0, **options):
    file = fracpress.encode(samples, method="causal", kind="signal", max_error=max_error, **options)
    decoded = fracpress.decode(file)
    assert np.abs(decoded.astype(np.float64) - samples).max() <= max_error
    assert max_error or decoded.tobytes() == samples.tobytes()
    return len(file)


def document_of(samples, **options):
    return fracpress.encode(samples, method="causal", kind="signal", output="parameters", **options)


def first_channel(document):
    return document["parameters"]["segments"][0][0]["channel"]


def test_domains_pay_for_a_shape_that_repeats():
    with mock.patch.dict(PRESETS, default=PRESETS["default"]._replace(sample_searches=())):
        unmatched = size_of(beats())
    assert size_of(beats()) < unmatched / 2


def test_predictions_stay_sane_where_silence_and_noise_take_turns():
    layer = first_channel(document_of(beats()))["layers"][0]
    assert np.abs(layer["indices"]).max() < 10 * np.ptp(beats())


def test_noise_gets_no_domains():
    assert first_channel(document_of(walk(8000)))["layers"][0]["maps"] == []


def test_the_lms_filter_learns_reflections_that_no_stage_or_domain_reaches():
    room = np.zeros(380)
    room[0], room[np.arange(110, 380, 37)] = 1, 0.11
    samples = np.rint(lfilter([3], room, noise(60_000))).astype(np.int16)
    with mock.patch.dict(LMS_TAPS, standard=0):
        without_lms = size_of(samples)
    assert size_of(samples) < 0.995 * without_lms


def test_a_densely_sampled_signal_is_coded_by_knots():
    assert first_channel(document_of(tone(), max_error=0.01))["halvings"] >= 3
    assert size_of(tone(), 0.01) < size_of(tone(), 0.01, effort="fast") / 2


def test_a_channel_that_follows_another_costs_little():
    lead, other = walk(4000), walk(4000, 1)
    follower = 2 * lead + np.rint(noise(4000, 2)).astype(np.int32)
    apart = size_of(np.stack([lead, other], 1))
    together = size_of(np.stack([lead, other, follower], 1))
    assert together - apart < size_of(follower) / 2


@pytest.mark.parametrize(
    "disguise",
    [
        lambda counts: counts / 100,
        lambda counts: (counts / 1000).astype(np.float32),
        lambda counts: (counts / 10).astype(np.float32).astype(np.float64),
        lambda counts: counts * 0.0123456789,
        lambda counts: counts / 32768,
        lambda counts: counts.astype(np.int64) * 1000 + 17,
    ],
    ids=["decimals", "float32", "widened float32", "gain", "fixed point", "stride"],
)
@pytest.mark.parametrize("effort", ["fast", "default"])
def test_integers_in_disguise_cost_what_the_integers_cost(disguise, effort):
    counts = walk(4000)
    assert size_of(disguise(counts), effort=effort) <= size_of(counts, effort=effort) + 24


def test_a_few_long_decimals_do_not_spoil_the_rest():
    values = walk(4000) / 100
    plain = size_of(values)
    values[::500] = np.pi * noise(8)
    assert size_of(values) < plain + 8 * 16 + 40


def test_every_bit_of_a_float_comes_back():
    bits = np.random.default_rng(0).integers(0, 2**64, 600, np.uint64)
    bits[:4] = 0, 1 << 63, 0x7FF8_0000_0000_0001, 0xFFF0_0000_0000_0123
    for dtype in (np.float64, np.float32, np.float16):
        values = bits.view(dtype)
        assert fracpress.decode(fracpress.encode(values)).tobytes() == values.tobytes()


def test_a_constant_costs_next_to_nothing():
    assert size_of(np.full(50_000, 1.25)) < 80


def test_more_effort_makes_smaller_files():
    chord = np.sin(np.outer(np.arange(6000), np.linspace(0.2, 2.9, 17))).sum(axis=1)
    samples = np.rint(300 * chord + noise(6000) + walk(6000) / 10).astype(np.int16)
    fast, default, most = (size_of(samples, effort=effort) for effort in PRESETS)
    assert fast > default > most


def test_segments_come_out_the_same_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(decoder, "SEGMENT_LENGTH", 1500)
    samples = np.stack([walk(4000), walk(4000, 1)], 1)
    one, three = (fracpress.encode(samples, kind="signal", threads=count) for count in (1, 3))
    assert one == three
    assert np.array_equal(fracpress.decode(one, threads=3), samples)


@pytest.mark.parametrize("method", ["lifsw", "fis"])
def test_a_residual_builds_on_its_base(method):
    samples = walk(4000)
    file = fracpress.encode(samples, method=method, max_error=8)
    assert np.abs(fracpress.decode(file) - samples).max() <= 8
    assert len(file) < 2 * size_of(samples, 8)


def test_an_edited_index_moves_the_samples_from_there_on():
    samples = walk(300)
    document = document_of(samples, effort="fast")
    layer = first_channel(document)["layers"][0]
    assert (layer["order"], layer["step"]) == (1, 1)
    layer["indices"][200] += 1
    moved = np.minimum(samples + (np.arange(300) >= 200), samples.max())
    assert np.array_equal(fracpress.decode(document), moved)


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda channel: channel["layers"][0]["indices"].pop(), "indices"),
        (lambda channel: channel["layers"][0]["maps"].reverse(), r"maps\[1\]"),
        (lambda channel: channel["layers"][0]["maps"][0].update(lag=2), "lag"),
        (lambda channel: channel["layers"][0]["maps"][-1].update(size=10**6), "maps"),
        (lambda channel: channel.update(guides=[1]), "guides"),
        (lambda channel: channel.update(halvings=2), "layers"),
    ],
)
def test_impossible_parameters_are_refused_by_name(edit, named):
    document = document_of(beats(8))
    edit(first_channel(document))
    with pytest.raises(InvalidDataError, match=named):
        fracpress.decode(document)
