from types import SimpleNamespace

import numpy as np
import pytest

from fracpress.backend.jit import kernel
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import BandShape, Layout, LevelShape, Orientation
from fracpress.coefficients.multipass import bitstream
from fracpress.coefficients.multipass import model as models
from fracpress.coefficients.multipass.encoder import MultipassEncoder
from fracpress.coefficients.multipass.tiling import JoinedLevel, TileGroup
from fracpress.coefficients.multipass.viterbi_search import best_path, labels_of, new_trellis
from fracpress.entropy.range_coder import PROB_ONE
from fracpress.errors import DamagedInputError
from fracpress.methods.lifsw.bitstream import MULTIPASS_MODELS
from fracpress.methods.lifsw.presets import PSNR
from fracpress.models.store import load_model

each_model = pytest.mark.parametrize("name", MULTIPASS_MODELS.values())
SMALL = MULTIPASS_MODELS[2]


@kernel
def run_network(model, network, features, positions, offsets, activations, outputs):
    models.run_network(model, network, 5, features, positions, offsets, activations, outputs)


@kernel
def search_lane(trellis, count):
    best_path(trellis, 0, 0, 1, count)


@each_model
def test_a_network_gives_what_the_format_says_even_where_sums_wrap(name):
    arrays, random, network, count = dict(load_model(name)), np.random.default_rng(0), 7, 131
    arrays["weights_0"] = random.integers(-128, 128, arrays["weights_0"].shape, np.int8)
    taps = arrays["taps"].shape[1]
    values = random.integers(128, size=(count, 4 * taps), dtype=np.uint8)
    positions = np.append(taps * np.arange(count), [0] * models.PADDING).astype(np.int32)
    outputs = np.empty((len(positions), models.OUTPUTS), np.uint8)
    room = np.empty(models.ACTIVATION_QUADS, np.int32), outputs.ravel()
    inputs = values.view(np.int32).ravel(), positions, np.arange(taps, dtype=np.int32)
    run_network(models.model_of(arrays), network, *inputs, *room)

    biases = np.append(arrays["first_biases"][network, 5], arrays["later_biases"][network])
    wrapped = False
    for layer in sorted(name for name in arrays if name.startswith("weights")):
        weights = arrays[layer][network].astype(np.int64)
        sums, biases = values @ weights.T + biases[: len(weights)], biases[len(weights) :]
        wrapped |= (sums != sums.astype(np.int16)).any()
        values = np.clip(sums.astype(np.int16) >> 6, 0, 127)
    assert wrapped
    np.testing.assert_array_equal(outputs[:count], values)


@each_model
def test_every_distribution_leaves_room_for_every_token_and_sign(name):
    ends = models.context_model(name).ends[1:].reshape(-1, models.TOKENS) + np.int64(1)
    sizes = np.diff(ends, prepend=0)
    assert (ends[:, -1] == PROB_ONE).all()
    assert sizes[:, 0].min() >= 1
    assert not models.context_model(name).tails[..., 0].any()
    assert sizes[:, 1:].min() >= 2


@each_model
def test_two_branches_enter_each_state_and_differ_in_parity(name):
    by_parity = models.context_model(name).trellis.reshape(-1, 2).T
    for following in by_parity:
        assert sorted(following) == list(range(len(following)))


def coded(bands, model, lanes, lane_length=4):
    """One level over a zero lowpass, at a step of 1: the result, its segments and their coding."""
    _, planes, *size = bands.shape
    shapes = [BandShape(tuple(size), Orientation(number)) for number in range(3)]
    layout = Layout(planes, [LevelShape(shapes[:1], size), LevelShape(shapes, size)])
    header = bitstream.StreamHeader(1 / bitstream.PLAIN_STEP, None, 1024, lanes, lane_length)
    encoder = MultipassEncoder(
        header, model, lambda _: PSNR.objective(planes, 0), layout, Runtime()
    )
    encoder.next_level([np.zeros_like(bands[0], np.float32)])
    values = np.array(encoder.next_level(list(bands.astype(np.float32))))
    return (
        values,
        [b"", *encoder.segments(b"")],
        bitstream.Coding(model, layout, header.unit, False),
    )


def decoded(segments, coding):
    everything = [(slice(0, 999), slice(0, 999))]
    return np.array(bitstream.read(segments, coding, everything, False, Runtime())[1][1])


