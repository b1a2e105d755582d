"""Reads the public data that figures are measured on."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

DEFAULT_CORPUS = Path(__file__).parents[2] / "shared" / "corpus"

Pixels = NDArray[np.uint8]


def pictures(folder: Path) -> dict[str, Pixels]:
    """Every PNG in `folder` by name, a palette expanded to RGB."""
    images = {path.stem: Image.open(path) for path in sorted(folder.glob("*.png"))}
    return {
        name: np.asarray(image.convert("RGB") if image.mode == "P" else image)
        for name, image in images.items()
    }


def recorded_curves(corpus: Path) -> dict[str, Any]:
    """Set, picture, codec: points of bits per pixel, PSNR, encode and decode seconds."""
    curves: dict[str, Any] = json.loads((corpus / "peer_curves.json").read_text())
    return curves
