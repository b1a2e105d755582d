"""TIFF, through tifffile, which keeps every depth and type of sample."""

import copy
import io
import logging
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import ExifTags, Image, TiffImagePlugin
from tifffile import EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, TiffFile, TiffPage

from fracpress.errors import TooLargeError, UnsupportedFormatError
from fracpress.media.file_types import damaged
from fracpress.media.model import Attachment, Media
from fracpress.media.pictures import tiff_tags
from fracpress.media.pictures.palette import indexed_from, indexed_in
from fracpress.media.pictures.picture import (
    ORIENTATION_TAG,
    Picture,
    ReadRequest,
    apply_orientation,
    exif_numbers,
    orientation_in,
    stacked,
    to_full_range,
)
from fracpress.media.pictures.pillow import INKS, current_picture
from fracpress.media.pictures.resolution import TIFF_TAGS, Resolution
from fracpress.media.pictures.tiff_stacks import Stack, stack_of
from fracpress.media.pictures.tiff_tags import (
    ASCII,
    DESCRIPTION,
    EXIF_DIRECTORIES,
    GEO_POSITION,
    ICC_PROFILE,
    NO_DATA,
    WHITE_IS_ZERO,
    XMP,
    Tag,
    no_data_in,
    tag_name,
)

_BYTES = 1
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
        if request.frame is None and len(pages) > 1:
            page, picture = pages[0], _read_stack(pages, data, request)
        else:
            page = pages[request.select_frame(len(pages))]
            picture = _with_tags(_read_page(page, data, request), page, data, request)
        if request.keeps_metadata and len(file.pages) > len(pages):
            picture = picture.without("the TIFF's overviews and masks")
        if request.keeps_metadata and page.photometric == PHOTOMETRIC.SEPARATED:
            picture = picture.without(INKS)
        return picture


def tiff_without_metadata(data: bytes) -> bytes | None:
    with TiffFile(io.BytesIO(data)) as file:
        first, *others = _full_pages(file, data)
        is_turned_by_xmp = ORIENTATION_TAG not in first.tags and _orientation(first) != 1
        return None if others or is_turned_by_xmp else tiff_tags.page_without_metadata(first, data)


def _read_page(page: TiffPage, data: bytes, request: ReadRequest) -> Picture:
    _check(page, len(data), request)
    is_plain = page.photometric in (*_GREY, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE)
    return _plain(page) if is_plain else _in_rgb(page, data)


def _read_stack(pages: list[TiffPage], data: bytes, request: ReadRequest) -> Picture:
    """A stack is data, whatever its depth. Its tags are those of its first page."""
    first, stack = pages[0], stack_of(pages[0], len(pages))
    request.check_limits(
        sum(page.imagelength for page in pages),
        max(page.imagewidth for page in pages),
        max(3 if page.colormap is not None else page.samplesperpixel for page in pages),
        min(64, max(8 * page.dtype.itemsize if page.dtype else 8 for page in pages)),
    )
    frames = []
    for page in pages:
        request.limits.checkpoint()
        frames.append(_read_page(page, data, request))
    frames[0] = _with_tags(frames[0], first, data, request, stack)
    picture = stacked(frames, stack.lengths)._replace(is_data=True)
    if frames[0].indexed and not picture.indexed:
        picture = picture.without("the pages' palettes and their indices")
    wanted = _other_tags if request.keeps_metadata else _essential_tags
    kept = wanted(first, data)
    if any(wanted(page, data) - kept for page in pages[1:]):
        picture = picture.without("the tags in which later pages differ from the first")
    return picture


def _other_tags(page: TiffPage, data: bytes) -> set[object]:
    return {*tiff_tags.other_tags(page, data)[0], *_essential_tags(page, data)}


def _essential_tags(page: TiffPage, _: bytes) -> set[object]:
    codes = (code for code in (NO_DATA, ICC_PROFILE, *TIFF_TAGS) if code in page.tags)
    return {(code, repr(page.tags.valueof(code))) for code in codes}


