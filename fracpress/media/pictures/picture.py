"""What every picture reader takes and returns, and the picture's EXIF orientation."""

import re
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.model import Attachment
from fracpress.samples import SampleFormat

EXIF_PREFIX = b"Exif\0\0"
ORIENTATION_TAG = 0x0112
# What Pillow calls each attachment in an image's `info`.
INFO_KEYS = {Attachment.ICC_PROFILE: "icc_profile", Attachment.EXIF: "exif", Attachment.XMP: "xmp"}

_ENTRY_BYTES = 12
_VALUE_OFFSET = 8
_INTEGER_TYPES = {3: "H", 4: "I", 8: "h", 9: "i"}
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))[2-8]""")


class Picture(NamedTuple):
    """Pixels as they are stored: `orientation` is EXIF's number for how to turn them upright."""

    pixels: NDArray[Any]
    attachments: dict[Attachment, bytes]
    orientation: int = 1


class ReadRequest(NamedTuple):
    frame: int | None
    limits: Limits
    keeps_metadata: bool

    def select_frame(self, count: int) -> int:
        if self.frame is None and count > 1:
            raise InvalidDataError(
                f"The picture has {count} frames or pages. Pick one with frame=0 to {count - 1}."
            )
        if self.frame is not None and self.frame >= count:
            raise InvalidOptionError(
                f"Option 'frame' is {self.frame}, but frames count from 0 and the picture "
                f"has {count}."
            )
        return self.frame or 0

    def check_limits(self, height: int, width: int, channels: int, bits: int = 8) -> None:
        """Every reader calls this before it decodes."""
        dtype = np.min_scalar_type(2**bits - 1)
        self.limits.check_format(SampleFormat("image", height, width, channels, dtype))


def to_full_range(pixels: NDArray[Any], maxval: int) -> NDArray[Any]:
    """Scale samples that end at `maxval` to the whole of 8 or 16 bits, which keeps them apart."""
    dtype = np.min_scalar_type(maxval)
    full = np.iinfo(dtype).max
    if maxval == full:
        return pixels.astype(dtype, copy=False)
    lookup = (np.arange(maxval + 1) * full + maxval // 2) // maxval
    return np.asarray(lookup.astype(dtype)[pixels])


def apply_orientation(pixels: NDArray[Any], orientation: int) -> NDArray[Any]:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    rows = -1 if orientation in (3, 4, 7, 8) else 1
    columns = -1 if orientation in (2, 3, 6, 7) else 1
    return pixels[::rows, ::columns]


def orientation_in(exif: bytes) -> int:
    exif = exif.removeprefix(EXIF_PREFIX)
    field = _orientation_field(exif)
    return int(struct.unpack_from(field[0], exif, field[1])[0]) if field else 1


def reset_exif_orientation(exif: bytes) -> bytes:
    """Patch the one value: writing the block anew would break makers' notes, which hold offsets."""
    patched = bytearray(exif.removeprefix(EXIF_PREFIX))
    if field := _orientation_field(bytes(patched)):
        struct.pack_into(field[0], patched, field[1], 1)
    return bytes(patched)


def reset_xmp_orientation(xmp: bytes) -> bytes:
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
