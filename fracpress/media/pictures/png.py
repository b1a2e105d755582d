"""PNG, through libpng, which keeps 16-bit colour and decodes straight into an array."""

import io
import logging
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import imagecodecs
from numpy.typing import NDArray
from PIL import Image, PngImagePlugin

from fracpress.errors import TooLargeError, UnsupportedFormatError
from fracpress.media.file_types import damaged
from fracpress.media.model import Attachment, Media
from fracpress.media.pictures.colour import pack_colour, unpack_colour
from fracpress.media.pictures.picture import Picture, ReadRequest, orientation_in
from fracpress.media.pictures.pillow import read_image

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_FRAMING_BYTES = 12  # A chunk's length, name and CRC.
_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGBA = 0, 2, 3, 4, 6
_CHANNELS = {_GREY: 1, _RGB: 3, _PALETTE: 3, _GREY_ALPHA: 2, _RGBA: 4}
_XMP_KEYWORD = b"XML:com.adobe.xmp\0"
_HEADER_END = 33
_LIBPNG_MAX_SIDE = 1_000_000
_MAX_METADATA_BYTES = 2**24

# Higher levels take several times as long, to save a few per cent.
_ZLIB_LEVEL = 3

# libpng warns of valid files, of every interlaced one for a start; keep that off standard error.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def read_png(data: bytes, request: ReadRequest) -> Picture:
    found = {
        name: bytes(body)
        for name, body in _checked_chunks(data)
        if name != b"IDAT" and (name != b"iTXt" or body[: len(_XMP_KEYWORD)] == _XMP_KEYWORD)
    }
    width, height, depth, colour_type = struct.unpack_from(">IIBB", found.get(b"IHDR", b""))
    if colour_type not in _CHANNELS or depth not in (1, 2, 4, 8, 16):
        raise damaged("PNG", f"there is no colour type {colour_type} of depth {depth}")
    request.check_limits(height, width, _CHANNELS[colour_type] + (b"tRNS" in found), depth)

    if b"acTL" in found or max(width, height) > _LIBPNG_MAX_SIDE:
        if depth == 16 and colour_type != _GREY:
            raise UnsupportedFormatError(
                "A PNG of 16-bit colour cannot be read if it is animated or over a million pixels "
                "long. Save the picture as TIFF."
            )
        pixels = read_image(PngImagePlugin.PngImageFile(io.BytesIO(data)), request).pixels
    else:
        request.select_frame(1)
        pixels = _decoded(data)
        if depth == 1 and pixels.ndim == 2:
            pixels = pixels != 0
    return Picture(pixels, _attachments(found), orientation_in(found.get(b"eXIf", b"")))


def write_png(pixels: NDArray[Any], media: Media) -> bytes:
    attachments = media.attachments
    extra = unpack_colour(attachments.get(Attachment.PNG_COLOUR, b""))
    if profile := attachments.get(Attachment.ICC_PROFILE):
        extra[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(profile)
    if exif := attachments.get(Attachment.EXIF):
        extra[b"eXIf"] = exif
    if xmp := attachments.get(Attachment.XMP):
        extra[b"iTXt"] = _XMP_KEYWORD + bytes(4) + xmp
    file = memoryview(_encoded(pixels))
    metadata = (chunk(name, body) for name, body in extra.items())
    return b"".join([file[:_HEADER_END], *metadata, file[_HEADER_END:]])


def _decoded(data: bytes) -> NDArray[Any]:
    try:
        samples: NDArray[Any] = imagecodecs.png_decode(data)
    except (imagecodecs.PngError, UnicodeError):  # The binding garbles libpng's own message.
        raise damaged("PNG", "its pixels are missing or do not unpack") from None
    return samples


def _encoded(pixels: NDArray[Any]) -> bytes:
    if pixels.itemsize == 2:
        return bytes(imagecodecs.png_encode(pixels, level=_ZLIB_LEVEL))
    file = io.BytesIO()  # Pillow is the faster, and writes bilevel pictures.
    Image.fromarray(pixels).save(file, "PNG", compress_level=_ZLIB_LEVEL)
    return file.getvalue()


def _attachments(found: dict[bytes, bytes]) -> dict[Attachment, bytes]:
    attachments = {
        Attachment.PNG_COLOUR: pack_colour(found),
        Attachment.EXIF: found.get(b"eXIf", b""),
    }
    if b"iCCP" in found:
        _name, _, method_and_profile = found[b"iCCP"].partition(b"\0")
        attachments[Attachment.ICC_PROFILE] = _inflated(method_and_profile[1:])
    if text := found.get(b"iTXt", b"").removeprefix(_XMP_KEYWORD):
        *_language_and_title, xmp = text[2:].split(b"\0", 2)
        attachments[Attachment.XMP] = _inflated(xmp) if text[0] else xmp
    return attachments


def _inflated(packed: bytes) -> bytes:
    inflater = zlib.decompressobj()
    content = inflater.decompress(packed, _MAX_METADATA_BYTES)
    if len(content) == _MAX_METADATA_BYTES:
        raise TooLargeError(f"The PNG's metadata unpacks to {len(content):,} bytes or more.")
    return content


def _checked_chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yield each chunk's name and body. Decoders skip some CRCs, so all are checked here."""
    if not data.startswith(_SIGNATURE):
        raise damaged("PNG", "its signature is altered, as a transfer in text mode does")
    view, start, name = memoryview(data), len(_SIGNATURE), b""
    while name != b"IEND":
        end = start + _FRAMING_BYTES + int.from_bytes(view[start : start + 4])
        if end > len(data):
            raise damaged("PNG", "it ends early")
        name = data[start + 4 : start + 8]
        if zlib.crc32(view[start + 4 : end - 4]) != int.from_bytes(view[end - 4 : end]):
            raise damaged("PNG", f"the CRC of the chunk at byte {start:,} does not match")
        yield name, view[start + 8 : end - 4]
        start = end


def chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
