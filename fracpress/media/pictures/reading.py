"""From a picture file or a Pillow image to upright pixels and the metadata to keep."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from PIL import Image, ImageFile

from fracpress.errors import (
    InvalidDataError,
    InvalidOptionError,
    TooLargeError,
    UnsupportedFormatError,
)
from fracpress.limits import Limits
from fracpress.media.arrays import checked_kind, native
from fracpress.media.file_types import failures_as_damage, file_type_of
from fracpress.media.model import Attachment, Media, Origin
from fracpress.media.pictures import heif, jpeg, pillow, png, pnm, tiff, webp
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
    "JPEG": jpeg.read_jpeg,
    "WebP": webp.read_webp,
    "TIFF": tiff.read_tiff,
    "GIF": pillow.read_gif,
    "BMP": pillow.read_bmp,
    "PNM": pnm.read_pnm,
    "AVIF": heif.read_avif,
    "HEIC": heif.read_heic,
}
_STRIPPERS: dict[str, Callable[[bytes], bytes | None]] = {
    "PNG": png.png_without_metadata,
    "JPEG": jpeg.jpeg_without_metadata,
    "WebP": webp.webp_without_metadata,
    "TIFF": tiff.tiff_without_metadata,
    "GIF": pillow.gif_without_metadata,
    "AVIF": heif.heif_without_metadata,
    "HEIC": heif.heif_without_metadata,
}
# In these, more than 8 bits are HDR, and in the others they are data.
_HDR_TYPES = ("AVIF", "HEIC")
_KEPT_ON_REQUEST = {Attachment.EXIF: reset_exif_orientation, Attachment.XMP: reset_xmp_orientation}


def read_picture(data: bytes, file_type: str, options: EncodeOptions, limits: Limits) -> Media:
    with failures_as_damage(file_type):
        try:
            picture = _READERS[file_type](data, _request(options, limits))
        except Image.DecompressionBombError as error:
            raise TooLargeError(str(error)) from None
    return _media(picture, options, limits, file_type in _HDR_TYPES)


def picture_without_metadata(data: bytes, file_type: str) -> bytes | None:
    return _STRIPPERS[file_type](data) if file_type in _STRIPPERS else data


def read_pillow_image(image: Image.Image, options: EncodeOptions, limits: Limits) -> Media:
    position = image.tell()
    request = _request(options, limits)
    if position and request.frame is None:  # The caller has picked a frame by seeking to it.
        request = request._replace(frame=position)
    with failures_as_damage(image.format or "picture"):
        _check_unread_file(image, request)
        picture = pillow.read_image(image, request)
        picture = tiff.with_pillow_tags(picture, getattr(image, "tag_v2", {}))
        if request.keeps_metadata and any(getattr(image, key, None) for key in ("tag_v2", "text")):
            picture = picture.without("tags and text, which need the file and not a Pillow image")
        image.seek(position)
        picture.attachments[Attachment.PNG_COLOUR] = colour_chunks_in(image.info)
    return _media(picture, options, limits)


def read_pillow_frames(
    images: Sequence[Image.Image], options: EncodeOptions, limits: Limits
) -> Media:
    request = _request(options, limits)
    with failures_as_damage("picture"):
        for image in images:
            _check_unread_file(image, request._replace(frame=image.tell()))
        return _media(pillow.read_images(images, request), options, limits)


def _check_unread_file(image: Image.Image, request: ReadRequest) -> None:
    """With this setting of the host's, Pillow would make up the pixels that the file lacks."""
    is_lenient = ImageFile.LOAD_TRUNCATED_IMAGES
    if is_lenient and isinstance(image, ImageFile.ImageFile) and image.tile and image.fp:
        image.fp.seek(0)
        data = image.fp.read()
        with suppress(UnsupportedFormatError):
            if (file_type := file_type_of(data)) in _READERS:
                _READERS[file_type](data, request)


def _request(options: EncodeOptions, limits: Limits) -> ReadRequest:
    if options.kind == "signal":
        raise InvalidOptionError("Option 'kind' cannot be 'signal' for a picture. Leave it out.")
    return ReadRequest(options.frame, limits, options.metadata == "keep")


def _media(picture: Picture, options: EncodeOptions, limits: Limits, is_hdr: bool = False) -> Media:
    pixels = apply_orientation(picture.pixels, picture.orientation)
    if pixels.shape[picture.frame_axes + 2 :] == (1,):
        pixels = pixels[..., 0]
    frame_shape = pixels.shape[picture.frame_axes :]
    checked_kind(frame_shape, pixels.dtype, "image", limits)
    if pixels.dtype.kind == "c":
        raise InvalidDataError("The picture's samples are complex. Save them as .npy.")
    attachments = {tag: content for tag, content in picture.attachments.items() if content}
    for tag, reset_orientation in _KEPT_ON_REQUEST.items():
        if (content := attachments.pop(tag, None)) and options.metadata == "keep":
            attachments[tag] = reset_orientation(content)
    if resolution := picture.resolution:
        is_turned = picture.orientation in (5, 6, 7, 8)
        attachments[Attachment.RESOLUTION] = (
            resolution.transposed() if is_turned else resolution
        ).pack()
    is_data = picture.is_data or not (is_hdr or pixels.dtype == np.uint8)
    exact = _alpha(frame_shape, attachments)
    if indexed := picture.indexed:
        # A no-data value among indices holds only while all the colours do.
        exact = (0, 1, 2) if picture.is_data else exact
        is_data = is_data or indexed.is_mask
        if is_data or options.metadata == "keep":
            indices = apply_orientation(indexed.indices, picture.orientation)
            attachments[Attachment.PALETTE] = indexed._replace(indices=indices).pack()
    return Media(
        native(pixels),
        "image",
        Origin.PICTURE,
        attachments,
        exact,
        picture.fill_values,
        is_data,
        warnings=picture.warnings,
        dropped=picture.dropped,
        frame_axes=picture.frame_axes,
    )


def _alpha(shape: tuple[int, ...], attachments: dict[Attachment, bytes]) -> tuple[int, ...]:
    channels = shape[2] if len(shape) == 3 else 1
    if extras := attachments.get(Attachment.TIFF_CHANNELS):
        return tuple(channel for channel, role in enumerate(extras, channels - len(extras)) if role)
    return (channels - 1,) if channels in (2, 4) else ()
