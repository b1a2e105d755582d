"""`tune`, the target `ssimulacra2`, and the scale of `quality`."""

import io

import numpy as np
import pytest
from PIL import Image
from ssimulacra2 import compute_ssimulacra2

import fracpress
from benchmarks.measure import psnr
from fracpress import errors
from fracpress.encoder.ssimulacra2 import Ssimulacra2
from tests.media.files import saved
from tests.samples import photo, screenshot, signal

PHOTO = photo(200, 240)


@pytest.fixture
def portrait(corpus):
    return np.asarray(Image.open(corpus / "kodak" / "kodim04.png"))[200:584, 64:448]


def reference_score(original, decoded):
    files = (io.BytesIO(saved(pixels, "BMP")) for pixels in (original, decoded))
    return compute_ssimulacra2(*files)


def as_jpeg(pixels, quality):
    file = saved(pixels, "JPEG", quality=quality)
    return file, np.asarray(Image.open(io.BytesIO(file)))


@pytest.mark.parametrize("quality", [5, 90])
@pytest.mark.parametrize("picture", [photo(227, 240), photo(50, 29, 1), screenshot(), photo(8, 9)])
def test_the_score_is_that_of_the_package(picture, quality):
    decoded = as_jpeg(picture, quality)[1]
    ours = Ssimulacra2(np.atleast_3d(picture)).score(np.atleast_3d(decoded))
    assert ours == pytest.approx(reference_score(picture, decoded), abs=0.05)


@pytest.mark.parametrize("score", [30, 70, 90])
@pytest.mark.parametrize("effort", ["fast", "default"])
def test_a_score_is_met_closely_and_reported(score, effort):
    document = fracpress.encode(PHOTO, ssimulacra2=score, effort=effort, output="json")
    reached = reference_score(PHOTO, fracpress.decode(document))
    assert score <= reached <= score + 1.5
    assert document["ssimulacra2"] == pytest.approx(reached, abs=0.05)


@pytest.mark.parametrize("method", ["auto", "lifsm", "fis", "causal"])
@pytest.mark.parametrize("picture", [photo(40, 50, 1), screenshot(48, 64)])
def test_every_method_meets_a_score(method, picture):
    file = fracpress.encode(picture, ssimulacra2=80, method=method)
    assert reference_score(picture, fracpress.decode(file)) >= 80


def test_a_score_of_100_is_exact():
    picture = photo(30, 30)
    np.testing.assert_array_equal(
        fracpress.decode(fracpress.encode(picture, ssimulacra2=100)), picture
    )


def test_16_bits_are_scored_as_8_are():
    decoded = fracpress.decode(fracpress.encode(PHOTO * np.uint16(257), ssimulacra2=70))
    assert 68.5 < reference_score(PHOTO, np.rint(decoded / 257).astype(np.uint8)) < 72


def test_each_tune_wins_by_its_own_measure(portrait):
    by_eye, by_error = (
        fracpress.decode(fracpress.encode(portrait, max_bytes=8000, tune=tune))
        for tune in ("perceptual", "psnr")
    )
    assert reference_score(portrait, by_eye) > reference_score(portrait, by_error) + 1
    assert psnr(portrait, by_error) > psnr(portrait, by_eye) + 0.3


@pytest.mark.parametrize(
    ("data", "target", "tune"),
    [
        (photo(40, 40), {"quality": 60}, "perceptual"),
        (saved(photo(40, 40, 1), "PNG"), {"max_bytes": 300}, "perceptual"),
        (photo(40, 40) * np.uint16(257), {"quality": 60}, "psnr"),
    ],
)
def test_the_default_tune(data, target, tune):
    files = {
        t: fracpress.encode(data, method="lifsw", tune=t, **target)
        for t in (None, "psnr", "perceptual")
    }
    assert files[None] == files[tune]
    assert files["psnr"] != files["perceptual"]


@pytest.mark.parametrize("target", [{"psnr": 33}, {"rmse": 4}, {"max_error": 9}])
def test_a_target_of_plain_error_takes_no_tune(target):
    files = {fracpress.encode(photo(40, 40), tune=t, **target) for t in ("psnr", "perceptual")}
    assert len(files) == 1


@pytest.mark.parametrize("options", [{"ssimulacra2": 70}, {"tune": "perceptual", "quality": 70}])
@pytest.mark.parametrize("data", [signal(100), photo(20, 20) / 7, photo(20, 20, 5)])
def test_only_a_picture_is_judged_by_eye(data, options):
    with pytest.raises(errors.InvalidOptionError, match="grey or colour picture of 8 or 16 bits"):
        fracpress.encode(data, **options)


def test_a_score_needs_8_pixels_a_side():
    with pytest.raises(errors.InvalidOptionError, match="at least 8 x 8"):
        fracpress.encode(photo(7, 100), ssimulacra2=70)


@pytest.mark.parametrize("quality", [30, 75, 90])
def test_quality_looks_like_that_of_jpeg_in_fewer_bytes(quality, portrait):
    (jpeg, theirs), file = as_jpeg(portrait, quality), fracpress.encode(portrait, quality=quality)
    expected = reference_score(portrait, theirs)
    assert reference_score(portrait, fracpress.decode(file)) == pytest.approx(
        expected, abs=(100 - expected) / 5
    )
    assert len(file) < 0.75 * len(jpeg)
