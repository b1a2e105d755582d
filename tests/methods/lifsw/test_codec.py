import numpy as np
import pytest

import fracpress
from fracpress import errors
from fracpress.backend.runtime import Runtime
from fracpress.methods.lifsw.encoder import LifswStepEncoder
from fracpress.methods.lifsw.presets import PRESETS
from fracpress.methods.protocol import DecodeParams
from fracpress.methods.registry import LIFSW
from fracpress.samples import Source
from fracpress.transforms import wavelet
from tests.samples import photo, signal

each_effort = pytest.mark.parametrize("effort", ["fast", "default", "max"])


def encode(samples, **options):
    return fracpress.encode(samples, method="lifsw", **options)


def decode(segments, fmt):
    return LIFSW.decoder.decode(segments, fmt, DecodeParams(), Runtime())


@each_effort
@pytest.mark.parametrize("shape", [(61, 75, 3), (2, 38, 1), (90, 1, 2), (33, 20, 4), (20, 20, 9)])
@pytest.mark.parametrize("step", [0.01, 12, 300])
def test_the_decoder_gives_the_bits_that_the_encoder_measured(effort, shape, step):
    source = Source.of(photo(*shape).reshape(shape).astype(np.float32), "image")
    trial = LifswStepEncoder(source, PRESETS[effort], Runtime()).at(step)
    np.testing.assert_array_equal(decode(trial.segments, source.fmt), trial.reconstruction)
    assert np.std(trial.reconstruction - source.samples) < step


@pytest.mark.parametrize(
    "picture",
    [photo(160, 200), photo(160, 200, 1), photo(160, 200) * np.uint16(257), photo(160, 200) / 7],
    ids=["colour", "grey", "16-bit", "float"],
)
def test_more_effort_gives_smaller_pictures(picture):
    fast, default, most = (len(encode(picture, psnr=34, effort=effort)) for effort in PRESETS)
    assert fast > default > most


@each_effort
def test_tiles_give_the_same_bytes_on_any_number_of_threads(effort):
    picture = photo(40, 1100)
    one, two = (encode(picture, quality=60, effort=effort, threads=count) for count in (1, 2))
    assert one == two
    np.testing.assert_array_equal(
        fracpress.decode(one, threads=1), fracpress.decode(one, threads=2)
    )


@each_effort
def test_grey_in_three_channels_gets_no_tint_and_costs_little_more(effort):
    grey = photo(128, 160, 1)
    one, three = (encode(each, quality=50, effort=effort) for each in (grey, np.dstack([grey] * 3)))
    assert not np.ptp(fracpress.decode(three), axis=2).any()
    assert len(three) < len(one) + 64


def test_grey_beside_colour_stays_neutral():
    picture = np.dstack([photo(64, 512, 1)] * 3)
    picture[:, :4, 0] = 255
    assert np.ptp(fracpress.decode(encode(picture, quality=50))[:, 384:], axis=2).mean() < 0.5


def test_restoration_does_not_depend_on_the_windows(monkeypatch):
    file = encode(photo(330, 400), quality=40, effort="max")
    whole = fracpress.decode(file)
    monkeypatch.setattr(wavelet, "_WINDOW_COEFFICIENTS", 256)
    monkeypatch.setattr(wavelet, "_MIN_WINDOW_ROWS", 8)
    np.testing.assert_array_equal(fracpress.decode(file), whole)


@pytest.mark.parametrize("quality", [30, 90, 97])
def test_restoration_does_not_harm_grain(quality):
    grain = np.random.default_rng(0).normal(0, 12, (128, 128, 1))
    picture = np.clip(photo(128, 128) + grain, 0, 255).astype(np.uint8)
    document = encode(picture, quality=quality, tune="psnr", effort="max", output="parameters")

    def error():
        return np.mean(np.square(fracpress.decode(document) - picture.astype(float)))

    fitted = error()
    for plain in ({"restoration": 0}, {"restoration": 2, "restoration_strength": 1}):
        document["parameters"]["quantisation"].update(plain)
        assert fitted <= 1.001 * error()


@pytest.mark.parametrize(("offset", "named"), [(0, "entropy model 7"), (3, "restoration model 7")])
def test_an_unknown_model_is_refused_by_name(offset, named):
    source = Source.of(photo(20, 20), "image")
    header, *tiles = LifswStepEncoder(source, PRESETS["fast"], Runtime()).at(10).segments
    with pytest.raises(errors.UnsupportedFormatError, match=named):
        decode([header[:offset] + b"\7" + header[offset + 1 :], *tiles], source.fmt)


@pytest.mark.parametrize(("scale", "side"), [(2, 96), (8, 384)])
def test_scale_shows_the_same_picture_at_another_size(scale, side):
    picture = photo(48, 48)
    scaled = fracpress.decode(encode(picture, quality=90, tune="psnr"), scale=scale)
    assert scaled.shape == (side, side, 3)
    boxes = [image.reshape(12, -1, 12, len(image) // 12, 3) for image in (picture, scaled)]
    np.testing.assert_allclose(*(box.mean(axis=(1, 3)) for box in boxes), atol=4)


def test_a_long_signal_spans_tiles():
    samples = signal(300_000)
    decoded = fracpress.decode(encode(samples, rmse=0.01, effort="fast"))
    assert 0.0095 < np.sqrt(np.mean(np.square(decoded - samples))) <= 0.01
