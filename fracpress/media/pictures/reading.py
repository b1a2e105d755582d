"""From a picture file or a Pillow image to upright pixels and the metadata to keep."""

from collections.abc import Callable

from PIL import Image

from fracpress.errors import InvalidOptionError, TooLargeError
from fracpress.limits import Limits
from fracpress.media.arrays import checked_kind, native
from fracpress.media.file_types import failures_as_damage
from fracpress.media.model import Attachment, Media, Origin
from fracpress.media.pictures import heif, pillow, png, pnm, tiff
from fracpress.media.pictures.colour import colour_chunks_in
from fracpress.media.pictures.picture import (
    Picture,
    ReadRequest,
    apply_orientation,
    reset_exif_orientation,
    reset_xmp_orientation,
)
from fracpress.options import EncodeOptions

_READERS: dict[str, Callable[[bytes, ReadRequest], Picture]] = {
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
_KEPT_ON_REQUEST = {Attachment.EXIF: reset_exif_orientation, Attachment.XMP: reset_xmp_orientation}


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
        picture.attachments[Attachment.PNG_COLOUR] = colour_chunks_in(image.info)
    return _media(picture, options, limits)


def _request(options: EncodeOptions, limits: Limits) -> ReadRequest:
    if options.kind == "signal":
        raise InvalidOptionError("Option 'kind' cannot be 'signal' for a picture. Leave it out.")
    return ReadRequest(options.frame, limits, options.metadata == "keep")


def _media(picture: Picture, options: EncodeOptions, limits: Limits) -> Media:
    pixels = apply_orientation(picture.pixels, picture.orientation)
    if pixels.shape[2:] == (1,):
        pixels = pixels[..., 0]
    checked_kind(pixels.shape, pixels.dtype, "image", limits)
    attachments = {tag: content for tag, content in picture.attachments.items() if content}
    for tag, reset_orientation in _KEPT_ON_REQUEST.items():
        if (content := attachments.pop(tag, None)) and options.metadata == "keep":
            attachments[tag] = reset_orientation(content)
    alpha = _alpha(pixels.shape, attachments)
    return Media(native(pixels), "image", Origin.PICTURE, attachments, alpha)


def _alpha(shape: tuple[int, ...], attachments: dict[Attachment, bytes]) -> tuple[int, ...]:
    channels = shape[2] if len(shape) == 3 else 1
    if extras := attachments.get(Attachment.TIFF_CHANNELS):
        return tuple(channel for channel, role in enumerate(extras, channels - len(extras)) if role)
    return (channels - 1,) if channels in (2, 4) else ()
