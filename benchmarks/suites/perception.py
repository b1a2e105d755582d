"""SSIMULACRA2 beside PSNR, for each effort and each lossy peer."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image
from ssimulacra2 import compute_ssimulacra2

from benchmarks.codecs import EFFORTS, JPEG, PEERS, Codec, Curves, side_by_side
from benchmarks.corpus import Pixels, kodak_sample
from benchmarks.measure import mean_bd_rate
from benchmarks.report import Table

_QUALITIES = (30, 50, 75, 90)


def run(corpus: Path) -> list[Table]:
    photos = kodak_sample(corpus)
    by_quality = [replace(codec, settings=_QUALITIES) for codec in (*EFFORTS.values(), JPEG)]
    # The metric is slow, and a peer's lowest settings are below the range that we cover.
    others = [replace(peer, settings=peer.settings[-4:]) for peer in PEERS if peer is not JPEG]
    codecs = [*by_quality, *others]
    by_psnr, by_ssimulacra2 = (
        side_by_side(codecs, photos),
        side_by_side(codecs, photos, _ssimulacra2),
    )
    return [
        _sizes(codecs, by_psnr, by_ssimulacra2),
        _qualities([EFFORTS["default"], JPEG], by_psnr, by_ssimulacra2),
    ]


def _ssimulacra2(original: Pixels, decoded: Pixels) -> float:
    files = io.BytesIO(), io.BytesIO()
    for pixels, file in zip((original, decoded), files, strict=True):
        Image.fromarray(pixels).save(file, "BMP")
    return float(compute_ssimulacra2(*files))


def _sizes(codecs: list[Codec], *scored: Curves) -> Table:
    rows = [
        [codec.name, *(f"{mean_bd_rate(on[codec.name], on[JPEG.name]):+.1f}%" for on in scored)]
        for codec in codecs
        if codec.name != JPEG.name
    ]
    return Table("perceived sizes", ["Against JPEG", "At equal PSNR", "At equal SSIMULACRA2"], rows)


def _qualities(codecs: list[Codec], by_psnr: Curves, by_ssimulacra2: Curves) -> Table:
    rows = []
    for index, quality in enumerate(_QUALITIES):
        for codec in codecs:
            (rate, psnr, *_), (_, score, *_) = (
                np.mean([curve[index] for curve in on[codec.name].values()], axis=0)
                for on in (by_psnr, by_ssimulacra2)
            )
            rows.append([str(quality), codec.name, f"{rate:.2f}", f"{psnr:.1f}", f"{score:.1f}"])
    columns = ["`quality`", "Codec", "Bits per pixel", "PSNR, dB", "SSIMULACRA2"]
    return Table("perceived qualities", columns, rows)
