import contextlib
import hashlib
import io
import itertools

import numpy as np
import pytest
from PIL import Image

import fracpress
from fracpress.backend.runtime import Runtime
from fracpress.bitstream import container
from fracpress.errors import DamagedInputError, FracpressError, UnsupportedFormatError
from fracpress.limits import Limits
from fracpress.methods.causal.decoder import decode_samples
from fracpress.methods.causal.encoder import encode_bounded
from fracpress.samples import Source
from tests.samples import photo, plain, screenshot

EFFORTS = ("fast", "default", "max")


def encode(pixels, bound=0, effort="default", runtime=None):
    source = Source.of(np.ascontiguousarray(np.atleast_3d(pixels)), "image")
    return encode_bounded(source, bound, effort, runtime or Runtime())


def decode(segments, shape, dtype=np.uint8, runtime=None):
    fmt = plain(shape, np.dtype(dtype)).fmt
    return decode_samples(segments, None, fmt, runtime or Runtime())


def coded_size(pixels, bound=0, effort="default"):
    """The size, after checking the layout, the bound and the decoder."""
    coded = encode(pixels, bound, effort)
    assert coded.segments[0], "it went through the signal coder"
    assert np.array_equal(decode(coded.segments, pixels.shape, pixels.dtype), coded.reconstruction)
    assert np.abs(coded.reconstruction.reshape(pixels.shape) - pixels.astype(float)).max() <= bound
    return sum(map(len, coded.segments))


def png_size(pixels):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG", optimize=True)
    return file.tell()


def screenshot_with_photo():
    pixels = screenshot()
    pixels[64:, 128:] = photo(64, 64)
    return pixels


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("shape", [(2, 2, 1), (2, 37, 3), (37, 2, 2), (17, 18, 4), (3, 2, 35)])
def test_noise_of_any_shape_depth_and_bound(shape, effort):
    random = np.random.default_rng(1)
    for low, high, dtype in [
        (0, 2, bool),
        (0, 256, "u1"),
        (-(2**15), 2**15, "i2"),
        (0, 2**30, "u4"),
    ]:
        for bound in (0, 3, 2**40):
            coded_size(random.integers(low, high, shape).astype(dtype), bound, effort)


def test_extremes_beside_flat_areas():
    levels = np.zeros((80, 80, 3), int)
    levels[np.random.default_rng(2).random(levels.shape) < 0.02] = 2**30 - 1
    levels[40:] += np.arange(80)[:, None] * (levels[40:] == 0)
    assert coded_size(levels) < levels.size / 4


@pytest.mark.parametrize("make", [photo, screenshot, screenshot_with_photo])
def test_well_below_png_at_every_effort(make):
    for effort in EFFORTS:
        assert coded_size(make(), effort=effort) < 0.8 * png_size(make())


def test_a_photo_shrinks_as_the_bound_widens():
    sizes = [coded_size(photo(), bound) for bound in (0, 1, 4, 16)]
    assert all(coarse < 0.7 * fine for fine, coarse in itertools.pairwise(sizes))


@pytest.mark.parametrize("make", [screenshot, screenshot_with_photo])
def test_a_bound_never_makes_a_screenshot_larger(make):
    exact = coded_size(make())
    assert all(coded_size(make(), bound) <= exact for bound in (1, 2, 10))


def test_a_background_stays_exact_under_a_bound():
    reconstruction = encode(screenshot(), 10).reconstruction
    assert not np.array_equal(reconstruction, screenshot())
    assert np.array_equal(reconstruction[-1, -1], screenshot()[-1, -1])


@pytest.mark.parametrize("psnr", [36, 44.4, 52])
def test_a_psnr_between_two_bounds_is_met_closely(psnr):
    reply = fracpress.encode(photo(), method="causal", psnr=psnr, output="json")
    assert psnr <= reply["psnr"] <= psnr + 0.15


def test_a_photo_in_a_screenshot_costs_about_what_it_does_alone():
    apart = coded_size(screenshot()) + coded_size(photo(64, 64))
    assert coded_size(screenshot_with_photo()) < 1.1 * apart


def test_a_repeated_photo_is_matched():
    assert coded_size(np.tile(photo(64, 64), (2, 2, 1))) < 1.25 * coded_size(photo(64, 64))


