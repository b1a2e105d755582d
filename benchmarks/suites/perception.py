"""Kodak at each effort against the lossy peers, by SSIMULACRA2 and by Butteraugli."""

import functools
import itertools
import math
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image
from ssimulacra2 import compute_ssimulacra2

import fracpress
from benchmarks.codecs import AVIF_IQ, JPEG, JPEG_XL, Curves, efforts, scored
from benchmarks.corpus import Pixels, kodak_sample, pictures
from benchmarks.measure import timed
from benchmarks.rate_distortion import plot, size_table, time_table
from benchmarks.report import Table
from fracpress.encoder.ssimulacra2 import Ssimulacra2

_QUALITIES = (20, 45, 75, 90, 96)
_EFFORTS = efforts(_QUALITIES)
_JPEG = replace(JPEG, settings=_QUALITIES)
_JPEG_XL = replace(JPEG_XL, settings=(6, 3.8, 2.3, 1.4, 0.8))
# Scores to ask for, each with the `quality` that is nearest to it.
_TARGETS = {60: 50, 80: 85}


def run(corpus: Path) -> list[Table]:
    peers = (AVIF_IQ, _JPEG_XL, _JPEG)
    by_score, by_butteraugli = scored(
        [*_EFFORTS.values(), *peers], pictures(corpus / "kodak"), [_ssimulacra2, _butteraugli]
    )
    plot(by_score, "SSIMULACRA2", "perception.png")
    columns = {peer.name: (by_score, peer) for peer in peers}
    columns |= {f"{peer.name}, by Butteraugli": (by_butteraugli, peer) for peer in peers[:2]}
    return [
        size_table("perceived sizes", _EFFORTS, columns),
        time_table("perceived times", _EFFORTS, by_score, peers[:2]),
        _qualities(by_score),
        _targets(list(kodak_sample(corpus).values())),
    ]


def _ssimulacra2(original: Pixels, decoded: Pixels) -> float:
    return Ssimulacra2(original).score(decoded)


def _butteraugli(original: Pixels, decoded: Pixels) -> float:
    """The 3-norm, in decibels below 1."""
    with _saved(original, decoded) as paths:
        command = ["butteraugli_main", *paths, "--pnorm", "3"]
        output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return -20 * math.log10(float(output.split()[-1]))


@contextmanager
def _saved(*pictures: Pixels) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/{number}.ppm" for number in range(len(pictures))]
        for pixels, path in zip(pictures, paths, strict=True):
            Image.fromarray(pixels).save(path)
        yield paths


def _qualities(curves: Curves) -> Table:
    ours, jpeg = (
        np.mean(list(curves[codec.name].values()), axis=0)[:, :2]
        for codec in (_EFFORTS["default"], _JPEG)
    )
    rows = [
        [
            str(quality),
            f"{score:.1f}",
            f"{jpeg_score:.1f}",
            f"{rate:.2f}",
            f"{rate / jpeg_rate:.0%}",
        ]
        for quality, (rate, score), (jpeg_rate, jpeg_score) in zip(
            _QUALITIES, ours, jpeg, strict=True
        )
    ]
    columns = ["`quality`", "SSIMULACRA2", "JPEG's", "Bits per pixel", "Of JPEG's bytes"]
    return Table("perceived qualities", columns, rows)


def _targets(photos: list[Pixels]) -> Table:
    """The Python package judges whether a target is met."""
    rows = []
    for effort in _EFFORTS:
        encode = functools.partial(fracpress.encode, effort=effort, threads=1)
        seconds, overshoots, differences = np.zeros(2), [], []
        for photo, (goal, quality) in itertools.product(photos, _TARGETS.items()):
            file, searching = timed(functools.partial(encode, photo, ssimulacra2=goal))
            seconds += searching, timed(functools.partial(encode, photo, quality=quality))[1]
            decoded = fracpress.decode(file)
            with _saved(photo, decoded) as paths:
                score = compute_ssimulacra2(*paths)
            overshoots.append(score - goal)
            differences.append(abs(score - _ssimulacra2(photo, decoded)))
        overshoot = f"{min(overshoots):.2f} to {max(overshoots):.2f}"
        rows.append(
            [f"`{effort}`", f"{seconds[0] / seconds[1]:.2f}", overshoot, f"{max(differences):.2f}"]
        )
    return Table("perceived targets", ["Effort", "Time", "Overshoot", "Our score is off by"], rows)