def _plain(page: TiffPage) -> Picture:
    """A page in grey, RGB or a palette. Bands beside colour and alpha make it data."""
    pixels, indexed = _pixels(page), None
    if page.photometric == PHOTOMETRIC.PALETTE:
        indices, palette = pixels[..., 0].astype(np.uint16), _palette(page)
        pixels = np.concatenate([palette[indices], pixels[..., 1:].astype(palette.dtype)], axis=2)
        indexed = indexed_from(indices, palette, pixels) if page.samplesperpixel == 1 else None
    attachments = _attachments(page)
    colours = 1 if page.photometric in _GREY else 3
    extras = (*page.extrasamples, *[EXTRASAMPLE.UNSPECIFIED] * pixels.shape[2])
    if (extras := extras[: pixels.shape[2] - colours]) not in ((), _STRAIGHT_ALPHA):
        attachments[Attachment.TIFF_CHANNELS] = bytes(extras)
    is_data = EXTRASAMPLE.UNSPECIFIED in extras or len(extras) > 1
    return Picture(pixels, attachments, _orientation(page), indexed=indexed, is_data=is_data)


def _with_tags(
    picture: Picture, page: TiffPage, data: bytes, request: ReadRequest, stack: Stack | None = None
) -> Picture:
    """The page is read on its own, or as the first of a `stack`."""
    tags, fixed = tiff_tags.other_tags(page, data)
    if request.keeps_metadata:
        picture.attachments[Attachment.EXIF] = _exif(page, data)
        fixed += [DESCRIPTION] if _describes_other_layout(page, bool(stack)) else []
        tags = [tag for tag in tags if tag.code not in fixed]
        in_exif = EXIF_DIRECTORIES if _suits_pillow(page.parent) else ()
        picture = picture.without(*(tag_name(code) for code in fixed if code not in in_exif))
    else:
        if any(tag.code in GEO_POSITION for tag in tags):
            picture = picture.without("the GeoTIFF's position, which needs metadata=keep")
        # ImageJ's description has a stack's axes, spacing and timing, and nothing else.
        essential = (NO_DATA, DESCRIPTION) if stack and page.is_imagej else (NO_DATA,)
        tags = [tag for tag in tags if tag.code in essential]
    has_palette = page.photometric == PHOTOMETRIC.PALETTE
    if has_palette and not picture.indexed and NO_DATA in page.tags:
        picture, tags = picture.without(tag_name(NO_DATA)), [t for t in tags if t.code != NO_DATA]
    if page.photometric == PHOTOMETRIC.MINISWHITE and not _is_inverted(page):
        tags.append(WHITE_IS_ZERO)
    shape = apply_orientation(picture.pixels, picture.orientation).shape
    if stack and stack.axes and DESCRIPTION not in (tag.code for tag in tags):
        described = shape[:2] if picture.indexed else shape
        tags.append(Tag(DESCRIPTION, ASCII, stack.description(described)))
    height = shape[0] * math.prod(stack.lengths if stack else ())
    picture.attachments[Attachment.TIFF_TAGS] = tiff_tags.pack_tags(tags, height, shape[1])

    resolution = Resolution.in_tags(
        {tag.code: tag.value for tag in page.tags if tag.code in TIFF_TAGS}
    )
    # Pillow has turned what it converts, and a palette's no-data value is an index.
    is_converted = page.photometric not in (*_GREY, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE)
    if resolution and is_converted and _orientation(page) > 4:
        resolution = resolution.transposed()
    fills = () if has_palette else tuple(no_data_in(tags, picture.pixels.dtype))
    is_data = picture.is_data or NO_DATA in page.tags
    return picture._replace(resolution=resolution, fill_values=fills, is_data=is_data)


def with_pillow_tags(picture: Picture, values: Mapping[int, Any]) -> Picture:
    """Of the tags that Pillow has parsed, take the no-data value."""
    if any(code in values for code in GEO_POSITION):
        picture = picture.without("the GeoTIFF's position, which needs the file and metadata=keep")
    if not isinstance(text := values.get(NO_DATA), str):
        return picture
    tags = [Tag(NO_DATA, ASCII, text.encode() + b"\0")]
    picture.attachments[Attachment.TIFF_TAGS] = tiff_tags.pack_tags(tags, *picture.pixels.shape[:2])
    fills = () if picture.indexed else tuple(no_data_in(tags, picture.pixels.dtype))
    return picture._replace(fill_values=fills, is_data=True)


