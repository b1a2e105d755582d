"""Writes JPEG XL (ISO/IEC 18181) through imagecodecs, which takes no metadata.

So an ICC profile is written into the codestream's header here, and EXIF and XMP into boxes.
"""

import io
import struct
from collections.abc import Iterator
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fracpress.bitstream.byte_io import varint

_SIGNATURE = b"\xff\x0a"
_FILE_START = b"\0\0\0\x0cJXL \r\n\x87\n" + b"\0\0\0\x14ftypjxl \0\0\0\0jxl "
_LOSSY_EFFORT, _LOSSLESS_EFFORT = 5, 3

# The four cases of a U32 field, each an offset and a number of bits.
_Cases = tuple[tuple[int, int], ...]
_SIDE: _Cases = ((1, 9), (1, 13), (1, 18), (1, 30))
_ENUM: _Cases = ((0, 0), (1, 0), (2, 4), (18, 6))
_DEPTH: _Cases = ((8, 0), (10, 0), (12, 0), (1, 6))
_EXTRA_CHANNELS: _Cases = ((0, 0), (1, 0), (2, 4), (1, 12))
_RGB, _GREY = 0, 1

_ICC_HEADER_BYTES = 128
_NO_TAG_LIST, _INSERT = b"\0", b"\1"
# What a decoder expects in a profile's header, by offset.
_ICC_EXPECTED = {8: b"\4", 12: b"mntrRGB XYZ ", 36: b"acsp", 70: b"\xf6\xd6\0\1\0\0\0\0\xd3\x2d"}
_ICC_PLATFORMS = {b"A": b"PPL", b"M": b"SFT", b"SG": b"I ", b"SU": b"NW"}


def encode_lossy(pixels: NDArray[Any], quality: int) -> bytes:
    """The samples are taken for sRGB."""
    return _encoded(pixels, level=quality, lossless=False, effort=_LOSSY_EFFORT)


def encode_lossless(pixels: NDArray[Any], profile: bytes | None) -> bytes:
    file = _encoded(pixels, lossless=True, effort=_LOSSLESS_EFFORT)
    if not profile:
        return file
    is_grey = pixels.ndim == 2 or pixels.shape[2] < 3
    codestream = _with_profile(_codestream(file), profile, is_grey)
    return _FILE_START + _level(file) + _box(b"jxlc", codestream)


def takes_profile(profile: bytes, is_grey: bool) -> bool:
    """libjxl refuses one that is damaged or for other channels, where other formats never look."""
    file = io.BytesIO()
    Image.new("L" if is_grey else "RGB", (8, 8)).save(file, "JPEG", icc_profile=profile)
    try:
        transcode(file.getvalue())
    except imagecodecs.JpegxlError:
        return False
    return True


def transcode(jpeg: bytes) -> bytes:
    """The same coefficients and the same profile, in about a fifth less room."""
    return bytes(imagecodecs.jpegxl_encode_jpeg(jpeg, numthreads=1))


def with_metadata(file: bytes, exif: bytes, xmp: bytes) -> bytes:
    """Of the boxes that `file` has, only the level and the codestream stay."""
    boxes = _box(b"Exif", bytes(4) + exif) * bool(exif) + _box(b"xml ", xmp) * bool(xmp)
    if not (boxes or _level(file)):
        return _codestream(file)
    return _FILE_START + _level(file) + boxes + _box(b"jxlc", _codestream(file))


def _encoded(pixels: NDArray[Any], **settings: Any) -> bytes:
    return bytes(imagecodecs.jpegxl_encode(np.ascontiguousarray(pixels), numthreads=1, **settings))


