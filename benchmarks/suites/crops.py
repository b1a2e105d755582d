"""Crops of fracpress and of AVIF iq at equal size, on samples of scikit-image, for the docs."""

from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

import fracpress
from benchmarks.codecs import AVIF_IQ
from benchmarks.report import Table, save_sheet
from fracpress.encoder.ssimulacra2 import Ssimulacra2

_AVIF_QUALITY = 45
_WIDTH, _HEIGHT, _ZOOM = 130, 80, 2
# The sample, and the left and top of its crop.
_CROPS = {
    "Skin": ("astronaut", 160, 80),
    "Sky": ("rocket", 260, 100),
    "Grass": ("grass", 200, 200),
    "Red": ("coffee", 300, 220),
    "Orange": ("astronaut", 100, 330),
    "Text": ("page", 130, 10),
    "Dark": ("hubble_deep_field", 650, 440),
}


def run(corpus: Path) -> list[Table]:
    panels, rows = {}, []
    for subject, (sample, left, top) in _CROPS.items():
        original = np.asarray(Image.fromarray(getattr(data, sample)()).convert("RGB"))
        avif = AVIF_IQ.encode(original, _AVIF_QUALITY)
        versions = {"AVIF iq": AVIF_IQ.decode(avif)}
        for effort in ("default", "max"):
            file = fracpress.encode(original, max_bytes=len(avif), effort=effort)
            versions[effort] = fracpress.decode(file)
        scores = map(Ssimulacra2(original).score, versions.values())
        rows.append([subject, f"`{sample}`", str(len(avif)), *(f"{score:.1f}" for score in scores)])
        for name, pixels in {"original": original, **versions}.items():
            crop = pixels[top : top + _HEIGHT, left : left + _WIDTH]
            panels[f"{subject}: {name}"] = crop.repeat(_ZOOM, 0).repeat(_ZOOM, 1)
    save_sheet("crops.webp", panels, len(panels) // len(_CROPS))
    return [Table("crops", ["Crop", "Sample", "Bytes", "AVIF iq", "`default`", "`max`"], rows)]
