"""Fractal zoom against Lanczos: Kodak is halved, encoded, and decoded at its first size."""

import itertools
from pathlib import Path

import numpy as np
from PIL import Image

import fracpress
from benchmarks.corpus import Pixels, pictures
from benchmarks.measure import psnr
from benchmarks.report import Table

_QUALITIES = (30, 75)


def run(corpus: Path) -> list[Table]:
    kodak = pictures(corpus / "kodak").values()
    rows = []
    for method, quality in itertools.product(("lifsm", "lifsw"), _QUALITIES):
        zoomed, lanczos = np.transpose([_scores(photo, method, quality) for photo in kodak])
        means = (f"{scores.mean():.2f}" for scores in (zoomed, lanczos))
        wins = f"{np.sum(zoomed > lanczos)} of {len(kodak)}"
        rows.append([f"`{method}`", str(quality), *means, wins])
    return [
        Table("zoom", ["Method", "`quality`", "`scale=2`, dB", "Lanczos, dB", "Zoom wins"], rows)
    ]


def _scores(photo: Pixels, method: str, quality: float) -> tuple[float, float]:
    original = Image.fromarray(photo)
    halved = np.asarray(original.reduce(2))
    file = fracpress.encode(halved, method=method, quality=quality, tune="psnr")
    resized = Image.fromarray(fracpress.decode(file)).resize(
        original.size, Image.Resampling.LANCZOS
    )
    return psnr(photo, fracpress.decode(file, scale=2)), psnr(photo, np.asarray(resized))
