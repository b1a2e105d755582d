"""Lossless screenshots against WebP and JPEG XL, and what matching contributes."""

from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.corpus import Pixels, pictures
from benchmarks.exact_codecs import JPEG_XL, WEBP, change, ours, time_ratios
from benchmarks.report import Table
from fracpress.methods.causal.pictures import planning
from fracpress.methods.causal.pictures.survey import graphic_blocks

_EFFORTS = ("fast", "default")


def run(corpus: Path) -> list[Table]:
    screens = pictures(corpus / "screens")
    codecs = {"WebP": WEBP, "JPEG XL": JPEG_XL} | {name: ours(effort=name) for name in _EFFORTS}
    for codec in codecs.values():
        codec.run(screens["graph"][:64])
    rounds = [
        {name: codec.run(pixels, 1 if codec is WEBP else 2) for name, codec in codecs.items()}
        for pixels in screens.values()
    ]
    runs = {name: [found[name] for found in rounds] for name in codecs}
    sizes = {name: np.array([each.size for each in found]) for name, found in runs.items()}
    better = np.minimum(sizes["WebP"], sizes["JPEG XL"])
    matching = sizes["default"] / [_unmatched_size(pixels) for pixels in screens.values()]

    rows = [
        [
            name,
            *(f"{sizes[codec][number]:,}" for codec in ("WebP", "JPEG XL", "default")),
            change([sizes["default"][number] / better[number]]),
            change([matching[number]]),
            time_ratios([found["default"]], [found["JPEG XL"]])[0],
        ]
        for number, (name, found) in enumerate(zip(screens, rounds, strict=True))
    ]
    columns = ["WebP", "JPEG XL", "fracpress", "Against the smaller", "Matching", "Encode / JPEG XL"]
    means = [
        [f"`{name}`", change(sizes[name] / better), *time_ratios(runs[name], runs["JPEG XL"])]
        for name in _EFFORTS
    ]
    return [
        Table(
            "screens", ["Screenshot", *columns], [*rows, ["Mean", *[""] * 4, change(matching), ""]]
        ),
        Table("screens efforts", ["Effort", columns[3], columns[5], "Decode / JPEG XL"], means),
    ]


def _unmatched_size(pixels: Pixels) -> int:
    with (
        patch.object(planning, "graphic_blocks", lambda levels: 0 * graphic_blocks(levels)),
        patch.object(planning, "has_palette", lambda _: False),
    ):
        return ours().run(pixels).size
