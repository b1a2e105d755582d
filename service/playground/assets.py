"""The files of the page, and two synthetic samples that show and record nothing real."""

import functools
import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

MEDIA_TYPES = {
    ".css": "text/css",
    ".csv": "text/csv",
    ".html": "text/html",
    ".js": "text/javascript",
    ".png": "image/png",
    ".svg": "image/svg+xml",
}
_FOLDER = Path(__file__).with_name("page")

_INK, _FAINT, _RULE, _PANEL, _BLUE = "#1d2733", "#66727f", "#dde3ea", "#f3f6f9", "#2f6fde"
_STATIONS = ("North", "Harbour", "Ridge", "Orchard", "Quarry", "Meadow")

_SAMPLE_RATE = 250
# The waves P, Q, R, S and T: seconds from the beat, width in seconds, height in microvolts.
_WAVES = (
    (-0.2, 0.025, 130),
    (-0.03, 0.01, -140),
    (0, 0.011, 1100),
    (0.03, 0.01, -260),
    (0.26, 0.05, 290),
)


def screenshot() -> bytes:
    """A dashboard: text, flat colour and repeated shapes."""
    image = Image.new("RGB", (600, 400), "white")
    draw = ImageDraw.Draw(image)
    draw.font = ImageFont.load_default(13)
    draw.rectangle((0, 0, 600, 36), _INK)
    draw.text((16, 10), "Weather stations (a synthetic screenshot)", "white")
    draw.rectangle((0, 37, 119, 400), _PANEL)
    for row, entry in enumerate(("Overview", "Stations", "Rainfall", "Alerts", "Settings")):
        draw.text((16, 54 + 28 * row), entry, _FAINT if row else _BLUE)

    random = np.random.default_rng(0)
    draw.text((140, 54), "Rainfall over the last 31 days", _INK)
    for day, rain in enumerate(random.integers(8, 90, 31)):
        draw.rounded_rectangle((140 + 14 * day, 174 - rain, 149 + 14 * day, 174), 3, _BLUE)
    for row, station in enumerate(_STATIONS):
        top = 196 + 32 * row
        draw.line((140, top, 580, top), _RULE)
        draw.text((140, top + 9), f"{station} station", _INK)
        draw.text((280, top + 9), f"{random.uniform(8, 24):.1f} degrees", _FAINT)
        draw.text((400, top + 9), f"{random.integers(990, 1030)} hPa", _FAINT)
        draw.rounded_rectangle((512, top + 6, 580, top + 26), 10, "#dcf5e3")
        draw.text((527, top + 9), "Online", "#17693a")

    file = io.BytesIO()
    image.save(file, "PNG")
    return file.getvalue()


def ecg(beats: int = 24) -> bytes:
    """A table of heartbeats at an uneven pace, with a drifting baseline and noise."""
    random = np.random.default_rng(0)
    moments = random.normal(0.82, 0.03, beats).cumsum() - 0.4
    time = np.arange(round((moments[-1] + 0.5) * _SAMPLE_RATE)) / _SAMPLE_RATE
    microvolts = 45 * np.sin(1.5 * time) + random.normal(0, 3, time.size)
    for delay, width, height in _WAVES:
        distances = (time[:, None] - moments - delay) / width
        microvolts += height * np.exp(-(distances**2) / 2).sum(axis=1)
    return "\n".join(["microvolts", *map(str, microvolts.round().astype(int)), ""]).encode()


ASSETS: dict[str, Callable[[], bytes]] = {
    **{path.name: path.read_bytes for path in _FOLDER.iterdir() if path.suffix in MEDIA_TYPES},
    "screenshot.png": functools.cache(screenshot),
    "ecg.csv": functools.cache(ecg),
}
