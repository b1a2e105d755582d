"""Lossless screenshots against WebP and JPEG XL, and what matching contributes."""

from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.codecs import LOSSLESS_PEERS, ours_bounded, size_change, time_ratios
from benchmarks.corpus import Pixels, pictures
from benchmarks.report import Table
from fracpress.methods.causal.pictures import encoder
from fracpress.methods.causal.pictures.classifier import screen_blocks
from fracpress.options import Effort

_EFFORTS: tuple[Effort, ...] = ("fast", "default")


def run(corpus: Path) -> list[Table]:
    screens = pictures(corpus / "screens")
    codecs = LOSSLESS_PEERS | {name: ours_bounded(effort=name) for name in _EFFORTS}
    for codec in codecs.values():
        codec.run(screens["graph"][:64])
    rounds = [
        {name: codec.run(pixels, 1 if name == "WebP" else 2) for name, codec in codecs.items()}
        for pixels in screens.values()
    ]
    runs = {name: [found[name] for found in rounds] for name in codecs}
    sizes = {name: np.array([each.size for each in found]) for name, found in runs.items()}
    smaller = np.minimum(sizes["WebP"], sizes["JPEG XL"])
    matching = sizes["default"] / [_unmatched_size(pixels) for pixels in screens.values()]

    rows = [
        [
            name,
            *(f"{sizes[codec][index]:,}" for codec in (*LOSSLESS_PEERS, "default")),
            size_change([sizes["default"][index] / smaller[index]]),
            size_change([matching[index]]),
            time_ratios([found["default"]], [found["JPEG XL"]])[0],
        ]
        for index, (name, found) in enumerate(zip(screens, rounds, strict=True))
    ]
    rows.append(["Mean", *[""] * 4, size_change(matching), ""])
    means = [
        [f"`{name}`", size_change(sizes[name] / smaller), *time_ratios(runs[name], runs["JPEG XL"])]
        for name in _EFFORTS
    ]
    size, time = "Against the smaller", "Encode / JPEG XL"
    columns = ["Screenshot", *LOSSLESS_PEERS, "fracpress", size, "Matching", time]
    return [
        Table("screens", columns, rows),
        Table("screens efforts", ["Effort", size, time, "Decode / JPEG XL"], means),
    ]


def _unmatched_size(pixels: Pixels) -> int:
    with (
        patch.object(encoder, "screen_blocks", lambda levels: 0 * screen_blocks(levels)),
        patch.object(encoder, "has_palette", lambda _: False),
    ):
        return ours_bounded().run(pixels).size
