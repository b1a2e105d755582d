"""`width` and `height`, before encoding and after decoding."""

import io

import numpy as np
import pytest
import tifffile
from PIL import Image

import fracpress
from benchmarks.measure import psnr
from fracpress.backend.runtime import Runtime
from fracpress.errors import FracpressWarning, InvalidOptionError
from fracpress.jobs.decode import decode_upload
from fracpress.jobs.job import Upload
from fracpress.jobs.limits import JobLimits
from fracpress.methods.lifsw import bitstream
from fracpress.plugins.numcodecs import Fracpress
from tests import samples
from tests.docs.pages import ROOT
from tests.service.uploads import png

PHOTO = np.asarray(Image.open(ROOT / "service/playground/page/coffee.png"))[:397, :595]
SMALL = samples.photo(40, 60)


@pytest.fixture(scope="module")
def stored():
    return fracpress.encode(png(PHOTO), quality=75)


def lanczos(pixels, height, width):
    return np.asarray(Image.fromarray(pixels).resize((width, height), Image.Resampling.LANCZOS))


def difference(first, second):
    return np.abs(first - second.astype(int)).mean()


def on_encoding(data, **options):
    return fracpress.decode(fracpress.encode(data, lossless=True, **options))


def on_decoding(data, **options):
    return fracpress.decode(fracpress.encode(data, lossless=True), **options)


BOTH_WAYS = pytest.mark.parametrize("shrunk", [on_encoding, on_decoding])


@BOTH_WAYS
@pytest.mark.parametrize(
    ("box", "size"),
    [
        ({"width": 31}, (21, 31)),
        ({"height": 10}, (10, 15)),
        ({"width": 30, "height": 30}, (20, 30)),
        ({"width": 10**30, "height": 8}, (8, 12)),
        ({"width": 1}, (1, 1)),
        ({"width": 600, "height": 40}, (40, 60)),
    ],
)
def test_a_picture_fits_in_proportion_and_never_grows(shrunk, box, size):
    small = shrunk(png(SMALL), **box)
    assert small.shape == (*size, 3)
    assert difference(small, lanczos(SMALL, *size)) < 1.5


@pytest.mark.parametrize(("width", "shrink"), [(200, 1), (140, 2), (70, 4), (36, 8)])
def test_a_thumbnail_comes_from_the_coarsest_level_that_suffices(
    stored, monkeypatch, width, shrink
):
    whole, asked, read = fracpress.decode(stored), [], bitstream.read
    monkeypatch.setattr(bitstream, "read", lambda *a: asked.append(a[-1].shrink) or read(*a))
    small = fracpress.decode(stored, width=width)
    assert asked == [shrink]
    assert difference(small, lanczos(whole, *small.shape[:2])) < 1.5


def test_a_region_is_cut_out_first_and_a_scale_comes_next(stored):
    part = fracpress.decode(stored)[51:251, 101:401]
    small = fracpress.decode(stored, region="101,51,300,200", width=60)
    assert psnr(small, lanczos(part, 40, 60)) > 38
    assert fracpress.decode(stored, region="0,0,30,20", scale=4, width=90).shape == (60, 90, 3)
    assert fracpress.decode(stored, scale=0.25, width=300).shape == (100, 149, 3)


