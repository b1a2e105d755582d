"""HEIC and AVIF, which share a container. Depths of 10 and 12 bits are scaled to 16."""

import io
import re
from typing import cast

import imagecodecs
import numpy as np
from PIL import AvifImagePlugin

from fracpress.media.model import Attachment
from fracpress.media.pictures.colour import pack_colour
from fracpress.media.pictures.picture import Picture, ReadRequest, orientation_in, to_full_range
from fracpress.media.pictures.pillow import attachments_in, current_picture, seek_frame

_AV1_CONFIGURATION = re.compile(rb"av1C\x81.(.)", re.S)
_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20
_NCLX_BOX = re.compile(rb"colrnclx\0(.)\0(.)", re.S)

# H.273's code points. "Unspecified" and the transfer curves of video are shown as sRGB.
_UNSPECIFIED = 2
_SRGB_PRIMARIES, _SRGB_TRANSFER = 1, 13
_TRANSFERS_SHOWN_AS_SRGB = (1, _UNSPECIFIED, 6, _SRGB_TRANSFER)
_RGB_IN_FULL_RANGE = (0, 1)


def read_heic(data: bytes, request: ReadRequest) -> Picture:
    import pillow_heif

    file = pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = file[request.select_frame(len(file))]
    width, height = image.size
    depth = cast(int, image.info["bit_depth"])
    request.check_limits(height, width, 3 + image.has_alpha, depth)
    # libheif has turned the picture upright already. Its rows may be padded.
    pixels = to_full_range(np.array(np.asarray(image)[:, :width]), 2**depth - 1)
    return Picture(pixels, _with_cicp(attachments_in(image.info), data))


def read_avif(data: bytes, request: ReadRequest) -> Picture:
    image = AvifImagePlugin.AvifImageFile(io.BytesIO(data))
    seek_frame(image, request)
    attachments = _with_cicp(attachments_in(image.info), data)
    configuration = _AV1_CONFIGURATION.search(data)
    flags = configuration[1][0] if configuration else 0
    if not flags & _HIGH_DEPTH:
        return current_picture(image)._replace(attachments=attachments)
    depth = 12 if flags & _TWELVE_BITS else 10
    request.check_limits(image.height, image.width, len(image.getbands()), depth)
    pixels = imagecodecs.avif_decode(data, index=image.tell())
    # Pillow restates the container's rotation as EXIF.
    orientation = orientation_in(attachments.get(Attachment.EXIF, b""))
    return Picture(to_full_range(pixels, 2**depth - 1), attachments, orientation)


def _with_cicp(attachments: dict[Attachment, bytes], data: bytes) -> dict[Attachment, bytes]:
    """Keep a wide gamut or an HDR curve that is named by number, as PNG's cICP chunk does."""
    codes = _NCLX_BOX.search(data)
    if Attachment.ICC_PROFILE in attachments or not codes:
        return attachments
    primaries = _SRGB_PRIMARIES if codes[1][0] == _UNSPECIFIED else codes[1][0]
    transfer = _SRGB_TRANSFER if codes[2][0] in _TRANSFERS_SHOWN_AS_SRGB else codes[2][0]
    if (primaries, transfer) == (_SRGB_PRIMARIES, _SRGB_TRANSFER):
        return attachments
    chunk = {b"cICP": bytes([primaries, transfer, *_RGB_IN_FULL_RANGE])}
    return attachments | {Attachment.PNG_COLOUR: pack_colour(chunk)}
