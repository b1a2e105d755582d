"""TIFF, through tifffile, which keeps every depth and type of sample."""

import io
import logging
import math
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import ExifTags, Image, TiffImagePlugin
from tifffile import EXTRASAMPLE, PHOTOMETRIC, TiffFile, TiffPage, TiffPageSeries

from fracpress.errors import TooLargeError, UnsupportedFormatError
from fracpress.media.file_types import damaged
from fracpress.media.model import Attachment, Media
from fracpress.media.pictures.picture import ORIENTATION_TAG, Picture, ReadRequest, to_full_range
from fracpress.media.pictures.pillow import current_picture

_XMP_TAG = 700
_STRAIGHT_ALPHA = (EXTRASAMPLE.UNASSALPHA,)

_MAX_PAGES = 10_000
_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
_BYTE_AS_16_BITS = 257

# The tags of a page that describe the picture, and not how it is stored.
_EXIF_TAGS = {
    ExifTags.Base[name]
    for name in (
        *("ImageDescription", "Make", "Model", "Software", "DateTime", "Artist", "Copyright"),
        *("ExifOffset", "GPSInfo"),
    )
}

# It logs a line for each bad tag, and the error that is raised says enough.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def read_tiff(data: bytes, request: ReadRequest) -> Picture:
    with TiffFile(io.BytesIO(data)) as file:
        pages = _full_pages(file, data)
        if any(series.is_truncated for series in _declared_series(file)):
            raise UnsupportedFormatError(
                f"The TIFF holds a stack of shape {file.series[0].shape} behind a single page. "
                "Save it with a page for each frame."
            )
        page = pages[request.select_frame(len(pages))]
        _check(page, len(data), request)
        attachments = _attachments(page)
        if request.keeps_metadata:
            attachments[Attachment.EXIF] = _exif(page, data)
        if page.photometric not in (*_GREY, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE):
            return _in_rgb(page, data, attachments)
        pixels = _pixels(page)
        colours = 1 if page.photometric in _GREY else 3
        extras = (*page.extrasamples, *[EXTRASAMPLE.UNSPECIFIED] * pixels.shape[2])
        if (extras := extras[: pixels.shape[2] - colours]) not in ((), _STRAIGHT_ALPHA):
            attachments[Attachment.TIFF_CHANNELS] = bytes(extras)
        return Picture(pixels, attachments, page.tags.valueof(ORIENTATION_TAG, 1))


def _declared_series(file: TiffFile) -> list[TiffPageSeries]:
    """ImageJ and tifffile can describe frames that have no page of their own."""
    return file.series if len(file.pages) == 1 and (file.is_imagej or file.is_shaped) else []


def _full_pages(file: TiffFile, data: bytes) -> list[TiffPage]:
    pages: dict[int, TiffPage] = {}
    for page in file.pages:
        if page.offset in pages:  # tifffile would go round for ever.
            raise damaged("TIFF", "its pages link in a circle")
        if len(pages) == _MAX_PAGES:
            raise TooLargeError(f"The TIFF has more than {_MAX_PAGES:,} pages. Split it.")
        pages[page.offset] = page.aspage()
    # tifffile stops at a broken link between pages as if it were the end.
    link = file.pages.next_page_offset
    if not link or any(data[link : link + file.tiff.offsetsize]):
        raise damaged("TIFF", "one of its pages is missing")
    if full := [page for page in pages.values() if not (page.is_reduced or page.is_mask)]:
        return full
    raise UnsupportedFormatError(
        "The TIFF's pages are all previews, as in a camera's raw file. Develop it first."
    )


def _check(page: TiffPage, file_size: int, request: ReadRequest) -> None:
    if page.imagedepth > 1 or page.dtype is None:
        raise UnsupportedFormatError("The TIFF holds a volume, or samples of an unknown type.")
    channels = 3 if page.photometric == PHOTOMETRIC.PALETTE else page.samplesperpixel
    request.check_limits(
        page.imagelength, page.imagewidth, channels, min(64, 8 * page.dtype.itemsize)
    )
    if page.is_tiled:
        request.check_limits(page.tiledepth * page.tilelength, page.tilewidth, channels)
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
    if max(ends) > file_size or len(page.dataoffsets) < math.prod(page.chunked):
        raise damaged("TIFF", "some of its pixels are missing")


