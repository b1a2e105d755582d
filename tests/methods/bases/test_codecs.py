import contextlib
import hashlib

import numpy as np
import pytest

import fracpress
from benchmarks.training.bases import tables
from fracpress.backend.runtime import Runtime
from fracpress.errors import DamagedInputError, FracpressError, UnsupportedFormatError
from fracpress.methods.bases.families import TABLE_NAME
from fracpress.methods.protocol import DecodeParams
from fracpress.methods.registry import FIS, FRACTAL_HAAR
from fracpress.models.store import load_model
from fracpress.options import EncodeOptions
from fracpress.samples import DTYPE_NAMES, SampleFormat, Source
from tests import samples
from tests.gpu.tools import stand_in

GIVEN = EncodeOptions.parse({"s": 0.25, "lambda": 0.5})


@pytest.fixture(params=[FIS, FRACTAL_HAAR], ids=lambda method: method.name)
def method(request):
    return request.param


def round_trip(method, array, kind, step, options=GIVEN, threads=1):
    """Return the segments and the RMS error in 8-bit units."""
    source, runtime = Source.of(array, kind), Runtime(threads=threads)
    trial = method.encoder.prepare(source, options, runtime).at(step)
    decoded = method.decoder.decode(trial.segments, source.fmt, DecodeParams(), runtime)
    np.testing.assert_array_equal(decoded, trial.reconstruction, strict=True)
    assert (decoded.shape, decoded.dtype) == (array.shape, array.dtype)
    errors = (decoded.astype(float) - array) / source.unit_sizes
    return trial.segments, np.sqrt(np.mean(errors**2))


def test_lengths_and_sides_around_each_block_size_come_back(method):
    photo = samples.photo(41, 41)
    for side in (*range(1, 10), 15, 16, 17, 32, 33, 38, 39, 40):
        assert round_trip(method, photo[:side, side:].copy(), "image", 0.1)[1] == 0
        assert round_trip(method, photo[:1, :side, :1].copy(), "signal", 0.1)[1] == 0


@pytest.mark.parametrize("dtype", DTYPE_NAMES)
def test_the_error_follows_the_step_for_every_dtype(method, dtype):
    photo = samples.photo(24, 40, channels=2)
    array = photo > 120 if dtype == "bool" else (photo // 2).astype(dtype)
    assert round_trip(method, array, "image", 4, EncodeOptions())[1] < 2


@pytest.mark.parametrize(
    "shape", [(1030, 9, 1), (5, 2050, 3), (1, 2**18 + 5, 1), (2**18 + 5, 2, 1)]
)
def test_tiles_join_up_and_threads_change_nothing(method, shape):
    array = samples.signal(np.prod(shape)).reshape(shape)
    segments, error = round_trip(method, array, "image", 4)
    assert len(segments) > 2
    assert error < 2
    assert round_trip(method, array, "image", 4, threads=2)[0] == segments


@pytest.mark.parametrize("shape", [(37, 50, 3), (1, 999, 1)])
def test_a_device_gives_the_same_bits(method, shape):
    array = samples.signal(np.prod(shape)).reshape(shape)
    source = Source.of(array, "image")
    device = Runtime(stand_in())
    here, there = (
        method.encoder.prepare(source, GIVEN, each).at(1) for each in (Runtime(), device)
    )
    assert here.segments == there.segments
    assert here.reconstruction.tobytes() == device.backend.fetch(there.reconstruction).tobytes()


def test_the_finest_step_is_not_lost_in_the_rounding_of_the_bases(method):
    array = samples.photo(64, 64).astype(np.float64)
    assert round_trip(method, array, "image", 2**-10)[1] < 2**-11


@pytest.mark.parametrize("data", [samples.photo(), samples.signal()], ids=["photo", "signal"])
def test_targets_are_met(method, data):
    assert fracpress.encode(data, method=method.name, psnr=38, output="json")["psnr"] >= 38
    assert 0.9 * 900 < len(fracpress.encode(data, method=method.name, max_bytes=900)) <= 900


@pytest.mark.parametrize(("name", "factor"), [("fis", "s"), ("fractal_haar", "lambda")])
def test_the_search_beats_a_fixed_factor_on_a_smooth_signal(name, factor):
    smooth = np.sin(np.arange(4000) / 30)
    searched = fracpress.encode(smooth, method=name, psnr=80)
    assert len(searched) < 0.9 * len(fracpress.encode(smooth, method=name, psnr=80, **{factor: 0}))


def test_the_stored_bases_are_the_published_ones_and_never_change():
    stored, rebuilt = load_model(TABLE_NAME), tables()
    assert stored.keys() == rebuilt.keys()
    for name, table in stored.items():
        np.testing.assert_allclose(table, rebuilt[name], rtol=0, atol=1)
    digest = hashlib.sha256(b"".join(stored[name].tobytes() for name in sorted(stored)))
    assert digest.hexdigest()[:16] == "971146bb806f02ee"


@pytest.mark.parametrize(
    ("offset", "byte", "error", "message"),
    [
        (0, 9, UnsupportedFormatError, "entropy model"),
        (1, 9, UnsupportedFormatError, "table of bases"),
        (2, 20, DamagedInputError, "impossible (s|lambda)"),
        (4, 0xFF, DamagedInputError, "impossible unit"),
    ],
)
def test_a_bad_header_is_refused_by_name(method, offset, byte, error, message):
    array = samples.photo(16, 16)
    header, *tiles = round_trip(method, array, "image", 8)[0]
    header = header[:offset] + bytes([byte]) + header[offset + 1 :]
    with pytest.raises(error, match=message):
        method.decoder.decode(
            [header, *tiles], Source.of(array, "image").fmt, DecodeParams(), Runtime()
        )


def test_damaged_segments_give_samples_or_a_clear_error(method):
    random = np.random.default_rng(0)
    segments = round_trip(method, samples.photo(20, 28), "image", 8)[0]
    fmt, decoded = SampleFormat("image", 20, 28, 3, np.dtype(np.uint8)), 0
    for _ in range(60):
        damaged = [bytearray(segment) for segment in segments]
        segment = damaged[random.integers(2)]
        segment[random.integers(len(segment))] = random.integers(256)
        with contextlib.suppress(FracpressError):
            array = method.decoder.decode(list(map(bytes, damaged)), fmt, DecodeParams(), Runtime())
            assert array.shape == fmt.shape
            decoded += 1
    assert 0 < decoded < 60
