"""HEIC and AVIF, which share a container. Depths of 10 and 12 bits are scaled to 16."""

import io
import re
import struct
from collections.abc import Iterator
from typing import Any, cast

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import AvifImagePlugin

from fracpress.bitstream.byte_io import ByteReader
from fracpress.errors import UnsupportedFormatError
from fracpress.media.model import Attachment
from fracpress.media.pictures.colour import pack_colour
from fracpress.media.pictures.picture import Picture, ReadRequest, orientation_in, to_full_range
from fracpress.media.pictures.pillow import attachments_in, current_picture, seek_frame
from fracpress.media.pictures.resolution import ASPECT_ONLY, Resolution

_AV1_CONFIGURATION = re.compile(rb"av1C\x81.(.)", re.S)
_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20
_NCLX_BOX = re.compile(rb"colrnclx\0(.)\0(.)", re.S)
_ASPECT_BOX = re.compile(rb"\0\0\0\x10pasp(.{4})(.{4})", re.S)

# A full box begins with its version and flags.
_VERSION_BYTES = 4
_METADATA_ITEMS = (b"Exif", b"mime", b"uri ", b"iptc")
# By pillow-heif's name.
_OTHER_ITEMS = {
    "depth_images": "the depth map",
    "aux": "auxiliary pictures, such as a gain map",
    "metadata": "the HEIC's other metadata",
}

# H.273's code points. "Unspecified" and the transfer curves of video are shown as sRGB.
_UNSPECIFIED = 2
_SRGB_PRIMARIES, _SRGB_TRANSFER = 1, 13
_TRANSFERS_SHOWN_AS_SRGB = (1, _UNSPECIFIED, 6, _SRGB_TRANSFER)
_RGB_IN_FULL_RANGE = (0, 1)


def read_heic(data: bytes, request: ReadRequest) -> Picture:
    try:
        import pillow_heif
    except ImportError:  # Its wheel is under the GPL, so some users remove it.
        raise UnsupportedFormatError(
            "Reading HEIC needs the package pillow-heif. Install it, or send another format."
        ) from None

    file = pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = file[request.select_frame(len(file))]
    width, height = image.size
    depth = cast(int, image.info["bit_depth"])
    request.check_limits(height, width, 3 + image.has_alpha, depth)
    # libheif has turned the picture upright already. Its rows may be padded.
    pixels = to_full_range(np.array(np.asarray(image)[:, :width]), 2**depth - 1)
    if image.premultiplied_alpha:
        _unpremultiply(pixels)
    nclx = cast(dict[str, int], image.info.get("nclx_profile") or {})
    codes = (nclx.get(key, _UNSPECIFIED) for key in ("color_primaries", "transfer_characteristics"))
    picture = Picture(
        pixels, _with_cicp(attachments_in(image.info), *codes), resolution=_aspect(data)
    )
    others = [name for key, name in _OTHER_ITEMS.items() if image.info.get(key)]
    return picture.without(*others) if request.keeps_metadata else picture


def read_avif(data: bytes, request: ReadRequest) -> Picture:
    image = AvifImagePlugin.AvifImageFile(io.BytesIO(data))
    seek_frame(image, request)
    nclx = _NCLX_BOX.search(data)
    attachments = attachments_in(image.info)
    attachments = _with_cicp(attachments, nclx[1][0], nclx[2][0]) if nclx else attachments
    # Pillow restates the container's rotation as EXIF.
    exif, xmp = (attachments.get(tag, b"") for tag in (Attachment.EXIF, Attachment.XMP))
    configuration = _AV1_CONFIGURATION.search(data)
    flags = configuration[1][0] if configuration else 0
    if not flags & _HIGH_DEPTH:
        return current_picture(image)._replace(attachments=attachments, resolution=_aspect(data))
    depth = 12 if flags & _TWELVE_BITS else 10
    request.check_limits(image.height, image.width, len(image.getbands()), depth)
    pixels = imagecodecs.avif_decode(data, index=image.tell())
    pixels = to_full_range(pixels, 2**depth - 1)
    return Picture(pixels, attachments, orientation_in(exif, xmp), _aspect(data))


