"""PNG, through libpng, which keeps 16-bit colour and decodes straight into an array."""

import io
import itertools
import logging
import struct
import zlib
from fractions import Fraction
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import Image, PngImagePlugin

from fracpress.backend.runtime import spans
from fracpress.errors import TooLargeError, UnsupportedFormatError
from fracpress.media.chunks import Chunk, chunk_name, pack_chunks
from fracpress.media.file_types import check_parts, damaged
from fracpress.media.model import Attachment, Media
from fracpress.media.pictures.animation import MILLISECOND, SECOND, Timing
from fracpress.media.pictures.colour import COLOUR_CHUNK_LENGTHS, pack_colour, unpack_colour
from fracpress.media.pictures.palette import Indexed, indexed_from
from fracpress.media.pictures.picture import (
    Picture,
    ReadRequest,
    essential_exif,
    exif_numbers,
    orientation_in,
)
from fracpress.media.pictures.pillow import read_image
from fracpress.media.pictures.resolution import ASPECT_ONLY, CENTIMETRE, Resolution

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGBA = 0, 2, 3, 4, 6
_CHANNELS = {_GREY: 1, _RGB: 3, _PALETTE: 3, _GREY_ALPHA: 2, _RGBA: 4}
_XMP_KEYWORD = b"XML:com.adobe.xmp\0"
_HEADER_END = 33
_LIBPNG_MAX_SIDE = 1_000_000
_MAX_METADATA_BYTES = 2**24
_MAX_WARNINGS = 8
_MAX_DELAY = 2**16 - 1

# The chunks that decide the pixels, those that decide how they look, and metadata that is true
# of any pixels although its name does not say so.
_DATA = (b"IDAT", b"fdAT")
_PIXELS = (b"IHDR", b"PLTE", b"tRNS", b"acTL", b"fcTL", b"IEND", *_DATA)
_APPEARANCE = (b"iCCP", b"pHYs", *COLOUR_CHUNK_LENGTHS)
_PORTABLE = (b"tIME", b"sCAL", b"pCAL", b"sTER", b"sPLT")

_Chunks = list[tuple[bytes, memoryview]]

# Higher levels take several times as long, to save a few per cent.
_ZLIB_LEVEL, _LIBDEFLATE_LEVEL = 3, 1
_UP, _AVERAGE = 2, 3
# The filter is chosen on one row in so many.
_SAMPLED_ROWS = 16
_STRIP_BYTES, _MAX_CHUNK_BYTES = 2**18, 2**30

# libpng warns of valid files, of every interlaced one for a start; keep that off standard error.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def read_png(data: bytes, request: ReadRequest) -> Picture:
    chunks, warnings = _checked_chunks(data)
    if warnings:
        data = _joined(chunks)
    found = {name: bytes(body) for name, body in chunks if _is_interpreted(name, body)}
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
        picture = read_image(PngImagePlugin.PngImageFile(io.BytesIO(data)), request)
    else:
        request.select_frame(1)
        pixels = _decoded(data)
        indexed = _indexed(chunks, found[b"PLTE"], pixels) if colour_type == _PALETTE else None
        picture = Picture(
            pixels != 0 if depth == 1 and pixels.ndim == 2 else pixels, {}, indexed=indexed
        )

    attachments = _attachments(found)
    attachments[Attachment.ANIMATION] = picture.attachments.get(Attachment.ANIMATION, b"")
    exif, xmp = (attachments.get(tag, b"") for tag in (Attachment.EXIF, Attachment.XMP))
    picture = picture.with_warning(*warnings)._replace(
        attachments=attachments,
        orientation=1 if picture.frame_axes else orientation_in(exif, xmp),
        resolution=_resolution(found.get(b"pHYs", b"")) or Resolution.in_exif(exif_numbers(exif)),
    )
    if not request.keeps_metadata:
        return picture
    others = [(name, bytes(body)) for name, body in chunks if _is_other_metadata(name, body)]
    attachments[Attachment.CHUNKS] = pack_chunks("png", (c for c in others if _is_portable(c[0])))
    return picture.without(*(chunk_name("PNG", n) for n, _ in others if not _is_portable(n)))


def png_without_metadata(data: bytes) -> bytes:
    chunks, _ = _checked_chunks(data)
    attachments = _attachments({n: bytes(body) for n, body in chunks if _is_interpreted(n, body)})
    kept = [(name, body) for name, body in chunks if name in (*_PIXELS, *_APPEARANCE)]
    if exif := essential_exif(attachments[Attachment.EXIF], attachments.get(Attachment.XMP, b"")):
        kept.insert(1, (b"eXIf", memoryview(exif)))
    return _joined(kept)


