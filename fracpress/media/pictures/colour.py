"""PNG's colour chunks, and the ICC profile that stands for them in other formats.

docs/format/attachments.md specifies the PNG_COLOUR attachment.
"""

import struct
from collections.abc import Mapping
from typing import Any

import imagecodecs

from fracpress.bitstream.byte_io import ByteReader, sized
from fracpress.media.file_types import cannot_hold
from fracpress.media.model import Attachment, Media

COLOUR_CHUNK_LENGTHS = {b"gAMA": 4, b"cHRM": 32, b"sRGB": 1, b"cICP": 4, b"mDCV": 24, b"cLLI": 8}

# gAMA and cHRM hold their numbers times this.
_FIXED_POINT = 100_000

# As PNG stores them: the white point, red, green and blue, and the inverse of the exponent.
_SRGB_CHROMATICITIES = (31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)
_SRGB_GAMMA = 45455
_SRGB_CICP = bytes([1, 13, 0, 1])


def pack_colour(chunks: Mapping[bytes, bytes]) -> bytes:
    """Keep the well-formed colour chunks among `chunks`."""
    return sized(
        name + body for name, body in chunks.items() if len(body) == COLOUR_CHUNK_LENGTHS.get(name)
    )


def unpack_colour(attachment: bytes) -> dict[bytes, bytes]:
    reader = ByteReader(attachment, "the list of PNG colour chunks")
    chunks = {entry[:4]: entry[4:] for entry in reader.all_sized()}
    if pack_colour(chunks) != attachment:
        raise reader.damaged("holds something else")
    return chunks


def colour_chunks_in(info: Mapping[Any, Any]) -> bytes:
    """Pack the chunks that Pillow has parsed into an image's `info`."""

    def fixed_point(*values: float) -> bytes:
        return struct.pack(f">{len(values)}I", *(round(value * _FIXED_POINT) for value in values))

    gamma = fixed_point(info["gamma"]) if "gamma" in info else b""
    chromaticities = fixed_point(*info.get("chromaticity", ()))
    intent = bytes([info["srgb"]]) if "srgb" in info else b""
    return pack_colour({b"gAMA": gamma, b"cHRM": chromaticities, b"sRGB": intent})


def profile_for(media: Media, format: str) -> bytes | None:
    if profile := media.attachments.get(Attachment.ICC_PROFILE):
        return profile
    chunks = unpack_colour(media.attachments.get(Attachment.PNG_COLOUR, b""))
    if chunks.get(b"cICP", _SRGB_CICP) != _SRGB_CICP:
        raise cannot_hold(format, "this picture's wide-gamut or HDR colour codes", "png")
    gamma = int.from_bytes(chunks.get(b"gAMA", b"")) or _SRGB_GAMMA
    points = struct.unpack(">8I", chunks[b"cHRM"]) if b"cHRM" in chunks else _SRGB_CHROMATICITIES
    if {b"sRGB", b"cICP"} & chunks.keys() or (gamma, points) == (_SRGB_GAMMA, _SRGB_CHROMATICITIES):
        return None
    coordinates = [point / _FIXED_POINT for point in points]
    is_grey = media.fmt.channels < 3 and format != "webp"
    try:
        made = imagecodecs.cms_profile(
            "gray" if is_grey else "rgb",
            whitepoint=coordinates[:2],
            primaries=None if is_grey else coordinates[2:],
            gamma=_FIXED_POINT / gamma,
        )
    except imagecodecs.CmsError:
        raise cannot_hold(format, "this picture's impossible chromaticities", "png") from None
    return bytes(made)
