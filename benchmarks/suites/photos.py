"""Kodak at each effort against the lossy peers: sizes at equal PSNR, times, and the plot."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.codecs import AVIF, EFFORTS, JPEG_2000, PEERS, Curves, side_by_side
from benchmarks.corpus import pictures
from benchmarks.measure import DECODING, ENCODING, mean_bd_rate, time_ratio
from benchmarks.report import PICTURES, Table, save_json

_RATE_TICKS = (0.15, 0.25, 0.5, 1, 1.5, 2.5)
_TIMES = (
    ("Encode", JPEG_2000, ENCODING),
    ("Encode", AVIF, ENCODING),
    ("Decode", JPEG_2000, DECODING),
    ("Decode", AVIF, DECODING),
)


def run(corpus: Path) -> list[Table]:
    curves = side_by_side([*EFFORTS.values(), *PEERS], pictures(corpus / "kodak"))
    save_json(
        "photo_curves",
        {
            codec: {name: np.round(curve, 4).tolist() for name, curve in found.items()}
            for codec, found in curves.items()
        },
    )
    _plot(curves)
    return [_sizes(curves), _times(curves)]


def _sizes(curves: Curves) -> Table:
    rows = [
        [
            f"`{effort}`",
            *(f"{mean_bd_rate(curves[ours.name], curves[p.name]):+.1f}%" for p in PEERS),
        ]
        for effort, ours in EFFORTS.items()
    ]
    return Table("photo sizes", ["Effort", *(peer.name for peer in PEERS)], rows)


def _times(curves: Curves) -> Table:
    rows = [
        [
            f"`{effort}`",
            *(
                f"{time_ratio(curves[ours.name], curves[peer.name], seconds):.2f}"
                for _, peer, seconds in _TIMES
            ),
        ]
        for effort, ours in EFFORTS.items()
    ]
    columns = ["Effort", *(f"{stage} / {peer.name}" for stage, peer, _ in _TIMES)]
    return Table("photo times", columns, rows)


def _plot(curves: Curves) -> None:
    """A point is the mean over the pictures at one setting."""
    figure = Figure(figsize=(7.5, 4.6), layout="tight")
    axes = figure.subplots()
    for codec, found in curves.items():
        points = np.array(list(found.values()))
        # A geometric mean of rates, as PSNR is nearly linear in their logarithm.
        rates, scores = np.exp(np.log(points[..., 0]).mean(axis=0)), points[..., 1].mean(axis=0)
        style = ".-" if codec.startswith("fracpress") else ".--"
        axes.plot(rates, scores, style, label=codec)
    axes.set(xlabel="bits per pixel", ylabel="PSNR (dB)", title="Kodak, 24 photos")
    axes.set_xscale("log")
    axes.set_xticks(_RATE_TICKS, map(str, _RATE_TICKS))
    axes.set_xticks([], minor=True)
    axes.set_xlim(_RATE_TICKS[0], _RATE_TICKS[-1])
    axes.grid(alpha=0.3)
    axes.legend()
    PICTURES.mkdir(exist_ok=True)
    figure.savefig(PICTURES / "photos.png", dpi=100)
