"""Kodak at each effort against the lossy peers, by PSNR: sizes, times and the plot."""

from pathlib import Path

from benchmarks.codecs import AVIF, JPEG, JPEG_2000, JPEG_XL, WEBP, efforts, side_by_side
from benchmarks.corpus import pictures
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
    ]