def _describes_other_layout(page: TiffPage, has_all_pages: bool) -> bool:
    """Whether the description is of planes, which do not come back so, or of other pages too."""
    is_planar = page.is_shaped and page.planarconfig == PLANARCONFIG.SEPARATE
    is_stack = len(page.parent.pages) > 1 and (page.is_ome or page.is_imagej or page.is_shaped)
    if _implied_pages(page.parent):
        is_stack, has_all_pages = True, has_all_pages and page.is_imagej
    return bool(is_planar or (is_stack and not has_all_pages))


def _orientation(page: TiffPage) -> int:
    orientation = page.tags.valueof(ORIENTATION_TAG)
    if isinstance(orientation, int):
        return orientation
    return orientation_in(b"", _attachments(page)[Attachment.XMP])


def _implied_pages(file: TiffFile) -> list[TiffPage]:
    """ImageJ and tifffile can store further frames right after a single page's, with no tags."""
    if len(file.pages) > 1 or not (file.is_imagej or file.is_shaped):
        return []
    first, count = file.pages.first, 1
    if file.series[0].is_truncated:
        count = file.series[0].size // first.size
    elif first.is_final and first.dataoffsets[0] + 2 * first.nbytes <= file.filehandle.size:
        # tifffile takes a stack of ImageJ's that is cut short for its first frame.
        count = (file.imagej_metadata or {}).get("images", 1)
    _check_page_count(count)
    pages = [copy.copy(first) for _ in range(1, count)]
    for number, page in enumerate(pages, 1):
        page.dataoffsets = tuple(start + number * first.nbytes for start in first.dataoffsets)
    return pages


def _check_page_count(count: int) -> None:
    if count > _MAX_PAGES:
        raise TooLargeError(f"The TIFF has more than {_MAX_PAGES:,} pages. Split it.")


def _full_pages(file: TiffFile, data: bytes) -> list[TiffPage]:
    pages: dict[int, TiffPage] = {}
    for page in file.pages:
        if page.offset in pages:  # tifffile would go round for ever.
            raise damaged("TIFF", "its pages link in a circle")
        _check_page_count(len(pages) + 1)
        pages[page.offset] = page.aspage()
    # tifffile stops at a broken link between pages as if it were the end.
    link = file.pages.next_page_offset
    if not link or any(data[link : link + file.tiff.offsetsize]):
        raise damaged("TIFF", "one of its pages is missing")
    if full := [page for page in pages.values() if not (page.is_reduced or page.is_mask)]:
        return full + _implied_pages(file)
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
    """Return height x width x channels."""
    planes = page.asarray(squeeze=False, maxworkers=1)
    pixels = np.moveaxis(planes, 0, -1).reshape(page.imagelength, page.imagewidth, -1)
    bits = page.bitspersample
    if page.photometric == PHOTOMETRIC.PALETTE or not isinstance(bits, int):
        return pixels
    if _is_inverted(page):
        pixels[..., 0] ^= pixels.dtype.type(2**bits - 1)
    # Scaling would move the samples away from their no-data value.
    return (
        to_full_range(pixels, 2**bits - 1) if 1 < bits < 8 and NO_DATA not in page.tags else pixels
    )


def _is_inverted(page: TiffPage) -> bool:
    """Where white is zero, it is made black if that has one meaning. Otherwise the tag is kept."""
    has_black = page.dtype is not None and page.dtype.kind in "bu" and NO_DATA not in page.tags
    return page.photometric == PHOTOMETRIC.MINISWHITE and has_black


def _palette(page: TiffPage) -> NDArray[Any]:
    """A palette always has 16 bits, into which writers put 8 in one of three ways."""
    palette = np.asarray(page.colormap).T
    if palette.max() < 256:
        return palette.astype(np.uint8)
    is_narrow = not (palette % 256).any() or not (palette % _BYTE_AS_16_BITS).any()
    return (palette >> 8).astype(np.uint8) if is_narrow else palette


def _in_rgb(page: TiffPage, data: bytes) -> Picture:
    """Pillow converts CMYK, YCbCr and Lab, and turns the picture upright."""
    if page.bitspersample != 8 or (page.extrasamples and page.photometric != PHOTOMETRIC.YCBCR):
        raise UnsupportedFormatError(
            "A TIFF that is neither grey nor RGB is read only at 8 bits and without alpha. "
            "Convert it to RGB."
        )
    image = TiffImagePlugin.TiffImageFile(io.BytesIO(data))
    image.seek(page.index)
    picture = current_picture(image)
    xmp = _attachments(page)[Attachment.XMP]
    return Picture(picture.pixels, picture.attachments | {Attachment.XMP: xmp})


