"""From a picture file or a Pillow image to upright pixels and the metadata to keep."""

import struct
from collections.abc import Callable

from PIL import Image

from fracpress.errors import InvalidOptionError, TooLargeError
from fracpress.limits import Limits
from fracpress.media.arrays import checked_kind, native
from fracpress.media.failures import failures_as_damage
from fracpress.media.model import Attachment, Media, Origin
from fracpress.media.pictures import heif, pillow, png, pnm, tiff
from fracpress.media.pictures.chunks import FIXED_POINT, pack_colour
from fracpress.media.pictures.orientation import upright, upright_exif, upright_xmp
from fracpress.media.pictures.picture import Picture, Request
from fracpress.options import EncodeOptions

_READERS: dict[str, Callable[[bytes, Request], Picture]] = {
    "PNG": png.read_png,
    "JPEG": pillow.read_jpeg,
    "WebP": pillow.read_webp,
    "TIFF": tiff.read_tiff,
    "GIF": pillow.read_gif,
    "BMP": pillow.read_bmp,
    "PNM": pnm.read_pnm,
    "AVIF": heif.read_avif,
    "HEIC": heif.read_heic,
}
_KEPT_ON_REQUEST = {Attachment.EXIF: upright_exif, Attachment.XMP: upright_xmp}


def read_picture(data: bytes, file_type: str, options: EncodeOptions, limits: Limits) -> Media:
    with failures_as_damage(file_type):
        try:
            picture = _READERS[file_type](data, _request(options, limits))
        except Image.DecompressionBombError as error:
            raise TooLargeError(str(error)) from None
    return _media(picture, options, limits)


def read_pillow_image(image: Image.Image, options: EncodeOptions, limits: Limits) -> Media:
    position = image.tell()
    request = _request(options, limits)
    if position and request.frame is None:  # The caller has picked a frame by seeking to it.
        request = request._replace(frame=position)
    with failures_as_damage(image.format or "picture"):
        picture = pillow.read_image(image, request)
        image.seek(position)
        picture.attachments[Attachment.PNG_COLOUR] = _colour_chunks(image)
    return _media(picture, options, limits)


def _request(options: EncodeOptions, limits: Limits) -> Request:
    if options.kind == "signal":
        raise InvalidOptionError("Option 'kind' cannot be 'signal' for a picture. Leave it out.")
    return Request(options.frame, limits, options.metadata == "keep")


def _media(picture: Picture, options: EncodeOptions, limits: Limits) -> Media:
    pixels = upright(picture.pixels, picture.orientation)
    if pixels.shape[2:] == (1,):
        pixels = pixels[..., 0]
    checked_kind(pixels.shape, pixels.dtype, "image", limits)
    attachments = {tag: content for tag, content in picture.attachments.items() if content}
    for tag, turned in _KEPT_ON_REQUEST.items():
        if (content := attachments.pop(tag, None)) and options.metadata == "keep":
            attachments[tag] = turned(content)
    return Media(
        native(pixels), "image", Origin.PICTURE, attachments, _alpha(pixels.shape, attachments)
    )


def _alpha(shape: tuple[int, ...], attachments: dict[Attachment, bytes]) -> tuple[int, ...]:
    channels = shape[2] if len(shape) == 3 else 1
    if extras := attachments.get(Attachment.TIFF_CHANNELS):
        return tuple(place for place, role in enumerate(extras, channels - len(extras)) if role)
    return (channels - 1,) if channels in (2, 4) else ()


def _colour_chunks(image: Image.Image) -> bytes:
    """Put back together the chunks that Pillow has taken apart."""

    def fixed_point(*values: float) -> bytes:
        return struct.pack(f">{len(values)}I", *(round(value * FIXED_POINT) for value in values))

    info = image.info
    return pack_colour(
        {
            b"gAMA": fixed_point(info["gamma"]) if "gamma" in info else b"",
            b"cHRM": fixed_point(*info.get("chromaticity", ())),
            b"sRGB": bytes([info["srgb"]]) if "srgb" in info else b"",
        }
    )
