"""`region`, `scale` below 1 and `partial`."""

import functools
import io

import numpy as np
import pytest
from PIL import Image

import fracpress
from benchmarks.measure import psnr
from fracpress import errors
from fracpress.coefficients.multipass import bitstream
from fracpress.methods.lifsw import encoder
from tests.media.files import saved
from tests.samples import photo, screenshot, self_similar, signal
from tests.service.serving import serving

PICTURE = photo(530, 700)
REGIONS = [(0, 0, 700, 530), (0, 0, 1, 1), (699, 529, 1, 1), (251, 255, 9, 3), (100, 301, 333, 229)]


@functools.cache
def tiled(effort="fast"):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(encoder, "_MAX_UNTILED_PIXELS", 0)
        return fracpress.encode(PICTURE, quality=75, effort=effort)


def cut_out(samples, region, zoom=1):
    x, y, width, height = (zoom * number for number in region)
    return samples[y : y + height, x : x + width]


def boxes(samples, factor):
    rows, columns = (side // factor for side in samples.shape[:2])
    whole = samples[: rows * factor, : columns * factor]
    return whole.reshape(rows, factor, columns, factor, -1).mean(axis=(1, 3))


@pytest.mark.parametrize("effort", ["fast", "max"])
def test_a_region_is_that_part_of_the_whole(effort):
    whole = fracpress.decode(tiled(effort))
    for region in REGIONS:
        part = fracpress.decode(tiled(effort), region=region)
        np.testing.assert_array_equal(part, cut_out(whole, region))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (saved(photo(60, 70, 4), "PNG"), {"quality": 70}),
        (saved(photo(60, 70), "JPEG"), {"method": "original"}),
        (photo(60, 70), {"method": "lifsw", "max_error": 4}),
        (photo(60, 70), {"method": "lifsm", "quality": 50}),
        (photo(60, 70), {"quality": 50, "method": "lifsw", "output": "parameters"}),
        (screenshot(60, 70), {"lossless": True}),
        (np.where(photo(60, 70, 1) > 150, np.nan, photo(60, 70, 1)), {"psnr": 35}),
        (self_similar((64, 256)), {"psnr": 30, "method": "lifsw"}),
    ],
)
def test_every_kind_of_picture_has_regions(data, options):
    file, region = fracpress.encode(data, **options), (13, 21, 40, 30)
    part = fracpress.decode(file, region="13, 21,40,30")
    np.testing.assert_array_equal(part, cut_out(fracpress.decode(file), region))
    assert fracpress.decode(file, region=region, scale=0.25).shape[:2] == (8, 10)


def test_a_region_is_cut_out_before_a_zoom():
    file, region = fracpress.encode(photo(40, 50), quality=70, method="lifsw"), (3, 5, 20, 11)
    part = fracpress.decode(file, region=region, scale=2)
    np.testing.assert_array_equal(part, cut_out(fracpress.decode(file, scale=2), region, 2))


