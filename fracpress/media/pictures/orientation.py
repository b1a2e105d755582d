"""Turns a picture upright, and takes the instruction to do so out of its metadata."""

import re
import struct
from typing import Any

from numpy.typing import NDArray

EXIF_PREFIX = b"Exif\0\0"
ORIENTATION_TAG = 0x0112

_ENTRY_BYTES = 12
_VALUE_OFFSET = 8
_INTEGER_TYPES = {3: "H", 4: "I", 8: "h", 9: "i"}
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))[2-8]""")


def upright(pixels: NDArray[Any], orientation: int) -> NDArray[Any]:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    rows = -1 if orientation in (3, 4, 7, 8) else 1
    columns = -1 if orientation in (2, 3, 6, 7) else 1
    return pixels[::rows, ::columns]


def orientation_in(exif: bytes) -> int:
    exif = exif.removeprefix(EXIF_PREFIX)
    field = _orientation_field(exif)
    return int(struct.unpack_from(field[0], exif, field[1])[0]) if field else 1


def upright_exif(exif: bytes) -> bytes:
    """Patch the one value: writing the block anew would break makers' notes, which hold offsets."""
    patched = bytearray(exif.removeprefix(EXIF_PREFIX))
    if field := _orientation_field(bytes(patched)):
        struct.pack_into(field[0], patched, field[1], 1)
    return bytes(patched)


def upright_xmp(xmp: bytes) -> bytes:
    return _XMP_ORIENTATION.sub(rb"\g<1>1", xmp)


def _orientation_field(exif: bytes) -> tuple[str, int] | None:
    """The value's `struct` layout and offset. Like viewers, it passes over a broken block."""
    order = "<" if exif.startswith(b"II") else ">"
    try:
        (directory,) = struct.unpack_from(order + "I", exif, 4)
        (count,) = struct.unpack_from(order + "H", exif, directory)
        for entry in range(directory + 2, directory + 2 + count * _ENTRY_BYTES, _ENTRY_BYTES):
            tag, value_type, _, _ = struct.unpack_from(order + "HHII", exif, entry)
            if tag == ORIENTATION_TAG and value_type in _INTEGER_TYPES:
                return order + _INTEGER_TYPES[value_type], entry + _VALUE_OFFSET
    except struct.error:
        pass
    return None
