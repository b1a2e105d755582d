import io
import struct

import imagecodecs
import numpy as np
import png
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

import fracpress
from fracpress.errors import (
    DamagedInputError,
    InvalidDataError,
    InvalidOptionError,
    UnsupportedFormatError,
)
from fracpress.media.model import Attachment
from fracpress.media.writing import write_file
from fracpress.methods.registry import METHODS
from tests.media.files import (
    MAKE,
    PHOTO,
    PILLOW_FORMATS,
    PROFILE,
    animation,
    assert_same,
    exif_with,
    heic,
    noise,
    opened,
    png_with,
    read,
    rewritten,
    round_trip,
    saved,
    tiff,
)
from tests.samples import photo


@pytest.mark.parametrize("format", PILLOW_FORMATS)
def test_formats_are_told_by_content(format):
    file = saved(PHOTO, format)
    assert_same(read(file).samples, np.asarray(opened(file).convert("RGB")))


def test_heic_is_read():
    assert_same(read(heic(PHOTO[:, :37])).samples, PHOTO[:, :37])


@pytest.mark.parametrize("format", ["EPS", "TGA", "ICO", "PCX", "JPEG2000", "PDF"])
def test_other_formats_stay_switched_off(format):
    with pytest.raises(UnsupportedFormatError):
        read(saved(PHOTO, format))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "TIFF", "AVIF"])
def test_a_picture_comes_back_upright_once(format, orientation):
    file = saved(PHOTO, format, exif=exif_with(orientation))
    upright = np.asarray(ImageOps.exif_transpose(opened(file)))
    assert upright.shape[0] == (40 if orientation > 4 else 24)
    back = opened(rewritten(file, metadata="keep"))
    assert_same(np.asarray(ImageOps.exif_transpose(back)), upright)
    assert back.getexif()[MAKE] == "Maker"
    assert_same(read(opened(file)).samples, upright)


def test_heic_is_turned_once():
    back = opened(rewritten(heic(PHOTO, exif=exif_with(6)), metadata="keep"))
    assert_same(np.asarray(ImageOps.exif_transpose(back)), np.rot90(PHOTO, -1))


@pytest.mark.parametrize("format", ["png", "jpeg", "webp"])
def test_exif_and_xmp_are_kept_on_request_only(format):
    file = saved(PHOTO, "JPEG", exif=exif_with(6), xmp=b'<x tiff:Orientation="6"/>')
    assert not read(file).attachments
    kept = round_trip(file, format, metadata="keep")
    assert opened(kept).getexif()[MAKE] == "Maker"
    assert read(kept, metadata="keep").attachments[Attachment.XMP] == b'<x tiff:Orientation="1"/>'


@pytest.mark.parametrize("format", ["png", "jpeg", "webp", "tiff"])
@pytest.mark.parametrize("source", ["PNG", "JPEG", "WEBP", "TIFF", "AVIF"])
def test_the_icc_profile_comes_back(source, format):
    back = rewritten(saved(PHOTO, source, icc_profile=PROFILE), format)
    assert opened(back).info["icc_profile"] == PROFILE


def test_png_colour_chunks_come_back():
    chunks = {b"gAMA": struct.pack(">I", 70_000), b"cHRM": noise(32).tobytes(), b"sRGB": b"\1"}
    for source in (png_with(chunks), opened(png_with(chunks))):
        back = dict(png.Reader(bytes=round_trip(source, "png")).chunks())
        assert chunks.items() <= back.items()


def test_png_gamma_becomes_a_profile_in_other_formats():
    back = opened(rewritten(png_with({b"gAMA": struct.pack(">I", 100_000)}), "webp"))
    profiles = io.BytesIO(back.info["icc_profile"]), io.BytesIO(PROFILE)
    shown = np.asarray(ImageCms.profileToProfile(back, *profiles))
    assert np.abs(shown - 255 * (1.055 * (PHOTO / 255) ** (1 / 2.4) - 0.055)).max() < 2


