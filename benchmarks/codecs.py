"""fracpress and its lossy peers behind one interface, each on one thread."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image

import fracpress
from benchmarks.corpus import Pixels
from benchmarks.measure import Curve, Point, psnr, timed

Score = Callable[[Pixels, Pixels], float]


@dataclass(frozen=True)
class Codec:
    name: str
    settings: Sequence[float]
    encode: Callable[[Pixels, float], bytes]
    decode: Callable[[bytes], Pixels]

    def point(self, pixels: Pixels, setting: float, score: Score = psnr) -> Point:
        file, encode_seconds = timed(lambda: self.encode(pixels, setting))
        decoded, decode_seconds = timed(lambda: self.decode(file))
        bits_per_pixel = 8 * len(file) / (pixels.shape[0] * pixels.shape[1])
        return Point(bits_per_pixel, score(pixels, decoded), encode_seconds, decode_seconds)

    def curves(self, pictures: dict[str, Pixels], score: Score = psnr) -> dict[str, Curve]:
        # Unmeasured, so that loading code is not charged to the first picture.
        self.point(next(iter(pictures.values())), self.settings[0])
        return {
            name: [self.point(pixels, setting, score) for setting in self.settings]
            for name, pixels in pictures.items()
        }


def ours(name: str, qualities: Sequence[float], **options: Any) -> Codec:
    return Codec(
        name,
        qualities,
        lambda pixels, quality: fracpress.encode(pixels, quality=quality, threads=1, **options),
        lambda file: fracpress.decode(file, threads=1),
    )


def _pillow(name: str, settings: Sequence[float], options: Callable[[Any], Any]) -> Codec:
    def encode(pixels: Pixels, setting: float) -> bytes:
        file = io.BytesIO()
        Image.fromarray(pixels).save(file, **options(setting))
        return file.getvalue()

    return Codec(name, settings, encode, lambda file: np.asarray(Image.open(io.BytesIO(file))))
