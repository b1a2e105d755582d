"""Encodings of the training photos, varied so that a model meets more than 59 pictures."""

import io
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from benchmarks.corpus import Pixels, pictures
from fracpress.models.store import FOLDER, load_model
from fracpress.samples import Source

_SIDE = 448
_GREY_SHARE = 0.06
_ENLARGED_SHARE = 0.25
_JPEG_SHARE = 0.06
_GRAPHIC_SHARE = 0.05
_PERCEPTUAL_SHARE = 0.5
_NOISY_SHARE = 0.35


def training_photos(corpus: Path) -> list[Pixels]:
    return [
        photo for folder in ("train", "train_more") for photo in pictures(corpus / folder).values()
    ]


def variations(photos: list[Pixels], random: np.random.Generator) -> Iterator[Source]:
    """Without end, each photo in turn, under either tune."""
    while True:
        for number in random.permutation(len(photos)):
            source = Source.of(np.array(_varied(photos[number], random), order="C"), "image")
            yield replace(source, is_perceptual=bool(random.random() < _PERCEPTUAL_SHARE))


def random_step(random: np.random.Generator) -> float:
    """Mostly where people compress photos, with a tail towards the nearly lossless."""
    return float(np.exp(random.triangular(np.log(1), np.log(22), np.log(130))))


def save_model(name: str, **arrays: NDArray[Any]) -> None:
    np.savez_compressed(FOLDER / f"{name}.npz", allow_pickle=False, **arrays)
    load_model.cache_clear()


def _varied(photo: Pixels, random: np.random.Generator) -> Pixels:
    """The photos were scaled down and are clean. Film and sensors are softer, with grain."""
    side = _SIDE / (random.uniform(1, 1.8) if random.random() < _ENLARGED_SHARE else 1)
    top, left = (int(random.integers(length - side)) for length in photo.shape[:2])
    image = Image.fromarray(photo[top : top + int(side), left : left + int(side)])
    image = image.resize((_SIDE, _SIDE), Image.Resampling.LANCZOS)
    varied = np.rot90(np.asarray(image), int(random.integers(4)))
    varied = varied[:, :: random.choice([-1, 1])]
    if random.random() < 0.25:
        varied = 255 - varied[..., :: random.choice([-1, 1])]
    if random.random() < _NOISY_SHARE:
        grain = random.standard_normal((_SIDE, _SIDE, 4), np.float32) * random.uniform(0.5, 3)
        varied = varied + grain[..., 3:] + grain[..., :3] * random.uniform(0.1, 0.8)
    image = Image.fromarray(np.clip(np.rint(varied), 0, 255).astype(np.uint8))
    if random.random() < _GRAPHIC_SHARE:  # Flat colours, with edges that mostly follow the axes.
        cells = image.resize(tuple(random.integers(_SIDE // 12, _SIDE, 2)), Image.Resampling.BOX)
        flat = cells.quantize(int(random.integers(2, 9)), Image.Quantize.FASTOCTREE)
        image = flat.convert("RGB").resize(image.size, Image.Resampling.BOX)
    if random.random() < _JPEG_SHARE:
        image.save(file := io.BytesIO(), "JPEG", quality=int(random.integers(80, 96)))
        image = Image.open(file)
    return np.atleast_3d(np.asarray(image.convert("L" if random.random() < _GREY_SHARE else "RGB")))
