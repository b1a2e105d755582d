"""Encodings of the training photos, varied so that a model meets more than 40 pictures."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from benchmarks.corpus import Pixels, pictures
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Layout, Pyramid
from fracpress.methods.lifsw.bitstream import layout_of
from fracpress.methods.lifsw.encoder import PRESETS, LifswStepEncoder
from fracpress.models.store import FOLDER, load_model
from fracpress.options import Effort
from fracpress.samples import Source

_SIDE = 576
_GREY_SHARE = 0.12
_NOISY_SHARE = 0.35


class Example(NamedTuple):
    layout: Layout
    coefficients: Pyramid
    quantised: Pyramid
    tcq_step: float


def training_photos(corpus: Path) -> list[Pixels]:
    return list(pictures(corpus / "train").values())


def variations(photos: list[Pixels], rounds: int, random: np.random.Generator) -> Iterator[Source]:
    for _ in range(rounds):
        for photo in photos:
            yield Source.of(np.ascontiguousarray(_varied(photo, random)), "image")


def encodings(
    photos: list[Pixels], rounds: int, effort: Effort, random: np.random.Generator
) -> list[Example]:
    """Each photo once a round, without maps."""
    examples = []
    for source in variations(photos, rounds, random):
        encoder = LifswStepEncoder(source, replace(PRESETS[effort], pool=0), Runtime())
        coded = encoder.at(random_step(random)).coded
        examples.append(
            Example(layout_of(source.fmt), encoder.pyramid(), coded.quantised, coded.tcq_step)
        )
    return examples


def random_step(random: np.random.Generator) -> float:
    """Mostly where people compress photos, with a tail towards the nearly lossless."""
    return float(np.exp(random.triangular(np.log(1.2), np.log(16), np.log(110))))


def save_model(name: str, **arrays: NDArray[Any]) -> None:
    np.savez_compressed(FOLDER / f"{name}.npz", allow_pickle=False, **arrays)
    load_model.cache_clear()


def _varied(photo: Pixels, random: np.random.Generator) -> Pixels:
    top, left = (random.integers(max(side - _SIDE, 16)) for side in photo.shape[:2])
    crop = photo[top : top + _SIDE, left : left + _SIDE, random.permutation(3)]
    varied: Pixels = np.rot90(crop, int(random.integers(4)))
    if random.random() < 0.5:
        varied = varied[:, ::-1]
    if random.random() < 0.25:
        varied = 255 - varied
    if random.random() < _NOISY_SHARE:
        # The photos were scaled down and are clean; film and sensors at full size are not.
        grain = random.normal(size=(*varied.shape[:2], 1)) + random.normal(
            scale=random.uniform(0.1, 0.8), size=varied.shape
        )
        varied = np.clip(np.rint(varied + random.uniform(0.5, 3) * grain), 0, 255).astype(np.uint8)
    if random.random() < _GREY_SHARE:
        varied = np.asarray(Image.fromarray(np.ascontiguousarray(varied)).convert("L"))[..., None]
    return varied
