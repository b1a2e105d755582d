"""The share of the CPU's time that is spent in stages which a GPU takes over."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.corpus import mosaic, pictures
from benchmarks.report import Table
from fracpress.backend.runtime import Stopwatch
from fracpress.media.model import Media
from fracpress.options import EncodeOptions
from fracpress.round_trips import RoundTrip, time_on_one_core

_EVERY_NTH_PHOTO = 6
_LOSSY = {"quality": 75}
_LOSSLESS = {"lossless": True}
_TEXTBOOK = {"quantize": False}

# A method, its inputs, and its options.
_CASES: list[tuple[str, str, dict[str, Any]]] = [
    *(
        ("auto", photos, _LOSSY | {"effort": effort})
        for photos in ("12 MP", "3 MP", "photos")
        for effort in ("fast", "default", "max")
    ),
    ("auto", "3 MP", {"ssimulacra2": 70}),
    ("lifsw", "3 MP", _LOSSY),
    ("lifsm", "photos", _LOSSY),
    ("lifsm", "photos", _LOSSY | {"effort": "max"}),
    ("lifsm", "a grey photo", _TEXTBOOK),
    ("fis", "photos", _LOSSY),
    ("fractal_haar", "photos", _LOSSY),
    ("causal", "signals", _LOSSLESS),
    ("causal", "signals", _LOSSLESS | {"effort": "max"}),
    ("causal", "a grey photo", _LOSSLESS),
]


def run(corpus: Path) -> list[Table]:
    photos = list(pictures(corpus / "kodak").values())[::_EVERY_NTH_PHOTO]
    signals = [np.load(path) for path in sorted((corpus / "signals").glob("*.npy"))[::2]]
    inputs = {
        "12 MP": [Media(mosaic(corpus, 3000, 4000), "image")],
        "3 MP": [Media(mosaic(corpus, 1536, 2048), "image")],
        "photos": [Media(photo, "image") for photo in photos],
        "a grey photo": [Media(photos[0][..., 1].copy(), "image")],
        "signals": [Media(signal, "signal") for signal in signals],
    }
    rows = []
    for method, kind, options in _CASES:
        parsed = EncodeOptions.parse({"method": method, **options})
        watches = time_on_one_core([RoundTrip(media, parsed) for media in inputs[kind]])
        named = (f"`{name}={str(value).lower()}`" for name, value in options.items())
        rows.append([f"`{method}`", ", ".join([kind, *named]), *map(_format_share, watches)])
    return [Table("device", ["Method", "Input", "Encoding", "Decoding"], rows)]


def _format_share(watch: Stopwatch) -> str:
    if not watch.stages:
        return "none"
    largest = max(watch.stages, key=watch.stages.__getitem__)
    return f"**{watch.share:.1%}**, most in {largest}"
