import io
import json

import numpy as np
import pytest
import soundfile
from PIL import Image, ImageOps, PngImagePlugin

import fracpress
from fracpress.bitstream import container
from fracpress.errors import DamagedInputError, FracpressWarning, InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.model import Attachment
from tests.media.files import (
    PROFILE,
    animation,
    assert_same,
    exif_with,
    heic,
    npy,
    opened,
    read,
    recording,
    saved,
)
from tests.samples import photo, plain

PICTURE = photo(160, 200)
JPEG = saved(PICTURE, "JPEG", quality=30, optimize=True)
SECRET = {"exif": exif_with(6), "xmp": b"<x>Maker</x>", "icc_profile": PROFILE}


def tagged(format, subtype):
    file = io.BytesIO()
    with soundfile.SoundFile(file, "w", 8000, 1, subtype, format=format) as sound:
        sound.artist = "Maker"
        sound.write(np.sin(np.arange(900) / 7) / 2)
    return file.getvalue()


def png_with_text():
    (info := PngImagePlugin.PngInfo()).add_text("Author", "Maker")
    return saved(PICTURE[:24], "PNG", pnginfo=info, **SECRET)


@pytest.mark.parametrize("target", [{}, {"lossless": True}], ids=["default", "lossless"])
@pytest.mark.parametrize(
    "file",
    [
        JPEG,
        JPEG[:-2],
        saved(PICTURE[:8, :8], "JPEG", quality=5, optimize=True),
        saved(Image.fromarray(PICTURE).convert("CMYK"), "JPEG", quality=5, optimize=True),
        saved(PICTURE, "WEBP", quality=10, **SECRET),
        saved(PICTURE[:64], "AVIF", quality=20, speed=10, **SECRET),
        saved(PICTURE, "TIFF", compression="jpeg", quality=5),
        recording(subtype="IMA_ADPCM"),
        b"1.5 -20.25 3.125 7.5\n0.1 99.9 -4.4 1e-9\n",
        b"[0.1,0.25,1e-9,3e20]",
    ],
    ids=["JPEG", "unended", "tiny", "CMYK", "WebP", "AVIF", "TIFF", "ADPCM", "table", "JSON"],
)
@pytest.mark.filterwarnings("ignore:The JPEG has no end")
def test_no_file_grows_by_more_than_64_bytes(file, target):
    reply = fracpress.encode(file, output="json", **target)
    assert reply["bytes"] <= len(file) + 64
    if target or reply["method"] == "original":
        assert_same(fracpress.decode(reply), read(file).samples)


def test_with_no_target_pixels_are_coded_only_where_that_clearly_saves():
    poor, fine = (
        fracpress.encode(file, output="json") for file in (JPEG, saved(PICTURE, "JPEG", quality=98))
    )
    assert (poor["method"], poor["psnr"], fine["method"]) == ("original", None, "lifsw")


def test_a_jpeg_is_repacked():
    file = saved(PICTURE, "JPEG", quality=90)
    assert len(fracpress.encode(file, lossless=True)) < 0.9 * len(file)


def test_an_explicit_target_codes_the_pixels_and_tells_of_growth(client):
    reply = client.post("/encode?quality=99", content=JPEG)
    assert reply.headers["Fracpress-Method"] != "original"
    (warning,) = json.loads(reply.headers["Fracpress-Warnings"])
    assert f"grew from {len(JPEG):,} to {len(reply.content):,} bytes" in warning


@pytest.mark.parametrize(
    "file",
    [
        saved(PICTURE, "JPEG", comment="Maker", **SECRET) + b"Maker",
        saved(PICTURE[:24], "WEBP", **SECRET),
        saved(PICTURE[:24], "AVIF", speed=10, **SECRET),
        saved(PICTURE[:24], "TIFF", exif=exif_with(6), description="Maker"),
        heic(PICTURE[:24, :40], **SECRET),
        png_with_text(),
        tagged("WAV", "ULAW"),
        tagged("FLAC", "PCM_16"),
    ],
    ids=["JPEG", "WebP", "AVIF", "TIFF", "HEIC", "PNG", "WAV", "FLAC"],
)
def test_metadata_is_held_only_on_request_and_then_to_the_byte(file):
    kept = fracpress.encode(file, method="original", metadata="keep")
    assert fracpress.decode(kept, format="original") == file
    bare = fracpress.decode(fracpress.encode(file, method="original"), format="original")
    assert b"Maker" in file
    assert b"Maker" not in bare
    assert_same(read(bare).samples, read(file).samples)
    assert read(bare).attachments == read(file).attachments