@pytest.mark.parametrize("make", [photo, screenshot])
@pytest.mark.parametrize("scale", [np.uint16(257), np.int32(-1000), np.float32(1 / 255), 0.01])
def test_eight_bits_in_a_wider_dtype_cost_little_more(make, scale):
    assert coded_size(make() * scale) < 1.15 * coded_size(make())


def test_smooth_deep_levels_take_few_bits():
    y, x = np.mgrid[:96, :96]
    surface = (2 + np.sin(x / 31) * np.cos(y / 23)).astype(np.float32)
    assert 8 * coded_size(surface) < 9 * surface.size
    assert 8 * coded_size(surface, 1e-3) < surface.size


def test_too_many_levels_for_tiles_are_coded_in_columns():
    noise = np.random.default_rng(4).normal(size=(9, 9, 1))
    segments = encode(noise).segments
    assert segments[0] == b""
    assert np.array_equal(decode(segments, noise.shape, float), noise)


@pytest.mark.parametrize("bound", [0, 2, 12])
@pytest.mark.parametrize("pixels", [photo(), screenshot(), photo().astype(np.float32) + 0.25])
def test_a_residual_layer_keeps_the_bound_at_a_fair_rate(pixels, bound):
    file = fracpress.encode(pixels, method="lifsw", max_error=bound, effort="fast")
    assert np.abs(fracpress.decode(file) - pixels.astype(float)).max() <= bound
    residual = container.read(file, Limits()).sections[container.Section.RESIDUAL]
    assert len(residual) < 1.15 * coded_size(pixels, bound, "fast")


def test_parameters_give_what_the_file_does():
    options = {"method": "causal", "max_error": 2}
    parameters = fracpress.encode(photo(20, 24), output="parameters", **options)
    file = fracpress.encode(photo(20, 24), **options)
    assert np.array_equal(fracpress.decode(parameters), fracpress.decode(file))


def test_tiles_give_the_same_bytes_on_any_number_of_threads():
    pixels = np.tile(photo(2, 100, 1), (1, 170))[..., None]
    segments = encode(pixels, 0, "fast").segments
    assert len(segments) == 4
    assert encode(pixels, 0, "fast", Runtime(threads=3)).segments == segments
    assert np.array_equal(decode(segments, pixels.shape, runtime=Runtime(threads=3)), pixels)


def test_work_can_be_cancelled_inside_a_tile():
    allowed = [None] * 2
    with pytest.raises(IndexError, match="pop"):
        encode(photo(300, 300), 0, "fast", Runtime(checkpoint=allowed.pop))


def test_the_format_does_not_drift():
    """Any bytes are a stream, so these pin every model on every machine."""
    tile = bytes([0, 9, *[0, 0, 127] * 3]) + hashlib.shake_128(b"pictures").digest(3000)
    decoded = [decode([bytes([model, 22]), tile], (48, 64, 3)) for model in range(2)]
    assert hashlib.sha256(np.array(decoded)).hexdigest()[:16] == "2d03d7330b723513"


@pytest.mark.parametrize(
    ("segments", "error", "message"),
    [
        ([], DamagedInputError, "ends early"),
        ([b"\x09\x16", b""], UnsupportedFormatError, "picture model"),
        ([b"\x01\x40", b""], DamagedInputError, "impossible size"),
        ([b"\x01\x16"], DamagedInputError, "number of segments"),
        ([b"\x01\x16", b"\0\x05"], DamagedInputError, "impossible bound"),
        ([b"\x01\x16", b"\x01\0"], DamagedInputError, "over nothing"),
        ([b"\x01\x16", b"\0\0\0\0\xff\xff\xff\xff\x07"], DamagedInputError, "out of range"),
        ([b"\x01\x16", b"\0\0\0\x01\0\x01"], DamagedInputError, "impossible set"),
    ],
)
def test_bad_headers_are_named(segments, error, message):
    with pytest.raises(error, match=message):
        decode(segments, (4, 4, 1))


def test_damaged_streams_decode_or_are_refused():
    pixels = screenshot_with_photo()[48:96, 96:160]
    layout, tile = encode(pixels, 0, "fast").segments
    random, decoded = np.random.default_rng(3), 0
    for _ in range(60):
        damaged = bytearray(tile[: random.integers(24, len(tile))])
        damaged[random.integers(24)] = random.integers(256)
        with contextlib.suppress(FracpressError):
            decoded += decode([layout, bytes(damaged)], pixels.shape).shape == pixels.shape
    assert 20 < decoded < 60
