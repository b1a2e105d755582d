"""What gives samples their meaning is kept, the rest on request, and any loss is named."""

import io
import json
import struct

import numpy as np
import pillow_heif
import pytest
import soundfile
import tifffile
from PIL import Image

import fracpress
from fracpress.errors import FracpressWarning, InvalidOptionError
from fracpress.media.pictures.png import chunk
from fracpress.media.writing import write_file
from tests.media.files import (
    PHOTO,
    assert_same,
    exif_with,
    heic,
    opened,
    png_with,
    read,
    recording,
    rewritten,
    round_trip,
    saved,
    tiff,
)

pytestmark = pytest.mark.filterwarnings("error::fracpress.errors.FracpressWarning")

GEO = [
    (33550, "d", 3, (30.0, 30.0, 0.0)),
    (33922, "d", 6, (0.0, 0.0, 0.0, 5e5, 4e6, 0.0)),
    (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633)),
    (42112, "s", 0, "<GDALMetadata/>"),
    (65000, "2I", 1, (3, 7)),
]
NO_DATA = (42113, "s", 0, "-9999")
CLASSES = (PHOTO[..., 0] // 40 * 3).astype(np.uint8)


def page_of(file):
    return tifffile.TiffFile(io.BytesIO(file)).pages[0]


def mask(palette=bytes(range(255, 0, -1))):
    (image := Image.fromarray(CLASSES)).putpalette(palette)
    return image


@pytest.mark.parametrize("target", [{}, {"quality": 50}])
def test_no_data_is_kept_by_default_in_the_default_format(target, client):
    samples = PHOTO[..., 0].astype(np.uint16)
    samples[:5] = 120
    file = fracpress.encode(tiff(samples, extratags=[(42113, "s", 0, "120")]), **target)
    page = page_of(client.post("/decode", content=file).content)
    assert page.nodata == 120
    assert_same(page.asarray() == 120, samples == 120)
    reply = client.post("/decode?format=png", content=file)
    assert json.loads(reply.headers["Fracpress-Warnings"]) == [
        "Not kept in png: the no-data value."
    ]


@pytest.mark.parametrize("format", ["png", "tiff", "jpeg"])
@pytest.mark.parametrize("source", ["PNG", "TIFF", "JPEG", "BMP"])
def test_resolution_is_kept_by_default(source, format):
    file = saved(PHOTO, source, dpi=(204, 98))
    for data in (file, opened(file)):
        assert opened(rewritten(data, format)).info["dpi"] == pytest.approx((204, 98), abs=0.02)


def test_resolution_follows_the_orientation_and_the_scale():
    file = fracpress.encode(saved(PHOTO, "JPEG", dpi=(200, 100), exif=exif_with(6)))
    assert opened(fracpress.decode(file, format="jpeg", scale=0.5)).info["dpi"] == (50, 100)


def test_an_aspect_without_a_size_is_kept():
    plain = saved(PHOTO, "PNG")
    file = plain[:33] + chunk(b"pHYs", struct.pack(">IIB", 11, 10, 0)) + plain[33:]
    assert opened(rewritten(file, "png")).info["aspect"] == (11, 10)
    assert opened(rewritten(file, "jpeg")).info["jfif_density"] == (11, 10)
    assert write_file(read(file), "webp").warnings == ("Not kept in webp: the pixels' aspect.",)


@pytest.mark.parametrize("format", ["png", "tiff"])
@pytest.mark.parametrize("source", ["PNG", "TIFF", "GIF", "BMP"])
@pytest.mark.parametrize("palette", [bytes(range(255, 0, -1)), b"\1\2\3" * 20], ids=["", "twins"])
def test_a_masks_indices_are_kept_by_default(palette, source, format):
    file = saved(mask(palette), source, **{"optimize": False} if source == "GIF" else {})
    back = opened(round_trip(file, format, method="causal"))
    assert_same(np.asarray(back), CLASSES)
    assert back.getpalette()[:48] == list(palette[:48])


def test_a_mask_keeps_its_transparency_and_its_mode_in_pillow():
    file = saved(mask(), "PNG", transparency=3)
    for back in (opened(round_trip(file, "png")), opened(saved(opened(file), "FRAC"))):
        assert_same(np.asarray(back), CLASSES)
        assert back.convert("RGBA").tobytes() == opened(file).convert("RGBA").tobytes()


def test_indices_that_a_lossy_target_costs_are_named():
    with pytest.warns(FracpressWarning, match="indices"):
        back = round_trip(mask(), "png", method="lifsw", quality=20)
    assert opened(back).mode == "RGB"


@pytest.mark.parametrize("byteorder", "<>")
def test_geotiff_tags_are_kept_on_request(byteorder):
    file = tiff(np.int16(PHOTO[..., 0]), extratags=[*GEO, NO_DATA], byteorder=byteorder)
    encoded = fracpress.encode(file, metadata="keep", max_error=2)
    tags = page_of(fracpress.decode(encoded, format="tiff")).tags
    assert [tags[tag[0]].value for tag in [*GEO, NO_DATA]] == [t[3] for t in [*GEO, NO_DATA]]
    with pytest.warns(FracpressWarning, match="ModelTiepointTag"):
        assert 33922 not in page_of(fracpress.decode(encoded, format="tiff", scale=0.5)).tags
    with pytest.warns(FracpressWarning, match="GeoTIFF's position"):
        assert 33922 not in page_of(round_trip(file, "tiff")).tags


def test_ome_is_kept_unless_it_describes_other_pages():
    file = tiff(PHOTO[..., 0], ome=True, metadata={"PhysicalSizeX": 0.25})
    assert (
        page_of(round_trip(file, "tiff", metadata="keep")).description == page_of(file).description
    )
    stack = tiff(PHOTO.transpose(2, 0, 1)[:2], ome=True)
    assert read(stack, frame=0, metadata="keep").dropped == ("the TIFF tag ImageDescription",)


def test_chunks_come_back_in_their_own_format_and_are_named_in_another():
    png = png_with({b"tEXt": b"Title\0Harbour", b"sBIT": b"\5\6\5"})
    jpeg = saved(PHOTO, "JPEG", comment="Harbour")
    for file, own, other, name in (png, "png", "jpeg", "tEXt"), (jpeg, "jpeg", "tiff", "COM"):
        media = read(file, metadata="keep")
        assert b"Harbour" in write_file(media, own).content
        assert b"Harbour" not in rewritten(file, own)
        assert write_file(media, other).warnings == (
            f"Not kept in {other}: the {own.upper()} chunk {name}.",
        )
    assert read(png, metadata="keep").dropped == ("the PNG chunk sBIT",)


def test_wav_chunks_are_kept_on_request():
    chunks = b"bext\3\0\0\0abc\0", b"cue \4\0\0\0\0\0\0\0"
    wav = recording(length=300)
    file = wav[:36] + chunks[0] + wav[36:] + chunks[1]
    encoded = fracpress.encode(file, metadata="keep", psnr=40)
    assert b"".join(chunks) in fracpress.decode(encoded, format="wav")
    assert b"bext" not in round_trip(file, "wav")
    with pytest.warns(FracpressWarning, match="chunk cue"):
        fracpress.decode(encoded, format="wav", scale=0.5)


def test_flac_tags_go_into_the_wav_or_are_named():
    file = io.BytesIO()
    with soundfile.SoundFile(file, "w", 8000, 1, format="FLAC") as sound:
        sound.title, sound.license = "Take", "CC0"
        sound.write(np.zeros(99))
    media = read(file.getvalue(), metadata="keep")
    assert soundfile.SoundFile(io.BytesIO(write_file(media, None).content)).title == "Take"
    assert media.dropped == ("the FLAC tag LICENSE",)


def test_white_as_zero_at_12_bits_becomes_black_as_zero():
    levels = PHOTO[..., 0].astype(np.uint16) * 16
    rows = np.unpackbits(levels.astype(">u2")[..., None].view(np.uint8), axis=2)[..., 4:]
    file = bytearray(tiff(levels, photometric="miniswhite"))
    page = page_of(bytes(file))
    file[page.tags["BitsPerSample"].valueoffset] = 12
    file[page.dataoffsets[0] : page.dataoffsets[0] + rows.size // 8] = np.packbits(rows).tobytes()
    assert_same(read(bytes(file)).samples, 4095 - levels)


@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_white_as_zero_without_a_black_stays_so(dtype):
    file = tiff(PHOTO[..., 0].astype(dtype), photometric="miniswhite")
    page = page_of(rewritten(file))
    assert page.photometric == tifffile.PHOTOMETRIC.MINISWHITE
    assert_same(page.asarray(), PHOTO[..., 0].astype(dtype))
    with pytest.raises(InvalidOptionError, match="white is zero"):
        rewritten(file, "png")


def test_premultiplied_heic_becomes_straight():
    stored = np.full((16, 16, 4), (100, 50, 20, 128), np.uint8)
    assert read(heic(stored, mode="RGBa")).samples[8, 8].tolist() == [199, 100, 40, 128]


def test_each_heic_frame_has_its_own_colours():
    heif, file = pillow_heif.HeifFile(), io.BytesIO()
    for primaries, transfer in ((9, 16), (1, 13), (12, 13)):
        heif.add_frombytes("RGB", PHOTO.shape[1::-1], PHOTO.tobytes()).info["nclx_profile"] = {
            "color_primaries": primaries,
            "transfer_characteristics": transfer,
            "matrix_coefficients": 6,
            "full_range_flag": 1,
        }
    heif.save(file)
    pngs = [rewritten(file.getvalue(), frame=frame) for frame in range(3)]
    assert b"cICP\x09\x10" in pngs[0]
    assert b"cICP" not in pngs[1]
    assert b"cICP\x0c\x0d" in pngs[2]


@pytest.mark.parametrize(
    "xmp", [b"<x tiff:Orientation='6'/>", b"<tiff:Orientation>6</tiff:Orientation>"]
)
@pytest.mark.parametrize("format", ["JPEG", "WEBP", "AVIF", "PNG", "TIFF"])
def test_an_orientation_that_is_only_in_xmp_is_applied_once(format, xmp):
    file = {
        "PNG": png_with({b"iTXt": b"XML:com.adobe.xmp" + bytes(5) + xmp}),
        "TIFF": tiff(PHOTO, extratags=[(700, "B", len(xmp), xmp)]),
    }.get(format) or saved(PHOTO, format, xmp=xmp, quality=95)
    for source in (file, opened(file), rewritten(file, "png", metadata="keep")):
        assert np.abs(read(source).samples - np.rot90(PHOTO, -1).astype(int)).mean() < 6


def test_exif_outranks_xmp():
    file = saved(PHOTO, "JPEG", exif=exif_with(1), xmp=b'<x tiff:Orientation="6"/>')
    assert read(file).samples.shape == PHOTO.shape


def test_a_preview_does_not_average_no_data_in():
    samples = np.full((4, 6), 17, np.int16)
    samples[0, :3] = -9999
    file = tiff(samples, extratags=[NO_DATA])
    for source in (file, opened(file)):
        preview = fracpress.decode(fracpress.encode(source), scale=0.5)
        assert preview.tolist() == [[-9999, -9999, 17], [17, 17, 17]]


def test_a_land_cover_map_keeps_its_indices_and_no_data_under_any_target():
    colours = np.arange(768, dtype=np.uint16).reshape(3, 256) % 251 * 257
    file = tiff(CLASSES, colormap=colours, extratags=[(42113, "s", 0, "3")])
    page = page_of(write_file(read(file), None).content)
    assert (page.nodata, page.photometric) == (3, tifffile.PHOTOMETRIC.PALETTE)
    assert_same(page_of(round_trip(file, "tiff", quality=5)).asarray(), CLASSES)


def test_imagejs_calibration_is_kept():
    file = tiff(PHOTO[..., 0], imagej=True, resolution=(2.5, 2.5), metadata={"unit": "um"})
    page = page_of(rewritten(file, metadata="keep"))
    assert (page.resolution, page.description) == ((2.5, 2.5), page_of(file).description)