def write_png(
    pixels: NDArray[Any] | Indexed, media: Media, resolution: Resolution | None, chunks: list[Chunk]
) -> bytes:
    attachments = media.attachments
    extra = unpack_colour(attachments.get(Attachment.PNG_COLOUR, b""))
    if profile := attachments.get(Attachment.ICC_PROFILE):
        extra[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(profile)
    if resolution:
        extra[b"pHYs"] = struct.pack(">IIB", *resolution.in_whole_numbers(100, 2**31 - 1))
    if exif := attachments.get(Attachment.EXIF):
        extra[b"eXIf"] = exif
    if xmp := attachments.get(Attachment.XMP):
        extra[b"iTXt"] = _XMP_KEYWORD + bytes(4) + xmp
    if not all(_is_other_metadata(name, body) and _is_portable(name) for name, body in chunks):
        raise damaged(".frac", "it holds a PNG chunk that is no metadata")
    file = memoryview(_encoded(pixels))
    metadata = (chunk(name, body) for name, body in [*extra.items(), *chunks])
    return b"".join([file[:_HEADER_END], *metadata, file[_HEADER_END:]])


def animated_png(first: bytes, others: NDArray[Any], timing: Timing) -> bytes:
    """Add frames to the PNG of the `first`. Each replaces the one before it whole."""
    *head, end = _checked_chunks(first)[0]
    size, plays = head[0][1][:8], 1 if timing.loops is None else timing.loops
    control = struct.pack(">II", len(timing.durations), plays)
    chunks = [each for each in head if each[0] != b"IDAT"] + [(b"acTL", memoryview(control))]
    files, number = itertools.chain([first], map(_encoded, others)), itertools.count()
    for file, duration in zip(files, timing.durations, strict=True):
        delay = _delay(duration)
        fields = struct.pack(">I8s8xHH2x", next(number), bytes(size), *delay.as_integer_ratio())
        data = b"".join(body for name, body in _checked_chunks(file)[0] if name == b"IDAT")
        name, start = (b"IDAT", b"") if file is first else (b"fdAT", next(number).to_bytes(4))
        chunks += [(b"fcTL", memoryview(fields)), (name, memoryview(start + data))]
    return _joined([*chunks, end])


def _delay(microseconds: int) -> Fraction:
    """A frame rate such as 30 a second comes back as the fraction that it was rounded from."""
    seconds = Fraction(microseconds, SECOND)
    most = max(_MAX_DELAY // (int(seconds) + 1), 1)
    simple = seconds.limit_denominator(min(most, SECOND // MILLISECOND))
    return simple if round(simple * SECOND) == microseconds else seconds.limit_denominator(most)


def _is_interpreted(name: bytes, body: bytes | memoryview) -> bool:
    is_xmp = name == b"iTXt" and body[: len(_XMP_KEYWORD)] == _XMP_KEYWORD
    return is_xmp or (name in (*_PIXELS, *_APPEARANCE, b"eXIf") and name not in _DATA)


def _is_other_metadata(name: bytes, body: bytes | memoryview) -> bool:
    return name not in _DATA and not _is_interpreted(name, body)


def _is_portable(name: bytes) -> bool:
    """Whether a chunk stays true in a file of another depth or colour type."""
    return name in _PORTABLE or (name.isalpha() and name[:1].islower() and name[3:].islower())


def _resolution(body: bytes) -> Resolution | None:
    if len(body) != struct.calcsize(">IIB"):
        return None
    across, down, in_metres = struct.unpack(">IIB", body)
    if in_metres:
        return Resolution.of(across / 100, down / 100, CENTIMETRE)
    return Resolution.of(across, down, ASPECT_ONLY)


def _indexed(chunks: _Chunks, palette: bytes, pixels: NDArray[Any]) -> Indexed | None:
    """libpng gives only colours, so decode again with a palette in which each is its index."""
    colours = np.frombuffer(palette, np.uint8).reshape(-1, 3)
    greys = memoryview(np.arange(len(colours), dtype=np.uint8).repeat(3).tobytes())
    needed = (b"IHDR", b"PLTE", b"IDAT", b"IEND")
    file = _joined([(n, greys if n == b"PLTE" else body) for n, body in chunks if n in needed])
    return indexed_from(_decoded(file)[..., 0], colours, pixels)


def _decoded(data: bytes) -> NDArray[Any]:
    try:
        samples: NDArray[Any] = imagecodecs.png_decode(data)
    except (imagecodecs.PngError, UnicodeError):  # The binding garbles libpng's own message.
        raise damaged("PNG", "its pixels are missing or do not unpack") from None
    return samples


def _encoded(pixels: NDArray[Any] | Indexed) -> bytes:
    if isinstance(pixels, Indexed) or pixels.dtype == np.bool_:
        file = io.BytesIO()
        image = pixels.as_image() if isinstance(pixels, Indexed) else Image.fromarray(pixels)
        image.save(file, "PNG", compress_level=_ZLIB_LEVEL)
        return file.getvalue()
    # One filter for all rows and libdeflate take an eighth of libpng's time, for the same size.
    height, width, channels = np.atleast_3d(pixels).shape
    colour_type = (_GREY, _GREY_ALPHA, _RGB, _RGBA)[channels - 1]
    header = struct.pack(">IIBB3x", width, height, 8 * pixels.itemsize, colour_type)
    lines = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder(">")).view(np.uint8)
    filtered = _filtered(lines.reshape(height, -1), channels * pixels.itemsize)
    packed = imagecodecs.deflate_encode(filtered.data.cast("B"), _LIBDEFLATE_LEVEL)
    data = (chunk(b"IDAT", packed[span]) for span in spans(len(packed), _MAX_CHUNK_BYTES))
    return b"".join([_SIGNATURE, chunk(b"IHDR", header), *data, chunk(b"IEND", b"")])


def _filtered(lines: NDArray[np.uint8], pixel_bytes: int) -> NDArray[np.uint8]:
    """Each line behind its filter's number. Up suits flat colour, and Average suits photos."""

    def residuals(kind: int, own: NDArray[Any], above: NDArray[Any]) -> NDArray[Any]:
        if kind == _UP:
            return np.asarray(own - above)
        left = np.pad(own[:, :-pixel_bytes], ((0, 0), (pixel_bytes, 0)))
        return np.asarray(own - (left & above) - ((left ^ above) >> 1))

    def cost(kind: int) -> int:
        sampled = residuals(kind, lines[1::_SAMPLED_ROWS], lines[:-1:_SAMPLED_ROWS])
        return len(imagecodecs.deflate_encode(sampled.tobytes(), _LIBDEFLATE_LEVEL))

    filtered = np.empty((len(lines), 1 + lines.shape[1]), np.uint8)
    filtered[:, 0] = kind = min((_UP, _AVERAGE), key=cost)
    filtered[:1, 1:] = residuals(kind, lines[:1], np.zeros_like(lines[:1]))
    for rows in spans(len(lines) - 1, max(1, _STRIP_BYTES // lines.shape[1])):
        filtered[1:][rows, 1:] = residuals(kind, lines[1:][rows], lines[rows])
    return filtered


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


def _checked_chunks(data: bytes) -> tuple[_Chunks, list[str]]:
    """Return the sound chunks, and what was repaired. Decoders skip some CRCs."""
    if not data.startswith(_SIGNATURE):
        raise damaged("PNG", "its signature is altered, as a transfer in text mode does")
    chunks: _Chunks = []
    spoilt = []
    view, start, name = memoryview(data), len(_SIGNATURE), b""
    while name != b"IEND":
        body_end = start + 8 + int.from_bytes(view[start : start + 4])
        name, crc = data[start + 4 : start + 8], data[body_end : body_end + 4]
        if body_end > len(data):
            # Unpacking shows whether the pixels are whole, but not whether all frames are.
            if name in _DATA or {n for n, _ in chunks} & {b"IDAT", b"acTL"} != {b"IDAT"}:
                raise damaged("PNG", "it ends early")
            break
        if zlib.crc32(view[start + 4 : body_end]).to_bytes(4).startswith(crc):
            chunks.append((name, view[start + 8 : body_end]))
        elif name != b"IEND" and (name in _PIXELS or not (name.isalpha() and name[:1].islower())):
            raise damaged("PNG", f"the CRC of the chunk at byte {start:,} does not match")
        else:
            spoilt.append(name.decode())
        start = body_end + 4
        check_parts(len(chunks) + len(spoilt), "PNG")
    warnings = [
        f"The PNG's {n} chunk has a wrong CRC, and is left out." for n in sorted(set(spoilt))
    ]
    if name != b"IEND" or len(crc) < 4:
        warnings.append("The PNG has no end marker. All its pixels are there.")
    others = [(name, body) for name, body in chunks if name != b"IEND"]
    return [*others, (b"IEND", view[:0])], warnings[-_MAX_WARNINGS:]


def _joined(chunks: _Chunks) -> bytes:
    return b"".join([_SIGNATURE, *(chunk(name, bytes(body)) for name, body in chunks)])


def chunk(name: bytes, body: bytes) -> bytes:
    return b"".join(
        [len(body).to_bytes(4), name, body, zlib.crc32(body, zlib.crc32(name)).to_bytes(4)]
    )
