"""The files of the page."""

import functools
from collections.abc import Callable
from pathlib import Path

from service.playground import samples

MEDIA_TYPES = {
    ".css": "text/css",
    ".csv": "text/csv",
    ".html": "text/html",
    ".js": "text/javascript",
    ".png": "image/png",
    ".svg": "image/svg+xml",
}

_FOLDER = Path(__file__).with_name("page")

ASSETS: dict[str, Callable[[], bytes]] = {
    **{path.name: path.read_bytes for path in _FOLDER.iterdir() if path.suffix in MEDIA_TYPES},
    "screenshot.png": functools.cache(samples.screenshot),
    "ecg.csv": functools.cache(samples.ecg),
}