def test_the_start_of_a_file_gives_a_thumbnail(stored):
    start = fracpress.decode(stored[: len(stored) // 2], partial=True, width=30)
    assert np.array_equal(start, fracpress.decode(stored, width=30))


def test_a_thumbnail_and_a_region_reserve_little():
    file = fracpress.encode(np.zeros((2048, 2048), np.uint8), method="lifsw", effort="fast")

    def reserved(**query):
        asked = []
        upload = Upload(file, query=tuple(query.items()))
        decode_upload(upload, JobLimits(reserve=asked.append), Runtime())
        return max(asked)

    assert reserved(width="200") < reserved() / 10
    assert reserved(region="900,900,100,100") < reserved() / 4


@pytest.mark.filterwarnings("ignore:The file grew")
@pytest.mark.parametrize("options", [{"lossless": True}, {"method": "lifsw", "quality": 90}])
def test_the_colour_of_transparent_pixels_does_not_bleed(options):
    pixels = np.tile(np.uint8([0, 255, 0, 0]), (128, 128, 1))
    pixels[30:90, 37:99] = 200, 0, 0, 255
    small = fracpress.decode(fracpress.encode(png(pixels), **options), width=20)
    assert difference(small[..., 3], lanczos(pixels[..., 3], 20, 20)) < 2
    assert np.abs(small[small[..., 3] > 30][:, :3] - np.array([200, 0, 0])).max() < 20


@BOTH_WAYS
def test_data_is_averaged_in_its_own_precision_around_its_gaps(shrunk):
    field = 1e12 + np.arange(36.0).reshape(6, 6)
    field[0, 0] = np.nan
    assert np.array_equal(shrunk(field, width=2) - 1e12, [[np.nan, 10], [25, 28]], equal_nan=True)


def test_a_fill_is_not_averaged_with_readings():
    field = np.add.outer(np.arange(60.0), np.arange(60))
    field[:4, :4] = -9999
    file = fracpress.encode(field, max_error=0.01, fill_value=-9999)
    for small in (fracpress.decode(file, width=20), on_encoding(field, fill_value=-9999, width=20)):
        assert (small[:2, :2] == -9999).all()
        assert small[2:].min() > 0


@BOTH_WAYS
def test_a_bilevel_scan_becomes_grey_and_16_bits_stay(shrunk):
    stripes = np.indices((40, 40))[1] % 2 == 0
    assert np.abs(shrunk(png(stripes), width=10)[:, 2:-2] - 127.5).max() < 2
    deep = SMALL[..., 0] * np.uint16(257)
    assert psnr(shrunk(png(deep), width=30) / 257, lanczos(SMALL[..., 0], 20, 30)) > 50


@BOTH_WAYS
def test_each_frame_is_shrunk_on_its_own(shrunk):
    frames, file = [SMALL, 255 - SMALL], io.BytesIO()
    first, second = map(Image.fromarray, frames)
    first.save(file, "PNG", save_all=True, append_images=[second])
    expected = np.array([lanczos(frame, 20, 30) for frame in frames])
    assert psnr(shrunk(file.getvalue(), height=20), expected) > 50


def test_a_picture_keeps_its_size_on_paper():
    file = io.BytesIO()
    Image.fromarray(SMALL).save(file, "PNG", dpi=(300, 300))
    stored = fracpress.encode(file.getvalue(), lossless=True, width=40)
    for options in ({"width": 10}, {"width": 10, "scale": 0.5}):
        small = Image.open(io.BytesIO(fracpress.decode(stored, format="png", **options)))
        assert small.info["dpi"] == pytest.approx((50, 50), abs=0.1)


def test_what_held_only_at_the_old_size_is_dropped_with_a_warning():
    file, pixel_scale = io.BytesIO(), (33550, 12, 3, (30.0, 30.0, 0.0))
    tifffile.imwrite(file, SMALL, extratags=[pixel_scale], metadata=None)
    with pytest.warns(FracpressWarning, match="ModelPixelScale"):
        stored = fracpress.encode(file.getvalue(), lossless=True, metadata="keep", width=30)
    page = tifffile.TiffFile(io.BytesIO(fracpress.decode(stored, format="tiff"))).pages[0]
    assert (page.shape, 33550 in page.tags) == ((20, 30, 3), False)


def test_a_compressed_upload_is_not_held_in_place_of_its_smaller_picture():
    file = io.BytesIO()
    Image.fromarray(PHOTO[:96, :96]).save(file, "JPEG", quality=5)
    assert on_encoding(file.getvalue(), width=90).shape == (90, 90, 3)
    with pytest.raises(InvalidOptionError, match="cannot shrink"):
        fracpress.encode(file.getvalue(), method="original", width=90)
    held = fracpress.encode(file.getvalue(), method="original")
    assert fracpress.decode(held, width=24).shape == (24, 24, 3)
    with pytest.raises(InvalidOptionError, match="takes no width"):
        fracpress.decode(held, format="original", width=24)


@BOTH_WAYS
def test_a_signal_has_no_width(shrunk):
    with pytest.raises(InvalidOptionError, match="'width' is for pictures"):
        shrunk([1, 2, 3], width=2)


def test_a_chunk_keeps_its_shape():
    with pytest.raises(InvalidOptionError, match="'width' does not apply"):
        Fracpress(width=8)