def test_impossible_chromaticities_go_into_png_only():
    with pytest.raises(InvalidOptionError, match="chromaticities"):
        rewritten(png_with({b"cHRM": bytes(range(32))}), "webp")


def test_hdr_colour_codes_go_into_png_only():
    file = heic(PHOTO, color_primaries=9, transfer_characteristics=16)
    assert dict(png.Reader(bytes=rewritten(file)).chunks())[b"cICP"] == bytes([9, 16, 0, 1])
    with pytest.raises(InvalidOptionError, match="HDR"):
        rewritten(file, "jpeg")


@pytest.mark.parametrize("format", ["JPEG", "TIFF"])
def test_cmyk_becomes_srgb(format):
    media = read(saved(Image.new("CMYK", (8, 8), (0, 255, 255, 0)), format, icc_profile=PROFILE))
    assert np.abs(media.samples - np.array([255, 0, 0])).max() <= 2
    assert not media.attachments


def test_cmyk_goes_through_its_profile():
    # In this profile's table, every ink is grey: cyan takes half the light, and black all.
    lab = [
        ((1 - black) * (255 - 127 * cyan), 128, 128) for cyan, _, _, black in np.ndindex(2, 2, 2, 2)
    ]
    ramp, unit = bytes(range(256)), struct.pack(">9i", *(np.eye(3, dtype=int).ravel() << 16))
    table = b"mft1" + bytes([0, 0, 0, 0, 4, 3, 2, 0]) + unit + ramp * 4 + bytes(np.uint8(lab))
    tags = struct.pack(">I4sII", 1, b"A2B0", 144, len(table) + 768) + table + ramp * 3
    header = struct.pack(">I4xI12s12x4s", 128 + len(tags), 0x02100000, b"prtrCMYKLab ", b"acsp")
    ink = Image.new("CMYK", (8, 8), (255, 0, 0, 0))
    media = read(saved(ink, "JPEG", icc_profile=header.ljust(128, b"\0") + tags))
    assert 100 < media.samples.min() <= media.samples.max() < 130
    assert not media.attachments


@pytest.mark.parametrize("format", ["PNG", "TIFF"])
@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA"])
def test_every_mode_gives_the_same_pixels(mode, format):
    image = Image.fromarray(noise((9, 11, 4))).convert("RGB" if mode == "P" else mode).convert(mode)
    expected = image.convert("RGB") if mode == "P" else image
    for source in (saved(image, format), image):
        back = opened(round_trip(source, "png", lossless=True))
        assert (back.mode, back.tobytes()) == (expected.mode, expected.tobytes())


def test_true_is_the_byte_one():
    bilevel = Image.fromarray(PHOTO).convert("1")
    for source in (bilevel, *(saved(bilevel, format) for format in ("PNG", "BMP", "PPM", "TIFF"))):
        assert_same(read(source).samples.view(np.uint8), np.asarray(bilevel).astype(np.uint8))


@pytest.mark.parametrize(
    ("mode", "format", "result"),
    [("P", "PNG", "RGBA"), ("P", "GIF", "RGBA"), ("L", "PNG", "LA"), ("RGB", "PNG", "RGBA")],
)
def test_a_transparent_colour_becomes_alpha(mode, format, result):
    image = Image.fromarray(PHOTO).convert(mode)
    file = saved(image, format, transparency=image.getpixel((0, 0)))
    assert_same(read(file).samples, np.asarray(opened(file).convert(result)))
    assert read(file).samples[0, 0, -1] == 0


@pytest.mark.parametrize("target", [{"quality": 20}, {"psnr": 25}, {"max_error": 20}])
def test_alpha_is_exact_under_a_lossy_target(target):
    pixels = photo(48, 48, channels=4)
    back = fracpress.decode(fracpress.encode(saved(pixels, "PNG"), **target))
    assert_same(back[..., 3], pixels[..., 3])
    assert (back[..., :3] != pixels[..., :3]).any()


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_16_bit_png_keeps_its_depth(channels):
    rows, file = noise((5, 7 * channels), np.uint16), io.BytesIO()
    png.Writer(7, 5, greyscale=channels < 3, alpha=channels % 2 == 0, bitdepth=16).write(file, rows)
    back = png.Reader(bytes=round_trip(file.getvalue(), "png", lossless=True)).read()[2]
    assert_same(np.array(list(back)), rows)


