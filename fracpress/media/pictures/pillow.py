"""Pillow images, and the formats that Pillow reads without loss."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import BmpImagePlugin, GifImagePlugin, Image, JpegImagePlugin, WebPImagePlugin

from fracpress.errors import TooLargeError
from fracpress.media.model import Attachment
from fracpress.media.pictures.picture import INFO_KEYS, Picture, ReadRequest, orientation_in

_CONVERSIONS = {
    **dict.fromkeys(("P", "RGBX", "CMYK", "YCbCr", "HSV", "LAB"), "RGB"),
    **dict.fromkeys(("PA", "RGBa"), "RGBA"),
    "La": "LA",
}
_WITH_ALPHA = {"1": "LA", "L": "LA", "P": "RGBA", "RGB": "RGBA"}
_PROFILE_SPACE = slice(16, 20)
_MULTI_PICTURE_INDEX = 0xB002
_STRIP_PIXELS = 2**20

# The byte at which the width starts, the bits from there to the height, their bits, and their bias.
_WEBP_HEADERS = {b"VP8 ": (26, 16, 14, 0), b"VP8L": (21, 14, 14, 1), b"VP8X": (24, 24, 24, 1)}

# An animation is decoded from its start, and may take this many times the limit on one picture.
_MAX_SEEK_COST = 16


# Each plugin is called by name, so that no other ever runs and our limits replace Pillow's.
def read_jpeg(data: bytes, request: ReadRequest) -> Picture:
    return read_image(JpegImagePlugin.jpeg_factory(io.BytesIO(data)), request)


def read_webp(data: bytes, request: ReadRequest) -> Picture:
    if header := _WEBP_HEADERS.get(data[12:16]):  # Opening the file takes memory for a canvas.
        start, stride, bits, bias = header
        sides = int.from_bytes(data[start : start + 6], "little")
        request.check_limits((sides >> stride) % 2**bits + bias, sides % 2**bits + bias, 3)
    return read_image(WebPImagePlugin.WebPImageFile(io.BytesIO(data)), request)


def read_gif(data: bytes, request: ReadRequest) -> Picture:
    width, height = (int.from_bytes(data[at : at + 2], "little") for at in (6, 8))
    request.check_limits(height, width, 3)  # Opening the file may fill a background of this size.
    return read_image(GifImagePlugin.GifImageFile(io.BytesIO(data)), request)


def read_bmp(data: bytes, request: ReadRequest) -> Picture:
    return read_image(BmpImagePlugin.BmpImageFile(io.BytesIO(data)), request)


def read_image(image: Image.Image, request: ReadRequest) -> Picture:
    seek_frame(image, request)
    return current_picture(image)


def seek_frame(image: Image.Image, request: ReadRequest) -> None:
    index = request.select_frame(_frame_count(image))
    if index * image.width * image.height > _MAX_SEEK_COST * request.limits.max_samples:
        raise TooLargeError(
            f"Frame {index} is too far into an animation of this size. Save it as a picture of "
            "its own, or raise FRACPRESS_MAX_SAMPLES."
        )
    _check_limits(image, request)
    if index != image.tell():
        image.seek(index)
        _check_limits(image, request)


def current_picture(image: Image.Image) -> Picture:
    image.load()
    attachments = attachments_in(image.info)
    profile = attachments.get(Attachment.ICC_PROFILE, b"")
    if image.mode in ("CMYK", "LAB"):
        attachments.pop(Attachment.ICC_PROFILE, None)
    if image.mode == "CMYK" and profile[_PROFILE_SPACE] == b"CMYK":
        image = _to_srgb(image, profile)
    elif image.has_transparency_data and image.mode in _WITH_ALPHA:
        image = image.convert(_WITH_ALPHA[image.mode])
    elif image.mode in _CONVERSIONS:
        image = image.convert(_CONVERSIONS[image.mode])
    orientation = orientation_in(attachments.get(Attachment.EXIF, b""))
    return Picture(_pixels(image), attachments, orientation)


def attachments_in(info: dict[Any, Any]) -> dict[Attachment, bytes]:
    found = {tag: info.get(key) for tag, key in INFO_KEYS.items()}
    return {tag: value for tag, value in found.items() if value and isinstance(value, bytes)}


def _check_limits(image: Image.Image, request: ReadRequest) -> None:
    channels = 4 if image.mode == "P" else len(image.getbands())
    request.check_limits(image.height, image.width, channels)


def _frame_count(image: Image.Image) -> int:
    """A phone's JPEG also holds previews and gain maps. Only further views count as frames."""
    if entries := getattr(image, "mpinfo", {}).get(_MULTI_PICTURE_INDEX):
        types = [entry["Attribute"]["MPType"] for entry in entries[1:]]
        return 1 + sum(name.startswith("Multi-Frame") for name in types)
    return getattr(image, "n_frames", 1)


def _to_srgb(image: Image.Image, profile: bytes) -> Image.Image:
    from PIL import ImageCms

    srgb = ImageCms.createProfile("sRGB")
    return ImageCms.buildTransform(io.BytesIO(profile), srgb, image.mode, "RGB").apply(image)


def _pixels(image: Image.Image) -> NDArray[Any]:
    """Copy by strips, as Pillow's own conversion holds the whole picture twice more."""
    corner = np.asarray(image.crop((0, 0, 1, 1)))
    pixels = np.empty((image.height, image.width, *corner.shape[2:]), corner.dtype.name)
    rows = max(1, _STRIP_PIXELS // max(1, image.width))
    for top in range(0, image.height, rows):
        strip = np.asarray(image.crop((0, top, image.width, min(top + rows, image.height))))
        # Pillow's true is the byte 255, and a copy from bool to bool would keep it.
        pixels[top : top + rows] = strip.view(np.uint8) if image.mode == "1" else strip
    return pixels
