"""One photo through every method at one file size, for docs/methods.md."""

from pathlib import Path

import numpy as np
from PIL import Image

import fracpress
from benchmarks.measure import psnr
from benchmarks.report import PICTURES, Table, save_sheet
from fracpress.methods.registry import METHODS

_BYTES = 2500
_COLUMNS = 3


def run(corpus: Path) -> list[Table]:
    photo = np.asarray(Image.open(PICTURES / "coffee.png"))
    panels, rows = {"original": photo}, []
    for name in (method.name for method in METHODS):
        file = fracpress.encode(photo, method=name, max_bytes=_BYTES, tune="psnr")
        panels[name] = fracpress.decode(file)
        rows.append([f"`{name}`", str(len(file)), f"{psnr(photo, panels[name]):.1f}"])
    save_sheet("methods.webp", panels, _COLUMNS)
    return [Table("gallery", ["Method", "Bytes", "PSNR, dB"], rows)]
