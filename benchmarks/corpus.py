"""Reads the public data that figures are measured on."""

import itertools
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

_DEFAULT_CORPUS = Path(__file__).parents[2] / "shared" / "corpus"

Pixels = NDArray[np.uint8]


def corpus_folder() -> Path:
    folder = Path(os.environ.get("FRACPRESS_CORPUS", _DEFAULT_CORPUS))
    if not folder.is_dir():
        raise SystemExit(f"No corpus at {folder}. Set FRACPRESS_CORPUS (see docs/benchmarks.md).")
    return folder


def pictures(folder: Path) -> dict[str, Pixels]:
    """Every PNG in `folder` by name, a palette expanded to RGB."""
    images = {path.stem: Image.open(path) for path in sorted(folder.glob("*.png"))}
    return {
        name: np.asarray(image.convert("RGB") if image.mode == "P" else image)
        for name, image in images.items()
    }


def kodak_sample(corpus: Path) -> dict[str, Pixels]:
    """Every third Kodak photo, for what is too slow to measure on all."""
    return dict(list(pictures(corpus / "kodak").items())[::3])


def mosaic(corpus: Path, height: int, width: int) -> Pixels:
    """Kodak's landscape photos side by side, over and over."""
    photos = [p for p in pictures(corpus / "kodak").values() if p.shape[1] > p.shape[0]]
    rows, columns, channels = photos[0].shape
    mosaic = np.empty((height, width, channels), np.uint8)
    corners = itertools.product(range(0, height, rows), range(0, width, columns))
    for (top, left), photo in zip(corners, itertools.cycle(photos)):
        part = mosaic[top : top + rows, left : left + columns]
        part[:] = photo[: part.shape[0], : part.shape[1]]
    return mosaic


def recorded_curves(corpus: Path) -> dict[str, Any]:
    """Set, picture, codec: points of bits per pixel, PSNR, encode and decode seconds."""
    curves: dict[str, Any] = json.loads((corpus / "peer_curves.json").read_text())
    return curves
