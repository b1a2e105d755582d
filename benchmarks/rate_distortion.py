"""Tables and plots of rate-distortion curves, for the suites on photos."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from benchmarks.codecs import Codec, Curves
from benchmarks.measure import DECODING, ENCODING, mean_bd_rate, time_ratio
from benchmarks.report import PICTURES, Table

_RATE_TICKS = (0.15, 0.25, 0.5, 1, 1.5, 2.5)


def size_table(
    name: str, efforts: dict[str, Codec], columns: dict[str, tuple[Curves, Codec]]
) -> Table:
    """A column is against one peer, at an equal score of its curves."""
    rows = [
        [
            f"`{effort}`",
            *(
                f"{mean_bd_rate(on[ours.name], on[peer.name]):+.1f}%"
                for on, peer in columns.values()
            ),
        ]
        for effort, ours in efforts.items()
    ]
    return Table(name, ["Effort", *columns], rows)


def time_table(
    name: str, efforts: dict[str, Codec], curves: Curves, peers: Sequence[Codec]
) -> Table:
    columns = {
        f"{stage} / {peer.name}": (curves[peer.name], seconds)
        for peer in peers
        for stage, seconds in (("Encode", ENCODING), ("Decode", DECODING))
    }
    rows = [
        [f"`{effort}`", *(f"{time_ratio(curves[ours.name], *on):.2f}" for on in columns.values())]
        for effort, ours in efforts.items()
    ]
    return Table(name, ["Effort", *columns], rows)


def plot(curves: Curves, score: str, file_name: str) -> None:
    """A point is the mean over the pictures at one setting, and a geometric mean of their rates."""
    figure = Figure(figsize=(7.5, 4.6), layout="tight")
    axes = figure.subplots()
    for codec, found in curves.items():
        points = np.array(list(found.values()))
        rates, scores = np.exp(np.log(points[..., 0]).mean(axis=0)), points[..., 1].mean(axis=0)
        style = ".-" if codec.startswith("fracpress") else ".--"
        axes.plot(rates, scores, style, label=codec)
    axes.set(xlabel="bits per pixel", ylabel=score, title="Kodak, 24 photos")
    axes.set_xscale("log")
    axes.set_xticks(_RATE_TICKS, map(str, _RATE_TICKS))
    axes.set_xticks([], minor=True)
    axes.set_xlim(_RATE_TICKS[0], _RATE_TICKS[-1])
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(PICTURES / file_name, dpi=100)
