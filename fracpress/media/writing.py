"""Gives samples back as a file."""

from typing import NamedTuple

from fracpress.limits import Limits
from fracpress.media.arrays import write_npy
from fracpress.media.audio import write_wav
from fracpress.media.json_files import write_json
from fracpress.media.model import Media, Origin
from fracpress.media.tables.writing import write_table
from fracpress.options import FileFormat

MEDIA_TYPES: dict[FileFormat, str] = {
    "png": "image/png",
    "tiff": "image/tiff",
    "jpeg": "image/jpeg",
    "webp": "image/webp",
    "npy": "application/x-npy",
    "wav": "audio/wav",
    "csv": "text/csv",
    "json": "application/json",
}

_DEFAULT_FORMATS: dict[Origin, FileFormat] = {Origin.AUDIO: "wav", Origin.TABLE: "csv"}


class File(NamedTuple):
    content: bytes
    media_type: str
    extension: str


def write_file(
    media: Media, format: FileFormat | None, scale: float = 1.0, limits: Limits | None = None
) -> File:
    """Write `media`, which was decoded at `scale`. No format means the lossless one that suits."""
    format = format or _default_format(media)
    limits = limits or Limits.from_environment()
    if format == "npy":
        content = write_npy(media)
    elif format == "json":
        content = write_json(media, limits)
    elif format == "wav":
        content = write_wav(media, scale)
    elif format == "csv":
        content = write_table(media, scale, limits)
    else:
        from fracpress.media.pictures.writing import write_picture

        content = write_picture(media, format)
    return File(content, MEDIA_TYPES[format], "jpg" if format == "jpeg" else format)


def _default_format(media: Media) -> FileFormat:
    if media.origin is not Origin.PICTURE:
        return _DEFAULT_FORMATS.get(media.origin, "npy")
    from fracpress.media.pictures.writing import suits_png

    return "png" if suits_png(media) else "tiff"
