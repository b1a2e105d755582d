"""Writes picture files. Only a lossy format may change the samples, and others refuse."""

import io
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fracpress.media.arrays import cast_exactly
from fracpress.media.chunks import Chunk, chunks_for
from fracpress.media.file_types import cannot_hold, failures_as_damage
from fracpress.media.model import Attachment, Media
from fracpress.media.pictures import gif, jxl
from fracpress.media.pictures.animation import MILLISECOND, SECOND, Timing
from fracpress.media.pictures.colour import profile_for
from fracpress.media.pictures.jpeg import with_segments
from fracpress.media.pictures.palette import indexed_in
from fracpress.media.pictures.picture import EXIF_PREFIX
from fracpress.media.pictures.png import animated_png, write_png
from fracpress.media.pictures.resolution import Resolution
from fracpress.media.pictures.tiff import write_tiff
from fracpress.media.pictures.tiff_tags import WHITE_IS_ZERO, tag_name, tags_in
from fracpress.media.pictures.webp import animated_webp

_MAX_SIDES = {
    "png": 1_000_000,
    "jpeg": 65_500,
    "webp": 16_383,
    "avif": 32_768,
    "jxl": 2**18,
    "gif": gif.MOST,
}
# The unit of time, the most of them in a frame, and the most loops.
_TIME_LIMITS = {
    "png": (1, (2**16 - 2) * SECOND, 2**31 - 1),
    "webp": (MILLISECOND, 2**24 - 1, 2**16 - 1),
    "gif": (gif.UNIT, gif.MOST, gif.MOST),
}
_NOT_IN_GIF = {
    Attachment.ICC_PROFILE: "the colour profile",
    Attachment.PNG_COLOUR: "the PNG's colour chunks",
    Attachment.EXIF: "EXIF",
    Attachment.XMP: "XMP",
}
_DEEP_FORMATS = ("png", "jxl")
_MAX_JPEG_METADATA_BYTES = 65_500
# Without a quality, the other formats are lossless.
_DEFAULT_QUALITIES = {"jpeg": 95, "avif": 90}
_FULL_CHROMA_QUALITY = 90
_LOSSLESS_WEBP = {"lossless": True, "exact": True, "quality": 25, "method": 2}
# One thread, since the bytes would depend on their number.
_AVIF = {"speed": 8, "max_threads": 1}


def suits_png(media: Media) -> bool:
    fits = media.samples.dtype in (np.bool_, np.uint8, np.uint16) and not _unsupported(media, "png")
    is_stack = media.frame_axes and Attachment.ANIMATION not in media.attachments
    return fits and not is_stack and Attachment.TIFF_TAGS not in media.attachments


