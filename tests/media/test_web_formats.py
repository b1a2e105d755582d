"""Lossy output, AVIF, JPEG XL and `format=auto`."""

import ctypes
import io

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import fracpress
from benchmarks.measure import psnr
from fracpress.errors import FracpressWarning, InvalidOptionError
from fracpress.media.model import Media
from fracpress.media.pictures import jxl
from fracpress.media.writing import write_file
from fracpress.options import LOSSY_FORMATS
from tests import samples
from tests.service.serving import detail_of
from tests.service.uploads import png

PHOTO = samples.photo(48, 64)
TRANSLUCENT = np.dstack([PHOTO, np.tile(np.arange(64, dtype=np.uint8) * 4, (48, 1))])
WIDE_GAMUT = imagecodecs.cms_profile("adobergb")
GREY = imagecodecs.cms_profile("gray", gamma=1.8, whitepoint=(0.3127, 0.329))


def stored(pixels, **metadata):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG", **metadata)
    return fracpress.encode(file.getvalue(), lossless=True, metadata="keep", effort="fast")


def is_jxl(file):
    return file.startswith((b"\xff\x0a", b"\0\0\0\x0cJXL"))


def pixels_in(file):
    return np.asarray(
        imagecodecs.jpegxl_decode(file) if is_jxl(file) else Image.open(io.BytesIO(file))
    )


def profile_in(file):
    """No Python package reads a JPEG XL's, so ask the libjxl that imagecodecs has loaded."""
    if not is_jxl(file):
        return Image.open(io.BytesIO(file)).info.get("icc_profile")
    libjxl = ctypes.CDLL(pytest.importorskip("imagecodecs._jpegxl").__file__)
    libjxl.JxlDecoderCreate.restype = ctypes.c_void_p
    decoder, size = ctypes.c_void_p(libjxl.JxlDecoderCreate(None)), ctypes.c_size_t()
    colour_event, original = 0x100, 0
    libjxl.JxlDecoderSubscribeEvents(decoder, colour_event)
    libjxl.JxlDecoderSetInput(decoder, file, ctypes.c_size_t(len(file)))
    assert libjxl.JxlDecoderProcessInput(decoder) == colour_event
    libjxl.JxlDecoderGetICCProfileSize(decoder, original, ctypes.byref(size))
    profile = ctypes.create_string_buffer(size.value)
    libjxl.JxlDecoderGetColorAsICCProfile(decoder, original, profile, size)
    libjxl.JxlDecoderDestroy(decoder)
    return profile.raw


@pytest.mark.parametrize("format", LOSSY_FORMATS)
def test_quality_trades_bytes_for_error(client, format):
    replies = [
        client.post(f"/decode?format={format}&quality={quality}", content=stored(PHOTO))
        for quality in (30, 92)
    ]
    low, high = (reply.content for reply in replies)
    assert replies[0].headers["Content-Type"] == f"image/{format}"
    assert low == fracpress.decode(stored(PHOTO), format=format, quality=30)
    assert len(low) < len(high) / 1.5
    assert 22 < psnr(PHOTO, pixels_in(low)) < psnr(PHOTO, pixels_in(high)) - 1


def test_without_a_quality_webp_and_jxl_are_lossless_and_jpeg_is_at_95():
    for format in ("webp", "jxl"):
        file = fracpress.decode(stored(TRANSLUCENT), format=format)
        assert np.array_equal(pixels_in(file), TRANSLUCENT)
    expected = io.BytesIO()
    Image.fromarray(PHOTO).save(expected, "JPEG", quality=95, subsampling="4:4:4")
    assert fracpress.decode(stored(PHOTO), format="jpg") == expected.getvalue()


@pytest.mark.parametrize("quality", [None, 85])
@pytest.mark.parametrize("format", LOSSY_FORMATS)
@pytest.mark.parametrize("pixels", [PHOTO, TRANSLUCENT], ids=["opaque", "translucent"])
def test_the_profile_alpha_and_metadata_survive_in_a_thumbnail(pixels, format, quality):
    exif = Image.Exif()
    exif[0x013B] = "The artist"
    source = stored(pixels, icc_profile=WIDE_GAMUT, exif=exif)
    if format == "jpeg" and pixels is TRANSLUCENT:
        with pytest.raises(InvalidOptionError, match="transparency"):
            fracpress.decode(source, format=format, quality=quality)
        return
    file = fracpress.decode(source, format=format, quality=quality, width=50)
    expected = fracpress.decode(source, width=50)
    assert profile_in(file) == WIDE_GAMUT
    assert b"The artist" in file
    assert np.abs(expected - pixels_in(file).astype(int))[:, 4:].mean() < 5
    assert np.abs(expected[..., 3:] - pixels_in(file)[..., 3:].astype(int)).max(initial=0) <= 4


