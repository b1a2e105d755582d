"""WebP (RFC 9649). Pillow decodes it, and the chunks are read here."""

import io
import struct

from PIL import WebPImagePlugin

from fracpress.media.chunks import Chunk, chunk_name
from fracpress.media.file_types import check_parts, damaged
from fracpress.media.pictures.animation import MILLISECOND, Timing
from fracpress.media.pictures.picture import Picture, ReadRequest, essential_exif
from fracpress.media.pictures.pillow import read_image

_FIRST_CHUNK, _HEADER_BYTES = 12, 8
_PIXELS = (b"VP8 ", b"VP8L", b"ALPH")
_APPEARANCE = (*_PIXELS, b"VP8X", b"ICCP", b"ANIM", b"ANMF")
_EXIF, _XMP = b"EXIF", b"XMP "
_HAS_ALPHA, _HAS_EXIF, _HAS_XMP, _IS_ANIMATED = 0x10, 0x08, 0x04, 0x02
_NO_BLENDING = b"\x02"
# The byte at which the width starts, the bits from there to the height, their bits, and their bias.
_HEADERS = {b"VP8 ": (26, 16, 14, 0), b"VP8L": (21, 14, 14, 1), b"VP8X": (24, 24, 24, 1)}


def read_webp(data: bytes, request: ReadRequest) -> Picture:
    if header := _HEADERS.get(data[12:16]):  # Opening the file takes memory for a canvas.
        start, stride, bits, bias = header
        sides = int.from_bytes(data[start : start + 6], "little")
        request.check_limits((sides >> stride) % 2**bits + bias, sides % 2**bits + bias, 3)
    picture = read_image(WebPImagePlugin.WebPImageFile(io.BytesIO(data)), request)
    if not request.keeps_metadata:
        return picture
    others = (name for name, _ in _chunks(data) if name not in (*_APPEARANCE, _EXIF, _XMP))
    return picture.without(*(chunk_name("WebP", name) for name in others))


def webp_without_metadata(data: bytes) -> bytes:
    chunks = _chunks(data)
    kept = [(name, body) for name, body in chunks if name in _APPEARANCE]
    if kept[0][0] == b"VP8X":
        exif = essential_exif(dict(chunks).get(_EXIF, b""), dict(chunks).get(_XMP, b""))
        flags = kept[0][1][0] & ~(_HAS_EXIF | _HAS_XMP) | _HAS_EXIF * bool(exif)
        kept[0] = b"VP8X", bytes([flags]) + kept[0][1][1:]
        kept += [(_EXIF, exif)] if exif else []
    return _joined([(b"RIFF", b"WEBP" + _joined(kept))])


def animated_webp(
    stills: list[bytes], size: tuple[int, int], has_alpha: bool, timing: Timing
) -> bytes:
    """Join WebP files, with the first one's metadata. Pillow would merge frames that are alike."""
    first, sides = (
        dict(_chunks(stills[0])),
        b"".join((side - 1).to_bytes(3, "little") for side in size),
    )
    flags = first.get(b"VP8X", b"\0")[0] | _IS_ANIMATED | _HAS_ALPHA * has_alpha
    chunks = [(b"VP8X", struct.pack("<I", flags) + sides)]
    chunks += [(name, first[name]) for name in (b"ICCP",) if name in first]
    chunks.append((b"ANIM", struct.pack("<IH", 0, 1 if timing.loops is None else timing.loops)))
    for still, duration in zip(stills, timing.durations, strict=True):
        fields = bytes(6) + sides + (duration // MILLISECOND).to_bytes(3, "little") + _NO_BLENDING
        chunks.append((b"ANMF", fields + _joined([c for c in _chunks(still) if c[0] in _PIXELS])))
    chunks += [(name, first[name]) for name in (_EXIF, _XMP) if name in first]
    return _joined([(b"RIFF", b"WEBP" + _joined(chunks))])


def _joined(chunks: list[Chunk]) -> bytes:
    return b"".join(n + struct.pack("<I", len(b)) + b + bytes(len(b) % 2) for n, b in chunks)


def _chunks(data: bytes) -> list[Chunk]:
    chunks, start = [], _FIRST_CHUNK
    end = min(len(data), _HEADER_BYTES + int.from_bytes(data[4:8], "little"))
    while start + _HEADER_BYTES <= end:
        name, length = struct.unpack_from("<4sI", data, start)
        start += _HEADER_BYTES
        if start + length > end:
            raise damaged("WebP", "it ends within a chunk")
        chunks.append((name, data[start : start + length]))
        start += length + length % 2
        check_parts(len(chunks), "WebP")
    return chunks