def _pixels(page: TiffPage) -> NDArray[Any]:
    """Return height x width x channels, where zero is black."""
    planes = page.asarray(squeeze=False, maxworkers=1)
    pixels = np.moveaxis(planes, 0, -1).reshape(page.imagelength, page.imagewidth, -1)
    if page.photometric == PHOTOMETRIC.PALETTE:
        colours = _palette(page)[pixels[..., 0].astype(np.uint16)]
        return np.concatenate([colours, pixels[..., 1:].astype(colours.dtype)], axis=2)
    if isinstance(page.bitspersample, int) and 1 < page.bitspersample < 8:
        pixels = to_full_range(pixels, 2**page.bitspersample - 1)
    if page.photometric == PHOTOMETRIC.MINISWHITE and pixels.dtype.kind in "bu":
        pixels[..., 0] = ~pixels[..., 0]
    return pixels


def _palette(page: TiffPage) -> NDArray[Any]:
    """A palette always has 16 bits, into which writers put 8 in one of three ways."""
    palette = np.asarray(page.colormap).T
    if palette.max() < 256:
        return palette.astype(np.uint8)
    is_narrow = not (palette % 256).any() or not (palette % _BYTE_AS_16_BITS).any()
    return (palette >> 8).astype(np.uint8) if is_narrow else palette


def _in_rgb(page: TiffPage, data: bytes, attachments: dict[Attachment, bytes]) -> Picture:
    """Pillow converts CMYK, YCbCr and Lab, and turns the picture upright."""
    if page.bitspersample != 8 or (page.extrasamples and page.photometric != PHOTOMETRIC.YCBCR):
        raise UnsupportedFormatError(
            "A TIFF that is neither grey nor RGB is read only at 8 bits and without alpha. "
            "Convert it to RGB."
        )
    image = TiffImagePlugin.TiffImageFile(io.BytesIO(data))
    image.seek(page.index)
    picture = current_picture(image)
    attachments.pop(Attachment.ICC_PROFILE, None)
    return Picture(picture.pixels, picture.attachments | attachments)


def _attachments(page: TiffPage) -> dict[Attachment, bytes]:
    xmp = page.tags.valueof(_XMP_TAG, b"")
    return {
        Attachment.ICC_PROFILE: page.iccprofile or b"",
        Attachment.XMP: xmp.encode() if isinstance(xmp, str) else bytes(xmp),
    }


def _exif(page: TiffPage, data: bytes) -> bytes:
    exif = Image.Exif()
    exif.bigtiff, exif.endian = page.parent.is_bigtiff, page.parent.byteorder
    exif.load_from_fp(io.BytesIO(data), page.offset)
    for tag in set(exif) - _EXIF_TAGS:
        del exif[tag]
    exif.bigtiff = False
    return exif.tobytes() if exif else b""


def write_tiff(media: Media, profile: bytes | None) -> bytes:
    channels = media.fmt.channels
    usual = {1: (), 2: _STRAIGHT_ALPHA, 3: (), 4: _STRAIGHT_ALPHA}
    extras = tuple(media.attachments.get(Attachment.TIFF_CHANNELS, b""))
    extras = extras or usual.get(channels, (EXTRASAMPLE.UNSPECIFIED,) * (channels - 1))
    if channels - len(extras) not in (1, 3) or not set(extras) <= set(EXTRASAMPLE):
        raise damaged(".frac", "its list of TIFF channels does not fit the shape")
    xmp = media.attachments.get(Attachment.XMP)
    file = io.BytesIO()
    tifffile.imwrite(
        file,
        media.samples if channels > 1 else media.samples.reshape(media.fmt.shape[:2]),
        photometric="rgb" if channels - len(extras) == 3 else "minisblack",
        planarconfig="contig" if channels > 1 else None,
        extrasamples=extras or None,
        iccprofile=profile,
        extratags=[(_XMP_TAG, "B", len(xmp), xmp, True)] if xmp else None,
        metadata=None,
        software=False,
    )
    return file.getvalue()