@pytest.mark.parametrize("size", [(8, 8), (30, 40), (600, 3), (2, 4)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_profile_fits_into_every_header_of_jpeg_xl(size, dtype, channels):
    pixels = np.random.default_rng(0).integers(np.iinfo(dtype).max, size=(*size, channels))
    pixels, own = pixels.astype(dtype).squeeze(), GREY if channels < 3 else WIDE_GAMUT
    for platform, padding in ((b"APPL", 0), (b"MSFT", 5000), (b"SUNW", 0), (bytes(4), 0)):
        profile = (
            (len(own) + padding).to_bytes(4) + own[4:40] + platform + own[44:] + bytes(padding)
        )
        file = jxl.with_metadata(jxl.encode_lossless(pixels, profile), b"", b"")
        assert profile_in(file) == profile
        assert np.array_equal(pixels_in(file), pixels)


@pytest.mark.parametrize("format", ["jpeg", "avif", "jxl"])
def test_grey_keeps_its_profile(format):
    file = fracpress.decode(stored(PHOTO[..., 1], icc_profile=GREY), format=format, quality=90)
    assert profile_in(file) == GREY
    assert psnr(PHOTO[..., 1], pixels_in(file)) > 33


def test_jpeg_xl_refuses_a_profile_that_its_decoders_would():
    with pytest.raises(InvalidOptionError, match="faulty colour profile"):
        fracpress.decode(stored(PHOTO, icc_profile=WIDE_GAMUT[:200]), format="jxl")


@pytest.mark.parametrize("format", ["webp", "avif", "jxl"])
def test_grey_keeps_its_alpha(format):
    found = pixels_in(fracpress.decode(stored(TRANSLUCENT[..., 2:]), format=format, quality=90))
    assert psnr(TRANSLUCENT[:, 4:, 2:], found[:, 4:, [0, -1]]) > 33


def test_only_a_quality_lets_16_bits_become_8():
    deep = stored(PHOTO[..., 1] * np.uint16(257))
    assert pixels_in(fracpress.decode(deep, format="jxl")).dtype == np.uint16
    with pytest.raises(InvalidOptionError, match="16-bit"):
        fracpress.decode(deep, format="jpeg")
    with pytest.warns(FracpressWarning, match="lower 8 of 16 bits"):
        file = fracpress.decode(deep, format="jpeg", quality=95)
    assert psnr(PHOTO[..., 1], pixels_in(file)) > 35


@pytest.mark.parametrize("query", ["quality=50", "quality=50&format=png"])
def test_a_quality_needs_a_lossy_format(client, query):
    assert "lossy format" in detail_of(client.post(f"/decode?{query}", content=stored(PHOTO)), 422)


def test_a_quality_may_be_given_twice_alike(client):
    document = fracpress.encode(png(PHOTO), lossless=True, output="json") | {"quality": 50}
    assert client.post("/decode?quality=50&format=jpg", json=document).status_code == 200


def animation():
    return stored(PHOTO, save_all=True, append_images=[Image.fromarray(255 - PHOTO)])


CHROME = "image/avif,image/webp,image/apng,image/svg+xml,image/*,*/*;q=0.8"


@pytest.mark.parametrize(
    ("source", "accept", "media_type"),
    [
        (lambda: stored(PHOTO), CHROME, "image/avif"),
        (lambda: stored(PHOTO), "image/webp,*/*", "image/webp"),
        (lambda: stored(PHOTO), "Image/AVIF; q=0.5, image/jxl", "image/jxl"),
        (lambda: stored(PHOTO), "image/avif;q=0,image/*;q=oops", "image/jpeg"),
        (lambda: stored(PHOTO), "image/jpeg;q=0,*/*", "image/png"),
        (lambda: stored(PHOTO), "", "image/jpeg"),
        (lambda: stored(PHOTO), "text/html", "image/png"),
        (lambda: stored(TRANSLUCENT), "*/*", "image/png"),
        (animation, CHROME, "image/webp"),
        (lambda: fracpress.encode([0.5, 1.5]), CHROME, "application/x-npy"),
    ],
)
def test_auto_is_the_best_acceptable_format_that_holds_it(client, source, accept, media_type):
    reply = client.post("/decode?format=auto", content=source(), headers={"Accept": accept})
    assert (reply.headers["Content-Type"], reply.headers["Vary"]) == (media_type, "Accept")


def test_auto_is_lossy_and_no_other_format_heeds_accept(client):
    def reply_to(query):
        return client.post(
            f"/decode?{query}", content=stored(PHOTO), headers={"Accept": "image/webp"}
        )

    assert reply_to("format=auto").content == reply_to("format=webp&quality=80").content
    assert reply_to("format=auto&quality=9").content == reply_to("format=webp&quality=9").content
    assert reply_to("").headers["Content-Type"] == "image/png"


def test_an_animation_may_be_lossy():
    file = fracpress.decode(animation(), format="webp", quality=90, width=32)
    with Image.open(io.BytesIO(file)) as image:
        image.seek(1)
        assert (
            psnr(fracpress.decode(animation(), width=32)[1], np.asarray(image.convert("RGB"))) > 28
        )


@pytest.mark.parametrize("shape", [(1, 1), (1, 9, 2), (9, 1, 3), (300, 700, 3), (33, 5, 4)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_libpng_reads_both_filters_of_png(shape, dtype):
    noise = np.random.default_rng(0).integers(5, size=shape)
    for pixels in (noise.cumsum(0).cumsum(1), noise[:1].repeat(shape[0], 0) * 12345):
        file = write_file(Media(pixels.astype(dtype), "image"), "png").content
        assert np.array_equal(imagecodecs.png_decode(file), pixels.astype(dtype))
