"""Gives samples back as a file."""

import io
import json
from typing import NamedTuple

from PIL import Image

from fracpress.media.arrays import write_npy
from fracpress.media.model import Media, Origin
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


class File(NamedTuple):
    content: bytes
    media_type: str
    extension: str


def write_file(media: Media, format: FileFormat | None, scale: float = 1.0) -> File:
    format = format or ("png" if media.origin is Origin.PICTURE else "npy")
    if format == "npy":
        content = write_npy(media)
    elif format == "json":
        content = json.dumps({"data": media.samples.tolist()}).replace("NaN", "null").encode()
    else:
        file = io.BytesIO()
        Image.fromarray(media.samples).save(file, format)
        content = file.getvalue()
    return File(content, MEDIA_TYPES[format], format)
