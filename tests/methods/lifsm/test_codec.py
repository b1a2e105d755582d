import contextlib
import hashlib

import numpy as np
import pytest

import fracpress
from benchmarks.corpus import pictures, recorded_curves
from fracpress.backend.runtime import Runtime
from fracpress.errors import DamagedInputError, FracpressError, UnsupportedFormatError
from fracpress.methods.protocol import DecodeParams
from fracpress.methods.registry import LIFSM
from fracpress.options import EncodeOptions
from fracpress.samples import DTYPE_NAMES, SampleFormat, Source
from tests import samples

PHOTO = samples.photo(70, 90)
ON_CPU = Runtime()


def round_trip(array, kind, step, runtime=ON_CPU, **options):
    """Return the segments and the RMS error in 8-bit units."""
    source = Source.of(array, kind)
    trial = LIFSM.encoder.prepare(source, EncodeOptions(**options), runtime).at(step)
    decoded = LIFSM.decoder.decode(trial.segments, source.fmt, DecodeParams(), ON_CPU)
    np.testing.assert_array_equal(decoded, trial.reconstruction, strict=True)
    assert (decoded.shape, decoded.dtype) == (array.shape, array.dtype)
    errors = (decoded.astype(float) - array) / source.unit_sizes
    return trial.segments, np.sqrt(np.mean(errors**2))


def rmse(decoded, original):
    return np.sqrt(np.mean((decoded - original.astype(float)) ** 2))


def test_every_small_length_and_side_comes_back():
    for side in range(1, 41):
        for array, kind in (PHOTO[:side, side:41, :2], "image"), (PHOTO[:1, :side, :1], "signal"):
            assert round_trip(array.copy(), kind, 0.1)[1] == 0
            assert round_trip(array.copy(), kind, 16)[1] < 8


@pytest.mark.parametrize("dtype", DTYPE_NAMES)
def test_the_error_follows_the_step_for_every_dtype(dtype):
    photo = PHOTO[:24, :40, :2]
    array = photo > 120 if dtype == "bool" else (photo // 2).astype(dtype)
    assert round_trip(array, "image", 4)[1] < 2


def test_the_finest_step_is_reached():
    assert round_trip(PHOTO.astype(float), "image", 2**-10)[1] < 2**-11


@pytest.mark.parametrize("shape", [(1045, 21, 1), (19, 2049, 2), (1, 2**20 + 300, 1)])
def test_tiles_join_up_and_threads_change_nothing(shape):
    array = np.abs(np.sin(np.indices(shape).sum(axis=0) / 23))
    segments, error = round_trip(array, "image", 16, effort="fast")
    assert len(segments) > 2
    assert error < 3
    assert round_trip(array, "image", 16, Runtime(threads=2), effort="fast")[0] == segments


@pytest.mark.parametrize("psnr", [30, 38, 50])
def test_a_psnr_target_is_met_closely(psnr):
    encoded = fracpress.encode(samples.photo(160, 200), method="lifsm", psnr=psnr, output="json")
    assert psnr <= encoded["psnr"] <= psnr + 0.15


@pytest.mark.parametrize("size", [600, 6000])
def test_a_size_target_is_nearly_filled(size):
    assert 0.97 * size <= len(fracpress.encode(PHOTO, method="lifsm", max_bytes=size)) <= size


def test_place_dependent_maps_make_smaller_files():
    with_slopes, without = (
        len(fracpress.encode(PHOTO, method="lifsm", psnr=35, place_dependent=choice))
        for choice in (True, False)
    )
    assert with_slopes < without


def test_iterations_converge_from_a_flat_picture():
    file = fracpress.encode(PHOTO, method="lifsm", quality=30)
    stages = [fracpress.decode(file, iterations=count) for count in (0, 1, 2, 200)]
    assert np.all(stages[0] == 128)
    errors = [rmse(stage, PHOTO) for stage in stages]
    assert errors == sorted(set(errors), reverse=True)
    assert rmse(fracpress.decode(file), stages[-1]) < 0.2


@pytest.mark.parametrize("scale", [2, 4, 8])
def test_zooming_comes_closer_to_a_finer_original_than_repeating_samples(scale):
    large = samples.photo(40 * scale, 48 * scale, channels=1)
    small = large.reshape(40, scale, 48, scale).mean(axis=(1, 3))
    file = fracpress.encode(small, method="lifsm")
    repeated = fracpress.decode(file).repeat(scale, 0).repeat(scale, 1)
    assert rmse(fracpress.decode(file, scale=scale), large) < rmse(repeated, large)


def test_it_is_far_smaller_than_mars(corpus):
    bits_per_pixel, psnr, *_ = recorded_curves(corpus)["classic"]["boat"]["mars"][3]
    boat = pictures(corpus / "classic")["boat"]
    assert (
        8 * len(fracpress.encode(boat, method="lifsm", psnr=psnr))
        < 0.7 * bits_per_pixel * boat.size
    )


@pytest.mark.parametrize(
    ("fmt", "digest"),
    [
        (SampleFormat("image", 100, 150, 1, np.dtype("uint8")), "273a4c19a9206ab8"),
        (SampleFormat("image", 1, 5000, 1, np.dtype("uint8")), "9220ca0c95e4a507"),
    ],
)
def test_a_stream_decodes_to_the_same_bits_for_ever(fmt, digest):
    header = bytes([1, 0, 0x3C, 20, 40, 10, 0, 250, 5])
    decoded = LIFSM.decoder.decode(
        [header, hashlib.shake_128(b"lifsm").digest(999)], fmt, DecodeParams(), ON_CPU
    )
    assert len(np.unique(decoded)) > 9
    assert hashlib.sha256(decoded).hexdigest()[:16] == digest


def test_a_bad_header_is_refused_by_its_cause():
    (header, *tiles), fmt = round_trip(PHOTO, "image", 30)[0], Source.of(PHOTO, "image").fmt
    for segments, error, cause in [
        ([b"\7" + header[1:], *tiles], UnsupportedFormatError, "kind of grey map"),
        ([b"\1\0\0" + header[3:], *tiles], DamagedInputError, "impossible step"),
        ([header, *tiles[1:]], DamagedInputError, "number of tiles"),
        ([header[:-1], *tiles], DamagedInputError, "ends early"),
    ]:
        with pytest.raises(error, match=cause):
            LIFSM.decoder.decode(segments, fmt, DecodeParams(), ON_CPU)


@pytest.mark.parametrize("array", [PHOTO[:37, :50].copy(), PHOTO[:1].copy()], ids=np.shape)
def test_damaged_segments_decode_to_something_or_are_refused(array):
    random = np.random.default_rng(0)
    segments, fmt = round_trip(array, "image", 10)[0], Source.of(array, "image").fmt
    for _ in range(100):
        damaged = [bytearray(segment) for segment in segments]
        segment = damaged[random.integers(len(damaged))]
        segment[random.integers(len(segment))] = random.integers(256)
        with contextlib.suppress(FracpressError):
            assert (
                LIFSM.decoder.decode(list(map(bytes, damaged)), fmt, DecodeParams(), ON_CPU).shape
                == array.shape
            )