def _attachments(page: TiffPage) -> dict[Attachment, bytes]:
    xmp = page.tags.valueof(XMP, b"")
    return {
        Attachment.ICC_PROFILE: page.iccprofile or b"",
        Attachment.XMP: xmp.encode() if isinstance(xmp, str) else bytes(xmp),
    }


def _suits_pillow(file: TiffFile) -> bool:
    return not file.is_bigtiff or file.byteorder == "<"


def _exif(page: TiffPage, data: bytes) -> bytes:
    exif = Image.Exif()
    exif.bigtiff, exif.endian = page.parent.is_bigtiff, page.parent.byteorder
    if _suits_pillow(page.parent):
        exif.load_from_fp(io.BytesIO(data), page.offset)
    else:
        exif.update({tag.code: tag.value for tag in page.tags if isinstance(tag.value, str)})
    for tag in set(exif) - _EXIF_TAGS:
        del exif[tag]
    exif.bigtiff = False
    return exif.tobytes() if exif else b""


def write_tiff(
    media: Media, profile: bytes | None, resolution: Resolution | None
) -> tuple[bytes, list[str]]:
    """Return the file, and the names of the metadata that it lacks."""
    tags, outdated = tiff_tags.tags_in(media.attachments, media.fmt)
    dropped = [tag_name(tag.code) for tag in outdated]
    if _has_more_exif(media.attachments.get(Attachment.EXIF, b""), tags):
        dropped.append("EXIF")
    layout = _layout(media, WHITE_IS_ZERO in tags)
    if Attachment.PALETTE in media.attachments and "colormap" not in layout:
        dropped.append("the palette and its indices")
    if resolution:
        layout |= {"resolution": resolution[:2], "resolutionunit": resolution.unit + 1}
    extra = [tag.for_tifffile() for tag in tags if tag != WHITE_IS_ZERO]
    if xmp := media.attachments.get(Attachment.XMP):
        extra.append((XMP, _BYTES, len(xmp), xmp, True))
    needs_shape = len(media.arrangement.slices) > 1 and all(t.code != DESCRIPTION for t in tags)
    file = io.BytesIO()
    tifffile.imwrite(
        file,
        byteorder="<",
        iccprofile=profile,
        extratags=extra,
        metadata={} if needs_shape else None,
        software=False,
        **layout,
    )
    return file.getvalue(), dropped


def _has_more_exif(exif: bytes, tags: list[Tag]) -> bool:
    """A TIFF's own EXIF is among its tags, but for the directories that they point to."""
    return bool(exif) and (not tags or not exif_numbers(exif).keys().isdisjoint(EXIF_DIRECTORIES))


def _layout(media: Media, white_is_zero: bool) -> dict[str, Any]:
    """The samples, and the arguments that tell tifffile what they are."""
    channels = media.fmt.channels
    if channels == 3 and (indexed := indexed_in(media)):
        colormap = np.zeros((3, 256), np.uint16)
        colormap[:, : len(indexed.colours)] = indexed.colours.T * np.uint16(_BYTE_AS_16_BITS)
        return {"data": indexed.indices, "photometric": "palette", "colormap": colormap}
    usual = {1: (), 2: _STRAIGHT_ALPHA, 3: (), 4: _STRAIGHT_ALPHA}
    extras = tuple(media.attachments.get(Attachment.TIFF_CHANNELS, b""))
    extras = extras or usual.get(channels, (EXTRASAMPLE.UNSPECIFIED,) * (channels - 1))
    if channels - len(extras) not in (1, 3) or not set(extras) <= set(EXTRASAMPLE):
        raise damaged(".frac", "its list of TIFF channels does not fit the shape")
    grey = "miniswhite" if white_is_zero else "minisblack"
    without_channels = media.samples.shape[: media.arrangement.rows + 1]
    return {
        "data": media.samples if channels > 1 else media.samples.reshape(without_channels),
        "photometric": "rgb" if channels - len(extras) == 3 else grey,
        "planarconfig": "contig" if channels > 1 else None,
        "extrasamples": extras or None,
    }