@pytest.mark.parametrize("dtype", ["u2", "i2", "u4", "i1", "f2", "f4", "f8"])
@pytest.mark.parametrize(
    "settings",
    [{"byteorder": ">"}, {"compression": "lzw"}, {"tile": (16, 16), "bigtiff": True}],
    ids=lambda settings: next(iter(settings)),
)
def test_tiff_keeps_depth_and_range(dtype, settings):
    pixels = noise((20, 18, 3), np.int16).astype(dtype)
    back = rewritten(tiff(pixels, photometric="rgb", **settings), "tiff")
    assert_same(tifffile.imread(io.BytesIO(back)), pixels)


def test_tiff_in_planes_or_with_white_as_zero_looks_the_same():
    planes = tiff(PHOTO.transpose(2, 0, 1), photometric="rgb", planarconfig="separate")
    assert_same(read(planes).samples, PHOTO)
    assert_same(read(tiff(~PHOTO[..., 0], photometric="miniswhite")).samples, PHOTO[..., 0])


@pytest.mark.parametrize(("role", "exact"), [("assocalpha", (3,)), ("unspecified", ())])
def test_tiff_channels_keep_their_roles(role, exact):
    media = read(tiff(noise((6, 6, 4)), photometric="rgb", extrasamples=[role]))
    assert media.exact_channels == exact
    page = tifffile.TiffFile(io.BytesIO(write_file(media, None).content)).pages[0]
    assert page.extrasamples == (tifffile.EXTRASAMPLE[role.upper()],)


def test_16_bit_pnm_keeps_its_depth():
    pixels = noise((4, 5, 3), np.uint16)
    text = " ".join(map(str, pixels.ravel())).encode()
    for magic, body in ((b"P6", pixels.astype(">u2").tobytes()), (b"P3", text)):
        assert_same(read(magic + b"\n# note\n5 4\n65535\n" + body).samples, pixels)


def test_10_bits_are_scaled_to_16():
    levels = noise((16, 16, 3), np.uint16) >> 6
    avif = bytes(imagecodecs.avif_encode(levels, level=100, bitspersample=10, speed=10))
    for file in (avif, heic(levels << 6, mode="RGB;16")):
        assert_same(read(file).samples, np.rint(levels * (65535 / 1023)).astype(np.uint16))


@pytest.mark.parametrize("method", [method.name for method in METHODS])
def test_awkward_shapes_come_back_in_every_method(method):
    for shape in [(1, 1), (2, 38), (65, 65), (1, 50), (50, 1)]:
        back = opened(round_trip(saved(photo(*shape), "PNG"), "png", method=method))
        assert np.asarray(back).shape == (*shape, 3)


@pytest.mark.parametrize("format", ["PNG", "GIF", "WEBP", "TIFF", "AVIF"])
def test_one_of_several_frames_can_be_picked(format):
    file = animation(format)
    with pytest.raises(InvalidOptionError, match="has 3"):
        read(file, frame=3)
    (last := opened(file)).seek(2)
    for media in (read(file, frame=2), read(last)):
        assert_same(media.samples[..., :3], np.asarray(last.convert("RGB")))


def test_of_other_formats_one_frame_must_be_picked():
    for source in (animation("AVIF"), opened(animation("AVIF"))):
        with pytest.raises(InvalidDataError, match="3 frames"):
            read(source)
    for file in (heic(~PHOTO, PHOTO), saved(~PHOTO, "PPM") + saved(PHOTO, "PPM")):
        with pytest.raises(InvalidDataError, match="2 frames"):
            read(file)
        assert np.abs(read(file, frame=1).samples - PHOTO.astype(int)).max() <= 1