def test_an_orientation_outlives_the_metadata_that_held_it():
    file = saved(PICTURE, "JPEG", xmp=b'<x tiff:Orientation="8"/>')
    bare = fracpress.decode(fracpress.encode(file, lossless=True), format="original")
    assert ImageOps.exif_transpose(opened(bare)).size == (160, 200)


def test_the_options_of_decoding_work(client):
    file = fracpress.encode(saved(PICTURE, "JPEG", **SECRET), lossless=True)
    pixels = fracpress.decode(file)
    assert fracpress.decode(file, scale=0.25).shape == (50, 40, 3)
    zoomed = fracpress.decode(file, scale=2)
    assert np.abs(zoomed.reshape(200, 2, 160, 2, 3).mean(axis=(1, 3)) - pixels).mean() < 1
    for picture in (opened(client.post("/decode", content=file).content), opened(file)):
        assert_same(np.asarray(picture), pixels)
        assert (picture.info["icc_profile"], dict(picture.getexif())) == (PROFILE, {})
    reply = client.post("/decode?format=original", files={"file": ("a.frac", file)})
    assert reply.headers["Content-Type"] == "image/jpeg"
    assert 'filename="a.jpg"' in reply.headers["Content-Disposition"]


def test_a_table_that_is_held_comes_back_as_text_or_numbers():
    file = fracpress.encode(b'[{"t": 1, "v": 2.5}, {"t": 3, "v": 3.5}]', method="original")
    assert fracpress.decode(file, format="csv") == b"t,v\n1,2.5\n3,3.5\n"
    assert fracpress.decode(file, format="csv", scale=0.5) == b"2.0,3.0\n"


def test_an_array_is_its_own_original():
    for data in (PICTURE, npy(PICTURE)):
        decoded = fracpress.decode(fracpress.encode(data, method="original", psnr=30))
        assert_same(decoded, PICTURE)
        assert decoded.flags.writeable


def test_what_does_not_apply_is_refused():
    with pytest.raises(InvalidOptionError, match="method=original"):
        fracpress.decode(fracpress.encode(PICTURE[:9]), format="original")
    with pytest.raises(InvalidOptionError, match="no other scale"):
        fracpress.decode(fracpress.encode(JPEG), format="original", scale=0.5)
    with pytest.raises(InvalidOptionError, match="no parameters"):
        fracpress.encode(JPEG, method="original", output="parameters")
    with pytest.raises(InvalidOptionError, match="other frames"):
        fracpress.encode(animation("GIF"), method="original", frame=1)


def test_a_transcoding_that_does_not_come_back_is_not_used(monkeypatch):
    other = saved(~PICTURE, "JPEG", quality=30, optimize=True).ljust(len(JPEG))[: len(JPEG)]
    monkeypatch.setattr("imagecodecs.jpegxl_decode_jpeg", lambda *_, **__: other)
    assert fracpress.decode(fracpress.encode(JPEG, lossless=True), format="original") == JPEG


@pytest.mark.parametrize("file", [saved(PICTURE, "JPEG", quality=90), saved(PICTURE, "PNG")])
def test_an_original_that_is_larger_than_its_header_says_is_damaged(file):
    parsed = container.read(fracpress.encode(file, method="original"), Limits())
    header = container.Header(**vars(parsed.header) | {"arrangement": plain((8, 8, 3))})
    with pytest.raises(DamagedInputError, match="fit the shape"):
        fracpress.decode(container.write(header, container.pack(parsed.sections, {})))


def test_an_attachment_beside_an_original_is_damage():
    parsed = container.read(fracpress.encode(JPEG, method="original"), Limits())
    entries = container.pack(parsed.sections, {Attachment.XMP: b"<x/>"})
    with pytest.raises(DamagedInputError, match="nothing else"):
        fracpress.decode(container.write(parsed.header, entries))


def test_growth_is_told_where_the_upload_cannot_be_held(monkeypatch):
    monkeypatch.setattr("fracpress.encoder.original.without_metadata", lambda _: None)
    with pytest.warns(FracpressWarning, match="cannot be held as it came"):
        fracpress.encode(JPEG, lossless=True)


def test_the_library_warns_at_the_callers_line():
    with pytest.warns(FracpressWarning, match="grew") as caught:
        fracpress.encode(JPEG, quality=99)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("section", [container.Section.SEGMENTS, container.Section.TEXTBOOK])
def test_coded_samples_under_the_method_s_id_are_damage(section):
    entries = container.pack({section: b"\1\0"}, {})
    with pytest.raises(DamagedInputError, match="no coded samples"):
        fracpress.decode(container.write(container.Header(6, plain((4, 4)), 0), entries))
