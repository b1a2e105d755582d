import io

import numpy as np
import pytest
from PIL import Image

import fracpress
from fracpress.encoder.classifier import classify
from fracpress.encoder.sampling import excerpt
from fracpress.encoder.targets import MethodEncoder
from fracpress.errors import UnreachableTargetError
from fracpress.samples import Source
from tests.media.files import tiff
from tests.samples import photo, screenshot, signal

RAMP = np.dstack([*np.mgrid[:128, :128], np.mgrid[:128, :128].sum(axis=0)]).astype(np.uint8)
DOWN, ACROSS = np.mgrid[:256, :384]
UNEVEN_RAMP = np.dstack([ACROSS * 2 // 3, DOWN, (ACROSS + DOWN) // 3]).astype(np.uint8)
STATES = np.random.default_rng(0).choice([0, 3, 40, 250], 300).repeat(17).astype(np.int16)


def reply(data, **options):
    return fracpress.encode(data, output="json", **options)


@pytest.fixture
def coded(monkeypatch):
    """The number of samples in each encode that is run."""
    sizes, encode = [], MethodEncoder.encode_to_target

    def counting(encoder, target):
        sizes.append(encoder.source.fmt.size)
        return encode(encoder, target)

    monkeypatch.setattr(MethodEncoder, "encode_to_target", counting)
    return sizes


@pytest.mark.parametrize(
    "target", [{"quality": 75}, {"psnr": 36}, {"rmse": 3}, {"max_bytes": 3000}]
)
def test_an_ordinary_photo_goes_to_lifsw_without_a_trial(target, coded):
    assert reply(photo(), **target)["method"] == "lifsw"
    assert len(coded) == 1


@pytest.mark.parametrize(
    ("data", "target"),
    [
        (screenshot(), {"quality": 75}),
        (screenshot(400, 600), {"quality": 90}),
        (screenshot(), {"max_bytes": 2000}),
        (RAMP, {"quality": 90}),
        (UNEVEN_RAMP, {"quality": 75}),
        (photo(), {"psnr": 90}),
        (photo(200, 300), {"max_bytes": 10**6}),
        (STATES, {"psnr": 60}),
        (np.round(signal(), 2), {"rmse": 1e-5}),
    ],
)
def test_lossless_is_returned_where_it_is_no_larger(data, target):
    assert np.array_equal(fracpress.decode(fracpress.encode(data, **target)), data)


@pytest.mark.parametrize("data", [photo(), screenshot(), signal(), STATES])
@pytest.mark.parametrize("name", ["quality", "psnr", "max_error", "lossless"])
def test_no_larger_than_either_method(data, name):
    values = {"quality": 40, "psnr": 38, "max_error": float(np.ptp(data)) / 16, "lossless": True}
    auto, *named = (
        reply(data, method=method, **{name: values[name]})["bytes"]
        for method in ("auto", "lifsw", "causal")
    )
    assert auto <= 1.03 * min(named)


@pytest.mark.parametrize("data", [screenshot(480, 640), signal(300_000)])
def test_a_large_input_is_coded_whole_only_once(data, coded):
    assert reply(data, psnr=40)["psnr"] >= 40
    assert coded[-1] == data.size
    assert 0 < max(coded[:-1]) <= data.size / 4


@pytest.mark.parametrize(
    "pixels",
    [
        photo(200, 200, 1) // 50,
        np.where(photo(200, 200, 1) > 200, np.float32(-9999), photo(200, 200, 1)),
        np.where(photo(200, 200, 1) > 200, np.uint16(65535), photo(200, 200, 1)),
    ],
    ids=["labels", "no data, float", "no data, 16-bit"],
)
def test_a_picture_of_data_is_kept_exactly_unless_a_target_is_named(pixels):
    assert reply(tiff(pixels))["max_error"] == 0
    assert reply(tiff(pixels), quality=5)["max_error"] > 0


def test_a_grey_photo_is_not_taken_for_data():
    assert reply(tiff(photo(200, 200, 1)))["max_error"] > 0


def test_a_dithered_photo_is_smaller_than_its_png():
    file = io.BytesIO()
    Image.fromarray(photo(150, 200)).convert("P").save(file, "PNG", optimize=True)
    assert reply(file.getvalue(), lossless=True)["ratio"] > 1.2


def test_a_size_out_of_reach_is_refused():
    with pytest.raises(UnreachableTargetError, match="smallest file"):
        fracpress.encode(screenshot(300, 300), max_bytes=10)


@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257), 1e300])
def test_the_classifier_tells_photos_from_graphics(scale):
    dithered = np.where(
        photo() > np.random.default_rng(0).integers(256, size=photo().shape), 255, 0
    )
    pictures = [photo(), photo()[..., :1], screenshot(), dithered.astype(np.uint8), photo()[:1]]
    verdicts = [classify(Source.of(picture * scale, "image")).is_photo for picture in pictures]
    assert verdicts == [True, True, False, False, False]


@pytest.mark.parametrize("shape", [(900, 700, 3), (3, 90_000, 1), (90_000, 2, 1), (1, 50_000, 4)])
def test_an_excerpt_has_about_the_size_asked_for_and_comes_from_all_over(shape):
    samples = np.arange(np.prod(shape)).reshape(shape)
    part = excerpt(Source.of(samples, "signal" if shape[0] == 1 else "image"), 2**16).samples
    assert 2**15 < part.size <= 2**16
    assert len(np.unique(part)) == part.size
    assert part.min() < samples.size / 4 < 3 * samples.size / 4 < part.max()
