"""The ICC profile that gives a picture its appearance in a format without PNG's colour chunks."""

import struct

import imagecodecs

from fracpress.media.failures import cannot_hold
from fracpress.media.model import Attachment, Media
from fracpress.media.pictures.chunks import FIXED_POINT, unpack_colour

# As PNG stores them: the white point, red, green and blue, and the inverse of the exponent.
_SRGB_CHROMATICITIES = (31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)
_SRGB_GAMMA = 45455
_SRGB_CODES = bytes([1, 13, 0, 1])


def profile_for(media: Media, format: str) -> bytes | None:
    if profile := media.attachments.get(Attachment.ICC_PROFILE):
        return profile
    chunks = unpack_colour(media.attachments.get(Attachment.PNG_COLOUR, b""))
    if chunks.get(b"cICP", _SRGB_CODES) != _SRGB_CODES:
        raise cannot_hold(format, "this picture's wide-gamut or HDR colour codes", "png")
    gamma = int.from_bytes(chunks.get(b"gAMA", b"")) or _SRGB_GAMMA
    points = struct.unpack(">8I", chunks[b"cHRM"]) if b"cHRM" in chunks else _SRGB_CHROMATICITIES
    if {b"sRGB", b"cICP"} & chunks.keys() or (gamma, points) == (_SRGB_GAMMA, _SRGB_CHROMATICITIES):
        return None
    coordinates = [point / FIXED_POINT for point in points]
    is_grey = media.fmt.channels < 3 and format != "webp"
    try:
        made = imagecodecs.cms_profile(
            "gray" if is_grey else "rgb",
            whitepoint=coordinates[:2],
            primaries=None if is_grey else coordinates[2:],
            gamma=FIXED_POINT / gamma,
        )
    except imagecodecs.CmsError:
        raise cannot_hold(format, "this picture's impossible chromaticities", "png") from None
    return bytes(made)
