import itertools

import numpy as np
import pytest

import fracpress
from fracpress import errors
from fracpress.methods.registry import METHODS
from tests.samples import photo, signal

PHOTO = photo(128, 160)
each_method = pytest.mark.parametrize("method", [method.name for method in METHODS])


def rmse(original, file):
    return np.sqrt(np.mean(np.square(original.astype(float) - fracpress.decode(file))))


@each_method
@pytest.mark.parametrize("psnr", [29, 36])
def test_psnr_is_met_and_barely_overshot(method, psnr):
    reply = fracpress.encode(PHOTO, method=method, psnr=psnr, output="json")
    assert reply["psnr"] == pytest.approx(20 * np.log10(255 / rmse(PHOTO, reply)))
    assert psnr <= reply["psnr"] <= psnr + 0.15


@each_method
@pytest.mark.parametrize("size", [2500, 6000])
def test_max_bytes_is_kept_and_used(method, size):
    assert 0.97 * size <= len(fracpress.encode(PHOTO, method=method, max_bytes=size)) <= size


@each_method
@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
def test_rmse_is_met_at_any_magnitude(method, scale):
    samples = signal(1500)
    decoded = fracpress.decode(fracpress.encode(samples * scale, method=method, rmse=0.01 * scale))
    assert 0.008 < np.sqrt(np.mean(np.square(decoded / scale - samples))) <= 0.01


@each_method
def test_more_quality_costs_more_and_errs_less(method):
    files = [fracpress.encode(PHOTO, method=method, quality=level) for level in (10, 50, 90)]
    for worse, better in itertools.pairwise(files):
        assert len(worse) < len(better)
        assert rmse(PHOTO, worse) > rmse(PHOTO, better)


@each_method
def test_every_length_and_side_up_to_40_comes_back(method):
    shapes = [shape for side in range(1, 41) for shape in [(side,), (side, 41 - side, 3)]]
    for shape in [*shapes, (1, 1), (1, 1, 3), (40, 40)]:
        samples = photo(40, 40).ravel()[: np.prod(shape)].reshape(shape)
        decoded = fracpress.decode(fracpress.encode(samples, method=method, rmse=3))
        assert (decoded.shape, decoded.dtype) == (shape, np.uint8)
        assert np.mean(np.square(decoded.astype(float) - samples)) <= 9


def test_a_psnr_beyond_the_transform_is_still_met():
    samples = signal(500)
    reply = fracpress.encode(samples, method="lifsw", psnr=200, output="json")
    assert rmse(samples, reply) <= np.ptp(samples) * 1e-10


def test_a_size_out_of_reach_is_refused_with_the_size_within_reach():
    with pytest.raises(errors.UnreachableTargetError, match=r"is \d+ bytes") as refusal:
        fracpress.encode(PHOTO, max_bytes=10)
    smallest = int(str(refusal.value).split()[-2])
    assert len(fracpress.encode(PHOTO, max_bytes=smallest)) <= smallest


def test_noise_grows_by_64_bytes_at_most():
    noise = np.random.default_rng(0).integers(256, size=(50, 60), dtype=np.uint8)
    file = fracpress.encode(noise, method="lifsw", lossless=True)
    assert len(file) <= noise.nbytes + 64
    np.testing.assert_array_equal(fracpress.decode(file), noise)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"psnr": 30, "quality": 50}, "quality and psnr"),
        ({"qualty": 50}, "qualty"),
        ({"quality": 0}, "quality"),
        ({"method": "jpeg"}, "jpeg"),
        ({"method": "lifsw", "range_size": 4}, "range_size"),
        ({"method": "lifsw", "wavelet": "haar"}, "quantize=false"),
        ({"method": "lifsw", "quantize": False, "psnr": 30}, "psnr"),
    ],
)
def test_a_bad_option_is_named(options, named):
    with pytest.raises(errors.InvalidOptionError, match=named):
        fracpress.encode(PHOTO, **options)
