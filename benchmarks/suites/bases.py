"""`fis` and `fractal_haar` on Kodak, against JPEG and JPEG 2000."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.codecs import JPEG, JPEG_2000, ours
from benchmarks.corpus import pictures
from benchmarks.measure import Curve, mean_bd_rate
from benchmarks.report import Table

_QUALITIES = (5, 30, 60, 90)


def run(corpus: Path) -> list[Table]:
    kodak = pictures(corpus / "kodak")
    peers = {peer.name: peer.curves(kodak) for peer in (JPEG, JPEG_2000)}
    rows = []
    for method in ("fis", "fractal_haar"):
        curves = ours(method, _QUALITIES, method=method).curves(kodak)
        sizes = [f"{mean_bd_rate(curves, peer):+.1f}%" for peer in peers.values()]
        times = _mean_seconds(curves) / _mean_seconds(peers[JPEG_2000.name])
        rows.append([f"`{method}`", *sizes, *(f"{ratio:.1f}x" for ratio in times)])
    columns = ["Method", *(f"Size against {name}" for name in peers), "Encoding", "Decoding"]
    return [Table("bases", columns, rows)]


def _mean_seconds(curves: dict[str, Curve]) -> NDArray[np.float64]:
    seconds = [(p.encode_seconds, p.decode_seconds) for curve in curves.values() for p in curve]
    return np.asarray(np.mean(seconds, axis=0))
