"""The share of the CPU's time that is spent in stages which a GPU takes over."""

import functools
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.corpus import pictures
from benchmarks.report import Table
from fracpress.backend.runtime import Runtime, Stopwatch
from fracpress.media.model import Media
from fracpress.options import EncodeOptions
from fracpress.round_trips import RoundTrip, decode

_EVERY_NTH_PHOTO = 6
_LOSSY = {"quality": 75}
_LOSSLESS = {"lossless": True}
_TEXTBOOK = {"quantize": False}

# A method, its inputs, and its options.
_CASES: list[tuple[str, str, dict[str, Any]]] = [
    *(("lifsw", "photos", _LOSSY | {"effort": effort}) for effort in ("fast", "default", "max")),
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
        "photos": [Media(photo, "image") for photo in photos],
        "a grey photo": [Media(photos[0][..., 1].copy(), "image")],
        "signals": [Media(signal, "signal") for signal in signals],
    }
    rows = []
    for method, kind, options in _CASES:
        parsed = EncodeOptions.parse({"method": method, **options})
        watches = _measure([RoundTrip(media, parsed) for media in inputs[kind]])
        named = (f"`{name}={str(value).lower()}`" for name, value in options.items())
        rows.append([f"`{method}`", ", ".join([kind, *named]), *map(_format_share, watches)])
    return [Table("device", ["Method", "Input", "Encoding", "Decoding"], rows)]


def _measure(trials: list[RoundTrip]) -> tuple[Stopwatch, Stopwatch]:
    decode(trials[0].encode(Runtime()), Runtime())  # Loads the kernels.
    encoding, decoding = (Stopwatch(Runtime(), time.process_time) for _ in range(2))
    for trial in trials:
        decoding.run(functools.partial(decode, encoding.run(trial.encode)))
    return encoding, decoding


def _format_share(watch: Stopwatch) -> str:
    if not watch.stages:
        return "none"
    largest = max(watch.stages, key=watch.stages.__getitem__)
    return f"{watch.share:.0%}, so **{1 / (1 - watch.share):.1f}x** (most in {largest})"
