"""Pillow images, and the formats that Pillow reads without loss."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import BmpImagePlugin, GifImagePlugin, Image, ImageFile

from fracpress.errors import InvalidDataError, TooLargeError
from fracpress.media.model import Attachment
from fracpress.media.pictures.animation import MILLISECOND, USUAL_DURATION, Timing
from fracpress.media.pictures.palette import indexed_from
from fracpress.media.pictures.picture import (
    INFO_KEYS,
    Picture,
    ReadRequest,
    exif_numbers,
    orientation_in,
    stacked,
)
from fracpress.media.pictures.resolution import ASPECT_ONLY, INCH, Resolution

INKS = "the CMYK inks, which became sRGB"

_CONVERSIONS = {
    **dict.fromkeys(("P", "RGBX", "CMYK", "YCbCr", "HSV", "LAB"), "RGB"),
    **dict.fromkeys(("PA", "RGBa"), "RGBA"),
    "La": "LA",
}
_WITH_ALPHA = {"1": "LA", "L": "LA", "P": "RGBA", "RGB": "RGBA"}
_PROFILE_SPACE = slice(16, 20)
_MULTI_PICTURE_INDEX = 0xB002
_STRIP_PIXELS = 2**20

# GIF's blocks of metadata, its last byte, and the byte that gives its pixels' aspect.
_GIF_METADATA = {
    b"\x21\xff\x0bXMP DataXMP": "the GIF's XMP",
    b"\x21\xff\x0bICCRGBG1012": "the GIF's profile",
}
_GIF_END, _GIF_ASPECT = b";", 12
# The decoders that take a picture's bytes in one piece.
_PLAIN_DECODERS = ("raw", "jpeg", "gif")

# An animation is decoded from its start, and may take this many times the limit on one picture.
_MAX_SEEK_COST = 16
_MAX_FRAMES = 2**16
# The frames of other formats are views or versions of one picture.
_WITH_FRAMES = ("GIF", "PNG", "WEBP", "TIFF")


class _BoundedGif(GifImagePlugin.GifImageFile):
    """Any frame can enlarge the canvas, which Pillow then fills before it returns."""

    def __init__(self, data: bytes, request: ReadRequest) -> None:
        self._request = request
        super().__init__(io.BytesIO(data))

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "_size" and all(value):
            self._request.check_limits(value[1], value[0], 3)
        super().__setattr__(name, value)


# Each plugin is called by name, so that no other ever runs and our limits replace Pillow's.
def read_gif(data: bytes, request: ReadRequest) -> Picture:
    image = _BoundedGif(data, request)
    picture = read_image(image, request, data)
    if aspect := data[_GIF_ASPECT]:
        picture = picture._replace(resolution=Resolution.of(64, aspect + 15, ASPECT_ONLY))
    if not data.rstrip(b"\0").endswith(_GIF_END):
        picture = picture.with_warning("The GIF has no end marker, so it may have lost frames.")
    return picture.without(*_gif_metadata(image, data)) if request.keeps_metadata else picture


def gif_without_metadata(data: bytes) -> bytes | None:
    """None if it has any. Coding the pixels does better than a GIF, so none is ever taken out."""
    return None if _gif_metadata(GifImagePlugin.GifImageFile(io.BytesIO(data)), data) else data


def _gif_metadata(image: Image.Image, data: bytes) -> list[str]:
    names = [name for signature, name in _GIF_METADATA.items() if signature in data]
    return [*names, "the GIF's comment"] if image.info.get("comment") else names


def read_bmp(data: bytes, request: ReadRequest) -> Picture:
    return read_image(BmpImagePlugin.BmpImageFile(io.BytesIO(data)), request, data)


def read_image(image: Image.Image, request: ReadRequest, file: bytes = b"") -> Picture:
    """`file` is what `image` was opened from."""
    if request.frame is None and image.format in _WITH_FRAMES and _frame_count(image) > 1:
        return _all_frames(image, request, file)
    seek_frame(image, request)
    # With this setting of the host's, `load` makes up what is missing. `frombytes` never does.
    if file and ImageFile.LOAD_TRUNCATED_IMAGES and isinstance(image, ImageFile.ImageFile):
        for decoder, box, start, arguments in image.tile:
            if box and decoder in _PLAIN_DECODERS:
                mode, size = (
                    "P" if decoder == "gif" else image.mode,
                    (box[2] - box[0], box[3] - box[1]),
                )
                Image.frombytes(mode, size, file[start:], decoder, arguments)
    picture = current_picture(image)
    return picture.without(INKS) if request.keeps_metadata and image.mode == "CMYK" else picture


def _all_frames(image: Image.Image, request: ReadRequest, file: bytes) -> Picture:
    """Each is whole, as it is shown."""
    if (count := _frame_count(image)) > _MAX_FRAMES:
        raise TooLargeError(f"The picture has more than {_MAX_FRAMES:,} frames. Split it.")
    has_still, loops = bool(image.info.get("default_image")), image.info.get("loop")
    frames, durations = [], []
    for index in range(has_still, count):
        request.limits.checkpoint()
        request.check_limits(count * image.height, image.width, 4)
        frames.append(read_image(image, request._replace(frame=index), file))
        durations.append(image.info.get("duration", 0))
    if image.format == "TIFF":
        return stacked(frames, (count,))._replace(is_data=True)
    picture = _animation(frames, durations, loops)
    return (
        picture.without("the still picture that stands for the animation") if has_still else picture
    )


def read_images(images: Sequence[Image.Image], request: ReadRequest) -> Picture:
    """The current frame of each, as an animation whose timing is in their `info`."""
    if request.frame is not None:
        images = [images[request.select_frame(len(images))]]
    request.check_limits(sum(image.height for image in images), images[0].width, 4)
    frames = [read_image(image, request._replace(frame=image.tell())) for image in images]
    if len(frames) == 1:
        return frames[0]
    durations = [image.info.get("duration", USUAL_DURATION / MILLISECOND) for image in images]
    return _animation(frames, durations, images[0].info.get("loop"))


def _animation(frames: list[Picture], milliseconds: list[float], loops: int | None) -> Picture:
    if min(*milliseconds, loops or 0) < 0:
        raise InvalidDataError("A frame's duration or the count of loops is negative.")
    # Pillow gives each frame the narrowest mode that it has needed so far.
    channels = {np.atleast_3d(frame.pixels).shape[2] for frame in frames}
    if len(channels) > 1 and all(frame.pixels.itemsize == 1 for frame in frames):
        mode = "RGBA" if channels & {2, 4} else "RGB"
        frames = [
            f._replace(pixels=_pixels(Image.fromarray(f.pixels).convert(mode))) for f in frames
        ]
    is_mask = bool(frames[0].indexed and frames[0].indexed.is_mask)
    picture = stacked(frames, (len(frames),))._replace(indexed=None, is_data=is_mask)
    durations = [round(each * MILLISECOND) for each in milliseconds]
    picture.attachments[Attachment.ANIMATION] = Timing(durations, loops).pack()
    return picture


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
    stored = image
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
    exif, xmp = (attachments.get(tag, b"") for tag in (Attachment.EXIF, Attachment.XMP))
    resolution = _resolution(stored.info, exif)
    picture = Picture(_pixels(image), attachments, orientation_in(exif, xmp), resolution)
    if stored.mode != "P":
        return picture
    colours = np.array(stored.getpalette("RGB") or [], np.uint8).reshape(-1, 3)
    return picture._replace(indexed=indexed_from(_pixels(stored), colours, picture.pixels))


def _resolution(info: dict[Any, Any], exif: bytes) -> Resolution | None:
    """Pillow's `dpi` is made up for a JPEG with EXIF but no JFIF unit, and for a TIFF with none."""
    if info.get("jfif_unit"):
        return Resolution.of(*_pair(info["jfif_density"]), info["jfif_unit"])
    if found := Resolution.in_exif(exif_numbers(exif)):
        return found
    if aspect := info.get("jfif_density") or info.get("aspect") or info.get("resolution"):
        return Resolution.of(*_pair(aspect), ASPECT_ONLY)
    dpi = _pair(info.get("dpi"))
    return None if dpi == (1, 1) or (exif and dpi == (72, 72)) else Resolution.of(*dpi, INCH)


def _pair(value: Any) -> tuple[Any, Any]:
    return (
        (value[0], value[1])
        if isinstance(value, tuple | list) and len(value) > 1
        else (value, value)
    )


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
