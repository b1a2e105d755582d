"""Fills, outliers, backgrounds and hidden colour: what a lossy target must leave alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fracpress
from fracpress.bitstream import container
from fracpress.bitstream.container import Section
from fracpress.encoder.outliers import far_values
from fracpress.errors import DamagedInputError, FracpressWarning
from fracpress.limits import Limits
from fracpress.methods.registry import METHODS
from tests.media.files import assert_same, saved, tiff
from tests.samples import photo, signal

SCENE = photo(48, 64, 1)
TARGETS = [{"quality": 40}, {"psnr": 30}, {"rmse": 3}, {"max_error": 6}, {"max_bytes": 1200}]
FILLS = {
    "int16": [-32768, -9999, 32767],
    "uint16": [9999, 65535],
    "int64": [-(2**63), -9999, 2**62 + 1],
    "float16": [-9999, 60000],
    "float32": [-3.4e38, -9999, -8888, 1e20],
    "float64": [-1.7e308, -999.9, 9.969209968386869e36],
}

each_target = pytest.mark.parametrize("target", TARGETS, ids=lambda target: next(iter(target)))
each_method = pytest.mark.parametrize("method", [method.name for method in METHODS])


def back(data, **options):
    return fracpress.decode(fracpress.encode(data, **options))


def rms(first, second):
    return np.sqrt(np.mean(np.square(first.astype(float) - second)))


def assert_meets(target, readings, decoded):
    assert readings.min() <= decoded.min() <= decoded.max() <= readings.max()
    assert np.abs(decoded.astype(float) - readings).max() <= target.get("max_error", np.inf)
    assert rms(readings, decoded) <= target.get("rmse", np.inf if "psnr" in target else 20)


@settings(max_examples=40)
@given(st.data())
def test_far_values_come_back_exactly_and_the_readings_meet_the_target(data):
    dtype = data.draw(st.sampled_from(list(FILLS)))
    kind, shape = data.draw(
        st.sampled_from([("signal", (900,)), ("signal", (300, 2)), ("image", (20, 24, 2))])
    )
    target = data.draw(st.sampled_from(TARGETS))
    samples = (
        photo(40, 40).transpose(2, 0, 1).ravel()[: np.prod(shape)].reshape(shape).astype(dtype)
    )
    is_fill = np.zeros(shape, bool)
    for fill in data.draw(st.lists(st.sampled_from(FILLS[dtype]), min_size=1, max_size=3)):
        start, step = data.draw(st.integers(0, 200)), data.draw(st.integers(1, 2))
        places = slice(start, start + step * data.draw(st.integers(4, 120)), step)
        samples.flat[places], is_fill.flat[places] = fill, True
    output = data.draw(st.sampled_from(["binary", "parameters"]))
    method = data.draw(st.sampled_from(["auto", "lifsw", "causal"]))
    decoded = back(samples, kind=kind, output=output, method=method, **target)
    assert_same(decoded[is_fill], samples[is_fill])
    assert_meets(target, samples[~is_fill], decoded[~is_fill])


@settings(max_examples=40)
@given(
    st.sampled_from(["uint8", "int16", "int64", "float16", "float32", "float64"]),
    st.sampled_from([0, 100, 128, 255]),
    st.sampled_from([*TARGETS, {"max_error": 1}, {"rmse": 0.2}]),
    st.sampled_from(["auto", "lifsw", "causal"]),
    st.booleans(),
)
def test_a_declared_fill_is_where_it_was_and_nowhere_else(dtype, fill, target, method, occurs):
    samples = np.where(fill == SCENE, fill + 1, SCENE)[:24, :32].astype(dtype)
    samples[3 : 3 + 5 * occurs] = fill
    decoded = back(samples, fill_value=fill, method=method, **target)
    assert_same(decoded == fill, samples == fill)
    assert_meets(target, samples[samples != fill], decoded[samples != fill])


@each_method
def test_every_method_keeps_fills_and_gaps_and_spends_no_precision_on_them(method):
    samples = SCENE.astype(np.float32)
    samples[:30], samples[40, :9] = -9999, np.nan
    reply = fracpress.encode(samples, method=method, psnr=35, output="json")
    decoded, readings = fracpress.decode(reply), samples > 0
    assert_same(decoded[~readings], samples[~readings])
    error = rms(samples[readings], decoded[readings])
    assert 35 <= reply["psnr"] == pytest.approx(20 * np.log10(np.ptp(samples[readings]) / error))


def test_a_fill_of_64_bits_keeps_its_digits_in_a_query(client):
    fill = 2**62 + 101
    data = [*(2**62 + SCENE[0].astype(np.int64)).tolist(), fill]
    reply = client.post(f"/encode?max_error=20&fill_value={fill}", json={"data": data})
    decoded = client.post("/decode", json=reply.json()).json()["data"]
    assert [value == fill for value in decoded] == [value == fill for value in data]


def test_a_fill_that_no_sample_can_be_is_named():
    with pytest.warns(FracpressWarning, match="-1 has no effect: no uint8"):
        fracpress.encode(SCENE, fill_value=-1)
    assert fracpress.encode(SCENE, fill_value=np.nan) == fracpress.encode(SCENE)


@pytest.mark.parametrize(
    ("values", "fills", "strays"),
    [
        ([*range(100), -9999, -9999, -8888, -8888], [-9999, -8888], []),
        ([*range(0, 3000, 10), -9999], [], [-9999]),
        ([*range(100), 1e20], [1e20], []),
        ([*range(5000, 20_000, 50), 0, 0, 0], [0], []),
        ([0, 0, -9999, -9999], [-9999], []),
        ([0, 1] * 9, [], []),
        ([*range(100), 130], [], []),
    ],
)
def test_which_values_are_far(values, fills, strays):
    assert far_values(np.array(values, float)) == (fills, strays)


def test_a_fill_that_comes_once_is_exact_too():
    samples = SCENE * np.float32(20)
    samples[7, 7] = -9999
    assert back(samples, max_error=30)[7, 7] == -9999


@each_method
@pytest.mark.parametrize("brightness", [300, 1e30])
def test_outliers_do_not_set_the_meaning_of_a_quality(method, brightness):
    samples = SCENE.astype(np.float32)
    samples[:2, :40] *= np.geomspace(1, brightness, 40)
    usual = rms(SCENE[12:], back(SCENE.astype(np.float32), method=method, quality=75)[12:])
    decoded = back(samples, method=method, quality=75)
    assert rms(samples[12:], decoded[12:]) < 2.5 * usual
    assert rms(samples[:2, 30:40], decoded[:2, 30:40]) < brightness


@each_target
def test_no_channel_of_a_signal_leaves_its_range(target):
    samples = 100 * np.stack([np.maximum(signal(900), 0), np.minimum(signal(900, 1) + 2, 2.1)], 1)
    decoded = back(samples, kind="signal", method="lifsw", **target)
    assert (decoded.min(axis=0) >= samples.min(axis=0)).all()
    assert (decoded.max(axis=0) <= samples.max(axis=0)).all()
    assert (decoded != samples).any()


@each_target
@pytest.mark.parametrize("ground", [0, 255])
def test_a_flat_background_stays_flat_up_to_the_object(target, ground):
    is_object = np.hypot(*np.mgrid[-32:32, -32:32]) < 18
    picture = np.where(is_object[..., None], photo(64, 64), np.uint8(ground))
    decoded = back(picture, method="lifsw", **target)
    assert (decoded[~is_object] == ground).all()
    assert (decoded != picture).any()


def test_colour_under_alpha_0_is_free_under_a_quality_and_kept_under_a_bound():
    pixels = np.dstack([photo(48, 64), np.uint8(255) * (SCENE > 110)])
    noisy, black = pixels.copy(), pixels * (pixels[..., 3:] > 0)
    noisy[SCENE <= 110, :3] = np.random.default_rng(0).integers(256, size=((SCENE <= 110).sum(), 3))
    files = {fracpress.encode(saved(each, "PNG"), quality=60) for each in (pixels, noisy, black)}
    assert len(files) == 1
    assert np.abs(back(saved(noisy, "PNG"), max_error=9) - noisy.astype(int)).max() <= 9


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_colour_under_an_array_s_alpha_0_is_free_too_but_not_in_silence(order):
    pixels = np.dstack([photo(48, 64), np.uint8(255) * (SCENE > 110)])
    noisy, black = pixels.copy(), pixels * (pixels[..., 3:] > 0)
    noisy[SCENE <= 110, :3] = np.random.default_rng(0).integers(256, size=((SCENE <= 110).sum(), 3))
    with pytest.warns(FracpressWarning, match="taken for alpha"):
        file = fracpress.encode(noisy.transpose(order), quality=60)
    assert file == fracpress.encode(black.transpose(order), quality=60)
    assert len(file) <= len(fracpress.encode(saved(noisy, "PNG"), quality=60)) + 8
    assert np.array_equal(fracpress.decode(file).take(3, order.index(2)), pixels[..., 3])


@pytest.mark.parametrize(("last", "tune"), [(SCENE, None), (np.uint8(255), "psnr")])
def test_a_fourth_band_hides_nothing(last, tune):
    bands = np.dstack([photo(48, 64), last * (SCENE > 110)])
    errors = back(bands, quality=90, tune=tune) - bands.astype(float)
    assert np.sqrt(np.mean(errors[SCENE <= 110] ** 2)) < 4


@pytest.mark.parametrize(
    "file",
    [
        saved(SCENE * np.uint16(257), "PNG"),
        tiff(photo(48, 64) * np.uint16(9), photometric="rgb"),
        tiff(SCENE.view(np.int8)),
        tiff(SCENE / np.float32(255)),
        tiff(photo(48, 64, 4), photometric="rgb", extrasamples=["unspecified"]),
        tiff(photo(48, 64), photometric="minisblack", planarconfig="contig"),
        tiff(photo(48, 64), extratags=[(42113, "s", 0, "0")]),
        tiff(SCENE, extratags=[(42113, "s", 0, "nan")]),
    ],
    ids=["16-bit", "16-bit RGB", "signed", "float", "infrared", "bands", "no data", "NaN"],
)
def test_with_no_target_data_is_exact(file):
    assert fracpress.encode(file, output="json")["max_error"] == 0
    assert fracpress.encode(file, quality=30, output="json")["max_error"] > 0


@pytest.mark.parametrize(
    ("section", "content"),
    [
        (Section.RANGE, bytes([2, 9, 8, 0])),
        (Section.RANGE, bytes([4, 0, 0, 9, 9, 0])),
        (Section.RANGE, bytes([2, 0, 255, 1, 255])),
        (Section.FILLS, bytes([0, 1])),
        (Section.FILLS, bytes([1, 7, 2])),
    ],
)
def test_a_section_that_no_encoder_writes_is_damaged(section, content):
    file = container.read(fracpress.encode(SCENE), Limits())
    entries = container.pack({**file.sections, section: content}, {})
    with pytest.raises(DamagedInputError, match=r"range|fills"):
        fracpress.decode(container.write(file.header, entries))


def test_a_background_gives_way_to_a_small_size():
    dots = np.random.default_rng(0).random((96, 96, 1)) < 0.01
    picture = np.where(dots, photo(96, 96), np.uint8(255))
    picture[:48] = photo(48, 96)
    assert len(fracpress.encode(picture, max_bytes=90)) <= 90


@each_target
def test_samples_may_be_nothing_but_fills(target):
    samples = np.full((6, 7), -1.5)
    samples[2] = np.nan
    assert_same(back(samples, fill_value=-1.5, **target), samples)