@pytest.mark.parametrize("lanes", [1, 2, 8])
@pytest.mark.parametrize("scale", [0.3, 4, 3000, 10**6])
@pytest.mark.parametrize("size", [(1, 1), (9, 17), (40, 24)])
def test_any_coefficients_come_back_as_the_encoder_had_them(lanes, scale, size):
    bands = np.random.default_rng(0).laplace(0, scale, (3, 2, *size))
    values, segments, coding = coded(bands, models.context_model(SMALL), lanes)
    np.testing.assert_array_equal(decoded(segments, coding), values)
    in_reach = np.abs(bands) < models.MAX_INDEX
    assert np.abs(values / bitstream.PLAIN_STEP - bands)[in_reach].max(initial=0) < 5


@each_model
def test_the_search_finds_a_path_that_a_decoder_follows(name):
    model, random, count = models.context_model(name), np.random.default_rng(0), 14
    trellis = new_trellis(labels_of(model), count)
    costs = trellis.costs.reshape(count, -1)
    costs[:] = random.random(costs.shape)
    search_lane(trellis, count)
    states, totals = np.zeros(1, np.int64), np.zeros(1)
    for by_candidate in costs:  # Every sequence of parities.
        totals = (totals[:, None] + by_candidate.reshape(2, 2)[states & 1]).ravel()
        states = model.trellis.reshape(-1, 2)[states].ravel()
    parities = [totals.argmin() >> shift & 1 for shift in reversed(range(count))]
    assert (trellis.chosen & 1).tolist() == parities
    assert costs[range(count), trellis.chosen].sum() == pytest.approx(totals.min())


def test_short_passes_take_fewer_lanes_and_so_fewer_bytes():
    bands, results = np.random.default_rng(0).normal(0, 20, (3, 3, 24, 24)), []
    for lane_length in 1, 128:
        values, segments, _ = coded(bands, models.context_model(SMALL), 8, lane_length)
        error = np.mean(np.square(values / bitstream.PLAIN_STEP - bands))
        results.append(10 * np.log10(error) + 6.02 * 8 * sum(map(len, segments)) / bands.size)
    assert results[1] < results[0] - 0.1


def test_more_states_leave_less_error_in_as_many_bytes():
    bands = np.random.default_rng(0).normal(0, 20, (3, 1, 128, 128))
    results = []
    for parity_checks in (0o45, 0o10), (0o515, 0o362):
        model = models.model_of(load_model(SMALL) | {"parity_checks": np.array(parity_checks)})
        values, segments, _ = coded(bands, model, 4)
        error = np.mean(np.square(values / bitstream.PLAIN_STEP - bands))
        results.append(10 * np.log10(error) + 6.02 * 8 * sum(map(len, segments)) / bands.size)
    # Marcellin and Fischer give granular gains of 1.22 and 1.33 dB.
    np.testing.assert_allclose(np.diff(results), [-0.11], atol=0.06)


@pytest.mark.parametrize("change", [lambda part: part[:-2], lambda part: part + b"\0\0"])
def test_a_part_of_the_wrong_length_is_damaged(change):
    bands = np.random.default_rng(0).laplace(0, 4, (3, 1, 16, 16))
    _, (*before, last), coding = coded(bands, models.context_model(SMALL), 2)
    with pytest.raises(DamagedInputError, match="not as long as its contents"):
        decoded([*before, change(last)], coding)


@pytest.mark.parametrize("far", [2**15 - 1, 2**15, -(2**15) - 1])
def test_tiles_join_into_a_type_that_holds_them_all(far):
    shapes = [BandShape((2, 6), Orientation(number)) for number in range(3)]
    layout = Layout(1, [LevelShape(shapes[:1], (2, 2)), LevelShape(shapes, (2, 2))])
    joined = JoinedLevel(layout, 1)
    for column, value in (0, 7), (2, far):
        values = np.full((1, 3, 1, 2, 2), value, np.float32)
        batch = SimpleNamespace(values=values, low=values[:, 0])
        joined.put(TileGroup(range(1), range(column, column + 1)), batch)
    np.testing.assert_array_equal(joined.bands()[2], [[[7, 7, 0, 0, far, far]] * 2])
