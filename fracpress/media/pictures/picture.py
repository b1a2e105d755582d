"""What every picture reader takes and returns, and what EXIF and XMP say of its appearance."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.model import Attachment
from fracpress.media.pictures.palette import Indexed
from fracpress.media.pictures.resolution import TIFF_TAGS, Resolution
from fracpress.samples import SampleFormat

EXIF_PREFIX = b"Exif\0\0"
ORIENTATION_TAG = 0x0112
# What Pillow calls each attachment in an image's `info`.
INFO_KEYS = {Attachment.ICC_PROFILE: "icc_profile", Attachment.EXIF: "exif", Attachment.XMP: "xmp"}

_ENTRY_BYTES = 12
_VALUE_OFFSET = 8
_INTEGER_TYPES = {3: "H", 4: "I", 8: "h", 9: "i"}
_RATIONAL = 5
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:\s*=\s*["']|>)\s*)([2-8])""")


class Picture(NamedTuple):
    """Pixels as they are stored: `orientation` is EXIF's number for how to turn them upright.

    The last five fields are those of `Media`.
    """

    pixels: NDArray[Any]
    attachments: dict[Attachment, bytes]
    orientation: int = 1
    resolution: Resolution | None = None
    indexed: Indexed | None = None
    fill_values: tuple[Any, ...] = ()
    is_data: bool = False
    warnings: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()
    frame_axes: int = 0

    def with_warning(self, *sentences: str) -> Self:
        return self._replace(warnings=(*self.warnings, *sentences))

    def without(self, *names: str) -> Self:
        return self._replace(dropped=(*self.dropped, *names))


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


def stacked(frames: list[Picture], lengths: tuple[int, ...]) -> Picture:
    """One upright picture with leading axes of these `lengths`, and the first frame's metadata."""
    first = frames[0]
    pixels = [apply_orientation(frame.pixels, frame.orientation) for frame in frames]
    if len({(each.shape, each.dtype) for each in pixels}) > 1:
        raise InvalidDataError(
            f"The picture's {len(frames)} frames or pages differ in size or type. Pick one with "
            f"frame=0 to {len(frames) - 1}."
        )
    stack = np.stack(pixels).reshape(*lengths, *pixels[0].shape)
    palettes = [(f.indexed, f.orientation) for f in frames if f.indexed and first.indexed]
    indexed = None
    if len(palettes) == len(frames) and len({each.colours.tobytes() for each, _ in palettes}) == 1:
        indices = np.stack([apply_orientation(each.indices, turn) for each, turn in palettes])
        indexed = Indexed(indices.reshape(stack.shape[:-1]), palettes[0][0].colours)
    resolution = first.resolution
    return first._replace(
        pixels=stack,
        orientation=1,
        resolution=resolution.transposed() if resolution and first.orientation > 4 else resolution,
        indexed=indexed,
        frame_axes=len(lengths),
    )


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


def orientation_in(exif: bytes, xmp: bytes) -> int:
    """XMP's counts only where EXIF has none."""
    if isinstance(orientation := exif_numbers(exif).get(ORIENTATION_TAG), int):
        return orientation
    return int(found[2]) if (found := _XMP_ORIENTATION.search(xmp)) else 1


def exif_numbers(exif: bytes) -> dict[int, Any]:
    """The integers and fractions of the first directory, by tag."""
    exif = exif.removeprefix(EXIF_PREFIX)
    values = ((tag, struct.unpack_from(layout, exif, at)) for tag, layout, at in _fields(exif))
    return {tag: value[0] if len(value) == 1 else value for tag, value in values}


def essential_exif(exif: bytes, xmp: bytes, with_resolution: bool = True) -> bytes:
    """A block with only the orientation and the resolution, or none if they say nothing."""
    essential = Image.Exif()
    if (orientation := orientation_in(exif, xmp)) in range(2, 9):
        essential[ORIENTATION_TAG] = orientation
    if with_resolution and (found := Resolution.in_exif(exif_numbers(exif))):
        essential.update(zip(TIFF_TAGS, (found.across, found.down, found.unit + 1), strict=True))
    return essential.tobytes().removeprefix(EXIF_PREFIX) if essential else b""


def reset_exif_orientation(exif: bytes) -> bytes:
    """Patch the one value: writing the block anew would break makers' notes, which hold offsets."""
    patched = bytearray(exif := exif.removeprefix(EXIF_PREFIX))
    for tag, layout, at in _fields(exif):
        if tag == ORIENTATION_TAG and layout[1:] in _INTEGER_TYPES.values():
            struct.pack_into(layout, patched, at, 1)
    return bytes(patched)


def reset_xmp_orientation(xmp: bytes) -> bytes:
    return _XMP_ORIENTATION.sub(rb"\g<1>1", xmp)


def _fields(exif: bytes) -> Iterator[tuple[int, str, int]]:
    """Each number's tag, `struct` layout and offset. A broken block is passed over."""
    order = "<" if exif.startswith(b"II") else ">"
    with suppress(struct.error):
        (directory,) = struct.unpack_from(order + "I", exif, 4)
        (count,) = struct.unpack_from(order + "H", exif, directory)
        for entry in range(directory + 2, directory + 2 + count * _ENTRY_BYTES, _ENTRY_BYTES):
            tag, value_type, _, offset = struct.unpack_from(order + "HHII", exif, entry)
            if value_type in _INTEGER_TYPES:
                yield tag, order + _INTEGER_TYPES[value_type], entry + _VALUE_OFFSET
            elif value_type == _RATIONAL and offset + struct.calcsize("<II") <= len(exif):
                yield tag, order + "II", offset
