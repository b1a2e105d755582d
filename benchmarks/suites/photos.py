"""Kodak at each effort against the lossy peers, by PSNR: sizes, times and the plot."""

import os
from pathlib import Path
from unittest import mock

from benchmarks.codecs import AVIF, JPEG, JPEG_2000, JPEG_XL, WEBP, Curves, efforts, side_by_side
from benchmarks.corpus import pictures
from benchmarks.measure import in_fresh_process
from benchmarks.rate_distortion import plot, size_table, time_table
from benchmarks.report import Table

_PEERS = (JPEG, WEBP, JPEG_2000, JPEG_XL, AVIF)
# On Kodak, these span about 0.2 to 2.5 bits a pixel.
_EFFORTS = efforts((6, 14, 32, 58, 78, 90), tune="psnr")


def run(corpus: Path) -> list[Table]:
    curves = side_by_side([*_EFFORTS.values(), *_PEERS], pictures(corpus / "kodak"))
    plot(curves, "PSNR (dB)", "photos.png")
    return [
        size_table("photo sizes", _EFFORTS, {peer.name: (curves, peer) for peer in _PEERS}),
        time_table("photo times", _EFFORTS, curves, [AVIF, JPEG_2000]),
        time_table("photo times without AVX-512", _EFFORTS, _on_avx2(corpus), [AVIF]),
    ]


def _on_avx2(corpus: Path) -> Curves:
    with mock.patch.dict(os.environ, NUMBA_CPU_NAME="x86-64-v3", NUMBA_CPU_FEATURES="+avx2"):
        return in_fresh_process(_beside_avif, corpus)[0]


def _beside_avif(corpus: Path) -> Curves:
    return side_by_side([*_EFFORTS.values(), AVIF], pictures(corpus / "kodak"))