@pytest.mark.parametrize("factor", [2, 4, 8])
@pytest.mark.parametrize("region", [REGIONS[0], REGIONS[-1]])
def test_a_preview_lies_where_boxes_of_the_picture_do(factor, region):
    preview = fracpress.decode(tiled(), scale=1 / factor, region=region)
    assert preview.shape == (-(-region[3] // factor), -(-region[2] // factor), 3)
    expected = boxes(cut_out(PICTURE, region), factor)
    found = preview[: len(expected), : expected.shape[1]]
    shifted = boxes(cut_out(np.roll(PICTURE, (factor // 2,) * 2, (0, 1)), region), factor)
    assert psnr(expected, found) > max(36, psnr(shifted, found) + 3)


@pytest.mark.parametrize(
    ("options", "most"), [({"scale": 0.125}, 1 / 60), ({"region": (300, 300, 50, 50)}, 1 / 4)]
)
def test_only_what_is_needed_is_decoded(options, most, monkeypatch):
    sizes, decode_level = [], bitstream.decode_level

    def counted(model, batch, *rest):
        sizes.append(4 * batch.low[:, 0].size)
        return decode_level(model, batch, *rest)

    monkeypatch.setattr(bitstream, "decode_level", counted)
    fracpress.decode(tiled(), **options)
    assert 0 < sum(sizes) < most * 4 / 3 * 530 * 700


@pytest.mark.parametrize(
    ("region", "named"),
    [
        ("0,0,701,1", "outside the picture, which is 700 x 530"),
        ("0,530,1,1", "outside"),
        *((text, "x,y,width,height") for text in ("1,2,3", "0,0,0,5", "-1,0,5,5", "0,0,1.5,2", 7)),
    ],
)
def test_a_bad_region_is_refused(region, named):
    with pytest.raises(errors.InvalidOptionError, match=named):
        fracpress.decode(tiled(), region=region)


def test_a_signal_has_no_regions():
    with pytest.raises(errors.InvalidOptionError, match="is for pictures"):
        fracpress.decode(fracpress.encode(signal(100)), region="0,0,5,1")


def test_more_of_a_file_gives_a_better_picture():
    file = tiled()
    starts = [file[: int(len(file) * share)] for share in (0.1, 0.2, 0.4, 0.7, 0.95, 1)]
    scores = [psnr(PICTURE, fracpress.decode(start, partial=True)) for start in starts]
    assert scores[0] > 22
    assert (np.diff(scores) > 0).all()
    np.testing.assert_array_equal(fracpress.decode(file[:-1], partial=True), fracpress.decode(file))


def test_every_cut_is_refused_or_shown_and_never_better_by_luck():
    picture = photo(40, 48, 4)
    file, shown = fracpress.encode(saved(picture, "PNG"), quality=60, method="lifsw"), []
    for length in range(len(file)):
        with pytest.raises(errors.DamagedInputError):
            fracpress.decode(file[:length])
        try:
            start = fracpress.decode(file[:length], partial=True)
        except errors.DamagedInputError:
            assert not shown
            continue
        np.testing.assert_array_equal(start[..., 3], picture[..., 3])
        shown.append(psnr(picture, start))
    assert min(shown) > shown[0] - 0.1


@pytest.mark.parametrize("length", [None, -500])
def test_partial_does_not_excuse_damage(length):
    file = bytearray(tiled())
    file[300] ^= 1
    with pytest.raises(errors.DamagedInputError, match="does not match"):
        fracpress.decode(file[:length], partial=True)


def test_partial_needs_a_progressive_stream():
    file = fracpress.encode(photo(), lossless=True)
    np.testing.assert_array_equal(fracpress.decode(file, partial=True), photo())
    with pytest.raises(errors.DamagedInputError, match="needs a photo"):
        fracpress.decode(file[:-100], partial=True)


def test_over_http_a_cut_file_needs_partial():
    with serving() as client:
        start = tiled()[:3000]
        assert client.post("/decode", content=start).status_code == 400
        reply = client.post("/decode?partial=true&region=0,0,64,32&format=json", content=start)
    assert np.shape(reply.json()["data"]) == (32, 64, 3)


def test_a_lossy_thumbnail_comes_from_a_coarser_level_and_looks_alike(monkeypatch):
    levels, read = [], bitstream.read

    def counted(segments, coding, areas, *rest):
        levels.append(len(areas))
        return read(segments, coding, areas, *rest)

    monkeypatch.setattr(bitstream, "read", counted)
    exact, lossy = (
        np.asarray(Image.open(io.BytesIO(fracpress.decode(tiled(), width=70, **options))))
        for options in ({"format": "png"}, {"format": "jpeg", "quality": 85})
    )
    assert levels[1] == levels[0] - 1
    Image.fromarray(exact).save(file := io.BytesIO(), "JPEG", quality=85)
    assert psnr(exact, lossy) > psnr(exact, np.asarray(Image.open(file))) - 1