def write_picture(
    media: Media, format: str, scale: float, quality: int | None
) -> tuple[bytes, list[str]]:
    """Return the file, and the names of the metadata that it lacks."""
    if media.fmt.is_signal:
        raise cannot_hold(format, "a signal", "npy, csv, json or wav")
    resolution = Resolution.in_attachments(media.attachments, scale)
    chunks, dropped = chunks_for(media.attachments, format)
    if media.fmt.dtype == np.uint16 and (quality or format == "avif"):
        media = replace(media, samples=((media.samples + np.uint32(128)) // 257).astype(np.uint8))
        dropped.append("the lower 8 of 16 bits")
    quality = quality or _DEFAULT_QUALITIES.get(format)
    with failures_as_damage(".frac"):  # The libraries are handed metadata from the file.
        if format == "tiff":
            file, lacking = write_tiff(media, profile_for(media, format), resolution)
            lacking += ["the timing"] if Attachment.ANIMATION in media.attachments else []
            return file, dropped + lacking
        if feature := _unsupported(media, format):
            raise cannot_hold(format, feature, "png" if suits_png(media) else "tiff or npy")
        dropped += [
            tag_name(tag.code) for tags in tags_in(media.attachments, media.fmt) for tag in tags
        ]
        indexed = indexed_in(media) if format == "png" and not media.frame_axes else None
        if Attachment.PALETTE in media.attachments and not indexed:
            dropped.append("the palette and its indices")
        pixels = _pixels(media, format)
        if media.arrangement.slices or format == "gif":
            file, lacking = _write_frames(pixels, media, format, quality, resolution, chunks)
            return file, dropped + lacking
        if format == "png":
            return write_png(indexed or pixels, media, resolution, chunks), dropped
        if format == "jpeg":
            return with_segments(
                _saved(pixels, media, format, quality), resolution, chunks
            ), dropped
        # The others are for a screen, which heeds only the shape of a pixel.
        if resolution and resolution.across != resolution.down:
            dropped.append("the pixels' aspect")
        write = _jxl if format == "jxl" else _saved
        return write(pixels, media, format, quality), dropped


def _write_frames(
    pixels: NDArray[Any],
    media: Media,
    format: str,
    quality: int | None,
    resolution: Resolution | None,
    chunks: list[Chunk],
) -> tuple[bytes, list[str]]:
    """`pixels` are the frames, one below the other."""
    slices = media.arrangement.slices
    frames = pixels.reshape(math.prod(slices), -1, *pixels.shape[1:])
    exact = Timing.of(media.attachments, len(frames))
    timing = exact.rounded(*_TIME_LIMITS[format])
    dropped = ["the exact timing"] if timing != exact else []
    dropped += ["the stack's axes"] if len(slices) > 1 else []
    if format == "png":
        first = write_png(frames[0], media, resolution, chunks)
        return animated_png(first, frames[1:], timing), dropped
    dropped += ["the pixels' aspect"] if resolution and resolution.across != resolution.down else []
    if format == "webp":
        stills = [_saved(frame, media, format, quality) for frame in frames]
        height, width = frames.shape[1:3]
        return animated_webp(stills, (width, height), media.fmt.channels % 2 == 0, timing), dropped
    file, lacking = gif.write_gif(frames.reshape(*frames.shape[:3], -1), timing if slices else None)
    return file, dropped + lacking + [v for k, v in _NOT_IN_GIF.items() if k in media.attachments]


def _unsupported(media: Media, format: str) -> str | None:
    fmt, attachments = media.fmt, media.attachments
    if fmt.channels > 4:
        return f"{fmt.channels} channels"
    if Attachment.TIFF_CHANNELS in attachments:
        return "premultiplied alpha, or channels beside colour and alpha"
    if WHITE_IS_ZERO in tags_in(media.attachments, media.fmt)[0]:
        return "samples in which white is zero"
    if format not in _TIME_LIMITS and media.arrangement.slices:
        return "several frames"
    if max(fmt.height // math.prod(media.arrangement.slices), fmt.width) > _MAX_SIDES[format]:
        return f"a side of more than {_MAX_SIDES[format]:,} pixels"
    if format not in _DEEP_FORMATS and fmt.dtype == np.uint16:
        return "16-bit samples"
    if format == "webp" and fmt.channels < 3 and Attachment.ICC_PROFILE in attachments:
        return "the profile of a grey picture"
    sizes = [len(attachments.get(tag, b"")) for tag in (Attachment.EXIF, Attachment.XMP)]
    if format == "jpeg" and max(sizes) > _MAX_JPEG_METADATA_BYTES:
        return "this much EXIF or XMP"
    return None


def _pixels(media: Media, format: str) -> NDArray[Any]:
    """Samples of another dtype will do if they are whole numbers in range, as JSON's may be."""
    fmt = media.fmt
    pixels = media.folded
    if fmt.dtype == np.bool_ and (format != "png" or fmt.channels > 1):
        pixels = pixels * np.uint8(255)
    elif fmt.dtype not in (np.bool_, np.uint16):
        dtypes = (np.uint8, np.uint16) if format == "png" else (np.uint8,)
        if (cast := cast_exactly(pixels, *dtypes)) is None:
            what = f"{fmt.dtype} samples other than 0, 1, ... {np.iinfo(dtypes[-1]).max}"
            raise cannot_hold(format, what, "tiff or npy")
        pixels = cast
    if format == "jpeg" and fmt.channels in (2, 4):
        if not _is_opaque(pixels):
            raise cannot_hold(format, "transparency", "png or webp")
        pixels = pixels[..., :-1]
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels


def _is_opaque(pixels: NDArray[Any]) -> bool:
    return pixels.shape[2:] not in ((2,), (4,)) or bool(pixels[..., -1].min() == 255)


def _jxl(pixels: NDArray[Any], media: Media, format: str, quality: int | None) -> bytes:
    """imagecodecs codes lossily in sRGB alone. Another profile takes JPEG's coefficients."""
    profile = profile_for(media, format)
    if profile and not jxl.takes_profile(profile, is_grey=media.fmt.channels < 3):
        raise cannot_hold(format, "this picture's faulty colour profile", "png")
    if quality and not profile:
        file = jxl.encode_lossy(pixels, quality)
    elif quality and _is_opaque(pixels) and max(pixels.shape) <= _MAX_SIDES["jpeg"]:
        bare = replace(media, attachments={Attachment.ICC_PROFILE: profile or b""})
        file = jxl.transcode(_saved(_pixels(media, "jpeg"), bare, "jpeg", quality))
    else:
        file = jxl.encode_lossless(pixels, profile)
    exif, xmp = (media.attachments.get(tag, b"") for tag in (Attachment.EXIF, Attachment.XMP))
    return jxl.with_metadata(file, exif, xmp)


def _saved(pixels: NDArray[Any], media: Media, format: str, quality: int | None) -> bytes:
    exif = media.attachments.get(Attachment.EXIF)
    file = io.BytesIO()
    Image.fromarray(pixels).save(
        file,
        format,
        icc_profile=profile_for(media, format),
        exif=EXIF_PREFIX + exif if exif else b"",
        xmp=media.attachments.get(Attachment.XMP, b""),
        **_settings(format, quality, is_grey=media.fmt.channels < 3),
    )
    return file.getvalue()


def _settings(format: str, quality: int | None, is_grey: bool) -> dict[str, Any]:
    if quality is None:
        return _LOSSLESS_WEBP
    is_subsampled = quality < _FULL_CHROMA_QUALITY
    chroma = "4:2:0" if is_subsampled else "4:4:4"
    others: dict[str, Any] = {
        # Pillow optimises in a buffer of a byte a pixel, which a higher quality may overflow.
        "jpeg": {"subsampling": chroma, "optimize": is_subsampled},
        "avif": {"subsampling": "4:0:0" if is_grey else chroma, **_AVIF},
    }
    return {"quality": quality, **others.get(format, {})}
