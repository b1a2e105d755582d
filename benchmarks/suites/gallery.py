"""One photo through every method at one file size, for docs/methods.md."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import fracpress
from benchmarks.measure import psnr
from benchmarks.report import PICTURES, Table
from fracpress.methods.registry import METHODS

_BYTES = 2500
_COLUMNS = 3
_CAPTION_HEIGHT = 20


def run(corpus: Path) -> list[Table]:
    photo = np.asarray(Image.open(PICTURES / "coffee.png"))
    panels, rows = {"original": photo}, []
    for name in (method.name for method in METHODS):
        file = fracpress.encode(photo, method=name, max_bytes=_BYTES)
        panels[name] = fracpress.decode(file)
        rows.append([f"`{name}`", str(len(file)), f"{psnr(photo, panels[name]):.1f}"])

    height, width = photo.shape[0] + _CAPTION_HEIGHT, photo.shape[1]
    sheet = Image.new("RGB", (_COLUMNS * width, -(-len(panels) // _COLUMNS) * height), "white")
    for index, (name, pixels) in enumerate(panels.items()):
        left, top = index % _COLUMNS * width, index // _COLUMNS * height
        ImageDraw.Draw(sheet).text((left + 4, top + 2), name, "black", font_size=14)
        sheet.paste(Image.fromarray(pixels), (left, top + _CAPTION_HEIGHT))
    sheet.save(PICTURES / "methods.webp", lossless=True)
    return [Table("gallery", ["Method", "Bytes", "PSNR, dB"], rows)]