def heif_without_metadata(data: bytes) -> bytes | None:
    """Blank the items of EXIF and XMP where they are, so that no offset changes.

    None for a sequence, whose tracks have metadata of their own.
    """
    top = dict(_boxes(data, 0, len(data)))
    if b"moov" in top:
        return None
    meta = dict(_boxes(data, top[b"meta"].start + _VERSION_BYTES, top[b"meta"].stop))
    file, items, table = bytearray(data), set(), meta[b"iinf"]
    first = table.start + _VERSION_BYTES + (4 if data[table.start] else 2)
    for _, entry in _boxes(data, first, table.stop):
        id_end = entry.start + _VERSION_BYTES + (4 if data[entry.start] > 2 else 2)
        if data[(item_type := slice(id_end + 2, id_end + 6))] in _METADATA_ITEMS:
            items.add(int.from_bytes(data[entry.start + _VERSION_BYTES : id_end]))
            file[item_type] = b"free"
    for item, is_inline, start, length in _extents(data[meta[b"iloc"]]):
        if item in items:
            start += meta[b"idat"].start if is_inline else 0
            file[start : start + length] = bytes(len(data[start : start + length]))
    return bytes(file)


def _boxes(data: bytes, start: int, end: int) -> Iterator[tuple[bytes, slice]]:
    """Each box's type and content (ISO/IEC 14496-12)."""
    while start + 8 <= end:
        size, name = struct.unpack_from(">I4s", data, start)
        body = start + (16 if size == 1 else 8)
        size = int.from_bytes(data[start + 8 : body]) if size == 1 else size or end - start
        yield name, slice(body, min(start + size, end))
        start += max(size, 8)


def _extents(locations: bytes) -> Iterator[tuple[int, bool, int, int]]:
    """From an `iloc` box: an item, whether it is in `idat`, and a piece's offset and length."""
    reader = ByteReader(locations, "the list of items")

    def number(size: int) -> int:
        return int.from_bytes(reader.take(size))

    version = reader.take(_VERSION_BYTES)[0]
    offset_size, length_size, base_size, index_size = (
        *divmod(number(1), 16),
        *divmod(number(1), 16),
    )
    id_size = 4 if version > 1 else 2
    for _ in range(number(id_size)):
        item, is_inline, _ = number(id_size), bool(version and number(2) % 16), number(2)
        base = number(base_size)
        for _ in range(min(number(2), reader.remaining)):
            number(index_size if version else 0)
            yield item, is_inline, base + number(offset_size), number(length_size)


def _aspect(data: bytes) -> Resolution | None:
    """The box gives a pixel's width and height, which go inversely with the resolution."""
    box = _ASPECT_BOX.search(data)
    return (
        Resolution.of(int.from_bytes(box[2]), int.from_bytes(box[1]), ASPECT_ONLY) if box else None
    )


def _unpremultiply(pixels: NDArray[Any]) -> None:
    """To straight alpha, as every format but TIFF has it."""
    full, alpha = np.iinfo(pixels.dtype).max, pixels[..., -1].astype(np.uint32)
    for colour in np.moveaxis(pixels[..., :-1], 2, 0):
        colour[:] = np.minimum(
            (colour * np.uint32(full) + alpha // 2) // np.maximum(alpha, 1), full
        )


def _with_cicp(
    attachments: dict[Attachment, bytes], primaries: int, transfer: int
) -> dict[Attachment, bytes]:
    """Keep a wide gamut or an HDR curve that is named by number, as PNG's cICP chunk does."""
    if Attachment.ICC_PROFILE in attachments:
        return attachments
    primaries = _SRGB_PRIMARIES if primaries == _UNSPECIFIED else primaries
    transfer = _SRGB_TRANSFER if transfer in _TRANSFERS_SHOWN_AS_SRGB else transfer
    if (primaries, transfer) == (_SRGB_PRIMARIES, _SRGB_TRANSFER):
        return attachments
    chunk = {b"cICP": bytes([primaries, transfer, *_RGB_IN_FULL_RANGE])}
    return attachments | {Attachment.PNG_COLOUR: pack_colour(chunk)}
