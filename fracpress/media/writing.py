"""Gives samples back as a file."""

from contextlib import suppress
from typing import NamedTuple

from fracpress.errors import InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.arrays import write_npy
from fracpress.media.audio import write_wav
from fracpress.media.file_types import cannot_hold, file_type_of
from fracpress.media.json_files import is_json, write_json
from fracpress.media.model import Media, Origin, not_kept
from fracpress.media.negotiation import USUAL_QUALITIES, acceptable_formats
from fracpress.media.tables.writing import write_table
from fracpress.media.text import decode_text
from fracpress.options import FileFormat

MEDIA_TYPES: dict[FileFormat, str] = {
    "png": "image/png",
    "tiff": "image/tiff",
    "jpeg": "image/jpeg",
    "webp": "image/webp",
    "avif": "image/avif",
    "jxl": "image/jxl",
    "gif": "image/gif",
    "npy": "application/x-npy",
    "wav": "audio/wav",
    "csv": "text/csv",
    "json": "application/json",
}

# The extension and the media type of each kind of upload. Text has no signature.
_UPLOADS = {
    **{name: (name.lower(), f"image/{name.lower()}") for name in ("PNG", "WebP", "TIFF", "GIF")},
    **{name: (name.lower(), f"image/{name.lower()}") for name in ("BMP", "AVIF", "HEIC")},
    **{name: (name.lower(), f"audio/{name.lower()}") for name in ("WAV", "FLAC")},
    "JPEG": ("jpg", MEDIA_TYPES["jpeg"]),
    "PNM": ("pnm", "image/x-portable-anymap"),
    "NPY": ("npy", MEDIA_TYPES["npy"]),
    "JSON": ("json", MEDIA_TYPES["json"]),
    "CSV": ("csv", MEDIA_TYPES["csv"]),
}
UPLOAD_MEDIA_TYPES = [media_type for _, media_type in _UPLOADS.values()]

_DEFAULT_FORMATS: dict[Origin, FileFormat] = {Origin.AUDIO: "wav", Origin.TABLE: "csv"}


class File(NamedTuple):
    content: bytes
    media_type: str
    extension: str
    warnings: tuple[str, ...] = ()


def write_file(
    media: Media,
    format: FileFormat | None,
    scale: float = 1.0,
    limits: Limits | None = None,
    quality: float | None = None,
    accept: str = "",
) -> File:
    """Write `media`, which was decoded at `scale`. No format means the lossless one that suits."""
    format = format or _default_format(media)
    limits = limits or Limits.from_environment()
    if format == "auto":
        return _negotiated(media, scale, limits, quality, accept)
    if format == "original":
        return _upload(media, scale)
    if media.samples.dtype != media.fmt.dtype and format not in ("npy", "json", "csv"):
        raise cannot_hold(format, f"{media.samples.dtype} values", "npy or json")
    dropped: list[str] = []
    if format == "npy":
        content = write_npy(media)
    elif format == "json":
        content = write_json(media, limits)
    elif format == "wav":
        content, dropped = write_wav(media, scale)
    elif format == "csv":
        content = write_table(media, scale, limits)
    else:
        from fracpress.media.pictures.writing import write_picture

        content, dropped = write_picture(media, format, scale, round(quality) if quality else None)
    extension = "jpg" if format == "jpeg" else format
    return File(content, MEDIA_TYPES[format], extension, not_kept(dropped, format))


def _negotiated(
    media: Media, scale: float, limits: Limits, quality: float | None, accept: str
) -> File:
    """The best acceptable format that holds it, or else the lossless one that suits."""
    for format in acceptable_formats(accept):
        usual = USUAL_QUALITIES.get(format)
        with suppress(InvalidOptionError):
            return write_file(media, format, scale, limits, usual and (quality or usual))
    return write_file(media, None, scale, limits)


def _upload(media: Media, scale: float) -> File:
    if scale != 1:
        raise InvalidOptionError("Format 'original' has no other scale. Ask for another format.")
    if media.upload is None:
        raise InvalidOptionError(
            "Format 'original' needs a file that holds its upload, and this one holds only the "
            "samples. Ask for another format, or encode with method=original."
        )
    file_type = file_type_of(media.upload)
    file_type = file_type or ("JSON" if is_json(decode_text(media.upload)) else "CSV")
    extension, media_type = _UPLOADS[file_type]
    return File(media.upload, media_type, extension)


def _default_format(media: Media) -> FileFormat:
    if media.origin is not Origin.PICTURE:
        return _DEFAULT_FORMATS.get(media.origin, "npy")
    from fracpress.media.pictures.writing import suits_png

    return "png" if suits_png(media) else "tiff"
