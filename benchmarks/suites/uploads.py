"""With no target, no upload may grow by more than 64 bytes."""

import io
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from PIL import Image

import fracpress
from benchmarks.codecs import size_change
from benchmarks.corpus import Pixels, pictures
from benchmarks.report import Table
from fracpress.errors import FracpressError, FracpressWarning

_FOLDERS = ("formats", "kodak", "classic", "screens", "signals", "fields")
_QUALITIES = (30, 50, 60, 75, 85, 95)
_MAX_GROWTH_BYTES = 64


def run(corpus: Path) -> list[Table]:
    photos = list(pictures(corpus / "kodak").values())[::6]
    rows = [_row(f"`{folder}`", _files(corpus / folder)) for folder in _FOLDERS]
    rows += [
        _row(f"{format} at {quality}", (_saved(photo, format, quality) for photo in photos))
        for format in ("JPEG", "WebP", "AVIF")
        for quality in _QUALITIES
    ]
    return [Table("uploads", ["Uploads", "Files", "Original", "Size", "Most growth"], rows)]


def _row(name: str, files: Iterable[bytes]) -> list[str]:
    results = [(len(file), reply) for file in files if (reply := _encoded(file))]
    growth = max(reply["bytes"] - size for size, reply in results)
    if growth > _MAX_GROWTH_BYTES:
        raise SystemExit(f"A file of {name} grew by {growth} bytes.")
    held = sum(reply["method"] == "original" for _, reply in results)
    ratio = sum(reply["bytes"] for _, reply in results) / sum(size for size, _ in results)
    return [name, str(len(results)), str(held), size_change([ratio]), f"{growth:+,}"]


def _encoded(file: bytes) -> dict[str, Any] | None:
    """None for what is refused: the damaged files of the corpus, and its licences."""
    for frame in (None, 0):
        try:
            with warnings.catch_warnings(action="ignore", category=FracpressWarning):
                reply = fracpress.encode(file, frame=frame, output="json")
        except FracpressError:
            continue
        fracpress.decode(reply)
        return reply
    return None


def _files(folder: Path) -> Iterator[bytes]:
    return (path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file())


def _saved(pixels: Pixels, format: str, quality: int) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, format, quality=quality)
    return file.getvalue()