def _box(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I", 8 + len(body)) + name + body


def _boxes(file: bytes) -> Iterator[tuple[bytes, bytes]]:
    start = len(file) if file.startswith(_SIGNATURE) else 0
    while start < len(file):
        size, name = struct.unpack_from(">I4s", file, start)
        end = start + size if size else len(file)
        yield name, file[start + 8 : end]
        start = end


def _level(file: bytes) -> bytes:
    return b"".join(_box(name, body) for name, body in _boxes(file) if name == b"jxll")


def _codestream(file: bytes) -> bytes:
    """It is the file, or one box, or several that each begin with their number."""
    starts = {b"jxlc": 0, b"jxlp": 4}
    return b"".join(body[starts[name] :] for name, body in _boxes(file) if name in starts) or file


class _Bits:
    """A header's bits, the lowest first."""

    def __init__(self, start: bytes = b"") -> None:
        self.value, self.position = int.from_bytes(start, "little"), 0

    def read(self, count: int) -> int:
        self.position += count
        return (self.value >> self.position - count) % (1 << count)

    def read_u32(self, cases: _Cases) -> int:
        offset, count = cases[self.read(2)]
        return offset + self.read(count)

    def write(self, *fields: tuple[int, int]) -> None:
        """Each field is a value and its number of bits. All that lay ahead is dropped."""
        for value, count in fields:
            self.value = self.value % 2**self.position | value << self.position
            self.position += count

    @property
    def length(self) -> int:
        return (self.position + 7) // 8


def _with_profile(codestream: bytes, profile: bytes, is_grey: bool) -> bytes:
    """Replace the colour encoding of a lossless codestream. Its frames start on a whole byte."""
    header = _Bits(codestream[:64])
    _skip_to_colour(header)
    colour_start = header.position
    if not header.read(1):  # Not all default, but no profile and no gamma.
        header.read(1)
        for _ in range(2 if is_grey else 3):  # The space, the white point and the primaries.
            header.read_u32(_ENUM)
        header.read(1)
        for _ in range(2):  # The transfer function and the rendering intent.
            header.read_u32(_ENUM)
    ending = header.read(3), 3  # No extensions, and the default upsampling weights.
    frames = codestream[header.length :]

    header.position = colour_start
    header.write((0, 1), (1, 1), (_GREY if is_grey else _RGB, 2), ending)
    _write_icc_stream(header, _icc_stream(profile))
    return header.value.to_bytes(header.length, "little") + frames


def _skip_to_colour(header: _Bits) -> None:
    """Past the SizeHeader and the start of ImageMetadata, for integer samples and any alpha."""

    def skip_side() -> int:
        return header.read(5) if is_small else header.read_u32(_SIDE)

    header.read(8 * len(_SIGNATURE))
    is_small = header.read(1)
    skip_side()
    if not header.read(3):  # No aspect ratio gives the width.
        skip_side()
    header.read(3)  # all_default, extra_fields and float_sample
    header.read_u32(_DEPTH)
    header.read(1)  # modular_16bit_buffers
    if header.read_u32(_EXTRA_CHANNELS) and not header.read(1):  # Alpha of more than 8 bits.
        header.read_u32(_ENUM)
        header.read(1)
        header.read_u32(_DEPTH)
        header.read(5)  # dim_shift, name_len and alpha_associated
    header.read(1)  # xyb_encoded


def _icc_stream(profile: bytes) -> bytes:
    """The profile's header as differences from what is expected, and the rest as one insert."""
    head, rest = profile[:_ICC_HEADER_BYTES], profile[_ICC_HEADER_BYTES:]
    platforms = {
        40 + len(k): ending for k, ending in _ICC_PLATFORMS.items() if head.startswith(k, 40)
    }
    expected = bytearray(_ICC_HEADER_BYTES)
    for at, part in {
        0: len(profile).to_bytes(4),
        80: head[4:8],
        **_ICC_EXPECTED,
        **platforms,
    }.items():
        expected[at : at + len(part)] = part
    differences = bytes((a - b) % 256 for a, b in zip(head, expected, strict=False))
    commands = _NO_TAG_LIST + _INSERT + varint(len(rest)) if rest else b""
    return varint(len(profile)) + varint(len(commands)) + commands + differences + rest


def _write_icc_stream(header: _Bits, stream: bytes) -> None:
    """Under a prefix code that gives each byte 8 bits."""
    length = len(stream)
    header.write((3, 2), (length % 2**12, 12))  # A U64, which goes on in bytes.
    for shift in range(12, length.bit_length(), 8):
        header.write((1, 1), ((length >> shift) % 256, 8))
    header.write((0, 1))
    header.write((0, 1), (1, 1), (0, 2), (1, 1))  # No LZ77, one cluster, and prefix codes.
    header.write((15, 4), (1, 1), (7, 4), (127, 7))  # Each token is its value, and there are 256.
    header.write((0, 2 + 2 * 10), (7, 4), (0, 2 * 7))  # Of the 18 code lengths, only the 11th: 8.
    codes = np.packbits(np.unpackbits(np.frombuffer(stream, np.uint8)), bitorder="little")
    header.write((int.from_bytes(codes.tobytes(), "little"), 8 * length))