def test_a_preview_or_a_gain_map_is_no_frame():
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        writer.write(PHOTO[::4, ::4], subfiletype=1)
        writer.write(PHOTO)
    assert_same(read(file.getvalue()).samples, PHOTO)
    assert read(animation("MPO")).samples.shape == PHOTO.shape


@pytest.mark.parametrize("format", [*PILLOW_FORMATS, "HEIC"])
@pytest.mark.parametrize("share", [0.1, 0.6, 0.95])
def test_a_truncated_picture_is_refused(format, share):
    file = heic(PHOTO) if format == "HEIC" else saved(PHOTO, format)
    with pytest.raises(DamagedInputError, match="cut short"):
        read(file[: int(share * len(file))])


def test_a_tiff_cut_after_its_first_page_is_refused():
    file = animation("TIFF")
    with pytest.raises(DamagedInputError, match="pages is missing"):
        read(file[: tifffile.TiffFile(io.BytesIO(file)).pages[1].offset])


def test_a_tiff_whose_pages_link_in_a_circle_is_refused():
    file = bytearray(tiff(PHOTO))
    link = tifffile.TiffFile(io.BytesIO(file)).pages.next_page_offset
    file[link : link + 4] = file[4:8]
    with pytest.raises(DamagedInputError, match="circle"):
        read(bytes(file))


def test_a_wrong_crc_of_png_pixels_is_refused():
    file = bytearray(saved(PHOTO, "PNG"))
    file[-13] ^= 1
    with pytest.raises(DamagedInputError, match="CRC"):
        read(bytes(file))


def test_the_ratio_shows_that_a_small_jpeg_grew():
    file = saved(photo(), "JPEG", quality=10, optimize=True)
    reply = fracpress.encode(file, quality=98, output="json")
    assert reply["ratio"] == len(file) / reply["bytes"] < 1


@pytest.mark.parametrize(
    ("samples", "format", "message"),
    [
        (noise((4, 4), np.uint16), "jpeg", "16-bit"),
        (noise((4, 4), np.uint16), "webp", "16-bit"),
        (noise((4, 4), np.int16), "png", "int16"),
        (np.full((4, 4), 0.5), "png", "float64"),
        (noise((4, 4, 4)), "jpeg", "transparency"),
        (noise((4, 4, 5)), "png", "5 channels"),
        (noise((1, 20_000)), "webp", "16,383"),
        (noise(4), "tiff", "a signal"),
        (noise((4, 4, 3)), "csv", "several channels"),
        (noise((4, 4)), "wav", "a picture"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_would_change_the_samples_is_refused(samples, format, message):
    with pytest.raises(InvalidOptionError, match=f"'{format}' cannot hold .*{message}"):
        rewritten(samples, format)


def test_webp_is_lossless_under_transparent_pixels_too():
    pixels = noise((6, 6, 4)) * np.uint8([1, 1, 1, 0])
    assert_same(np.asarray(opened(rewritten(pixels, "webp"))), pixels)


def test_whole_numbers_from_json_can_be_a_png():
    assert_same(np.asarray(opened(rewritten(PHOTO.tolist(), "png"))), PHOTO)


def test_the_default_format_suits_the_samples():
    sources = saved(PHOTO, "JPEG"), tiff(np.ones((4, 4), "f4")), PHOTO
    files = [write_file(read(source), None) for source in sources]
    assert [file.extension for file in files] == ["png", "tiff", "npy"]


@pytest.mark.filterwarnings("ignore:Not kept")
@pytest.mark.parametrize("imagej", [False, True])
def test_a_stack_behind_one_page_is_not_cut_to_its_first_frame(imagej):
    stack = noise((5, 6, 8), np.uint16)
    file = tiff(stack, imagej=imagej, truncate=True)
    assert_same(read(file, frame=3).samples, stack[3])
    for metadata in "appearance", "keep":
        written = round_trip(file, "tiff", method="causal", metadata=metadata)
        assert_same(tifffile.imread(io.BytesIO(written)), stack)
    with pytest.raises(DamagedInputError):
        read(file[:-9])
