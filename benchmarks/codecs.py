"""fracpress and its peers for pictures, each on one thread.

A `Codec` is lossy and traces a rate-distortion curve. A `BoundedCodec` is lossless, or keeps every
error within a bound.
"""

import io
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import imagecodecs
import numpy as np
from PIL import AvifImagePlugin, Image

import fracpress
from benchmarks.corpus import Pixels
from benchmarks.measure import Curve, Point, psnr, timed
from fracpress.options import Effort

Score = Callable[[Pixels, Pixels], float]
# By codec, then by picture.
Curves = dict[str, dict[str, Curve]]

_DECODE_REPEATS = 2


@dataclass(frozen=True)
class Codec:
    name: str
    settings: Sequence[float]
    encode: Callable[[Pixels, float], bytes]
    decode: Callable[[bytes], Pixels]

    def points(self, pixels: Pixels, setting: float, scores: Sequence[Score]) -> list[Point]:
        """One file, by each score."""
        file, encode_seconds = timed(lambda: self.encode(pixels, setting))
        decoded, decode_seconds = timed(lambda: self.decode(file), _DECODE_REPEATS)
        bits_per_pixel = 8 * len(file) / (pixels.shape[0] * pixels.shape[1])
        return [
            Point(bits_per_pixel, score(pixels, decoded), encode_seconds, decode_seconds)
            for score in scores
        ]

    def curves(self, pictures: dict[str, Pixels]) -> dict[str, Curve]:
        return side_by_side([self], pictures)[self.name]


def side_by_side(codecs: Sequence[Codec], pictures: dict[str, Pixels]) -> Curves:
    return scored(codecs, pictures, [psnr])[0]


def scored(
    codecs: Sequence[Codec], pictures: dict[str, Pixels], scores: Sequence[Score]
) -> list[Curves]:
    """By each score. The codecs are interleaved, so that load slows them all alike."""
    found: list[Curves] = [{codec.name: {} for codec in codecs} for _ in scores]
    for codec in codecs:  # So that loading code is not charged to the first picture.
        codec.points(next(iter(pictures.values())), codec.settings[0], [])
    for pixels in pictures.values():  # For some, `auto` loads another method to try it.
        codecs[0].points(pixels, codecs[0].settings[0], [])
    for (name, pixels), codec in itertools.product(pictures.items(), codecs):
        points = [codec.points(pixels, setting, scores) for setting in codec.settings]
        for curves, curve in zip(found, zip(*points, strict=True), strict=True):
            curves[codec.name][name] = curve
    return found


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


JPEG = _pillow(
    "JPEG",
    (10, 20, 40, 60, 80, 90, 95),
    lambda quality: {"format": "JPEG", "quality": quality, "optimize": True},
)
WEBP = _pillow(
    "WebP",
    (2, 15, 40, 70, 85, 93),
    lambda quality: {"format": "WEBP", "quality": quality, "method": 4},
)
JPEG_2000 = _pillow(
    "JPEG 2000",
    (27, 29.5, 32, 35, 38, 41),
    lambda decibels: {
        "format": "JPEG2000",
        "no_jp2": True,
        "irreversible": True,
        "mct": 1,
        "quality_mode": "dB",
        "quality_layers": [decibels],
    },
)


def _avif(name: str, qualities: Sequence[float], tune: str) -> Codec:
    options = {"format": "AVIF", "speed": 6, "subsampling": "4:4:4", "max_threads": 1}
    return _pillow(
        name, qualities, lambda quality: options | {"quality": quality, "advanced": {"tune": tune}}
    )


AVIF = _avif("AVIF", (18, 30, 42, 55, 68, 80), "psnr")
AVIF_IQ = _avif("AVIF iq", (30, 45, 60, 75, 87), "iq")
JPEG_XL = Codec(
    "JPEG XL",
    (9, 6, 3.5, 2, 1.2, 0.7),
    lambda pixels, distance: bytes(
        imagecodecs.jpegxl_encode(pixels, distance=distance, effort=7, numthreads=1)
    ),
    lambda file: np.asarray(imagecodecs.jpegxl_decode(file, numthreads=1)),
)


def efforts(qualities: Sequence[float], **options: Any) -> dict[str, Codec]:
    return {
        name: ours(f"fracpress {name}", qualities, effort=name, **options)
        for name in get_args(Effort)
    }


# Pillow gives the AVIF decoder every core unless told otherwise.
AvifImagePlugin.DEFAULT_MAX_THREADS = 1


class Run(NamedTuple):
    size: int
    encode_seconds: float
    decode_seconds: float


class BoundedCodec(NamedTuple):
    encode: Callable[[Pixels], Any]
    decode: Callable[[Any], Any]
    bound: int = 0

    def run(self, pixels: Pixels, repeats: int = 1) -> Run:
        file, encode_seconds = timed(lambda: self.encode(pixels), repeats)
        decoded, decode_seconds = timed(lambda: self.decode(file))
        if np.abs(decoded.astype(np.int16) - pixels).max() > self.bound:
            raise AssertionError(f"A file came back with an error above {self.bound}.")
        return Run(len(file), encode_seconds, decode_seconds)


def ours_bounded(bound: int = 0, effort: Effort = "default") -> BoundedCodec:
    return BoundedCodec(
        lambda pixels: fracpress.encode(pixels, max_error=bound, effort=effort, threads=1),
        lambda file: fracpress.decode(file, threads=1),
        bound,
    )


def jpeg_ls(bound: int) -> BoundedCodec:
    return BoundedCodec(
        lambda pixels: imagecodecs.jpegls_encode(pixels, level=bound),
        imagecodecs.jpegls_decode,
        bound,
    )


LOSSLESS_JPEG_XL = BoundedCodec(
    lambda pixels: imagecodecs.jpegxl_encode(pixels, lossless=True, effort=7, numthreads=1),
    lambda file: imagecodecs.jpegxl_decode(file, numthreads=1),
)
LOSSLESS_WEBP = BoundedCodec(
    lambda pixels: imagecodecs.webp_encode(pixels, 100, lossless=True, method=6, numthreads=1),
    imagecodecs.webp_decode,
)
LOSSLESS_PEERS = {"WebP": LOSSLESS_WEBP, "JPEG XL": LOSSLESS_JPEG_XL}


def size_change(ratios: Iterable[float]) -> str:
    """The geometric mean of ratios of sizes, as a percentage more or less."""
    return f"{np.expm1(np.log(list(ratios)).mean()):+.1%}"


def time_ratios(mine: list[Run], peer: list[Run]) -> list[str]:
    """Of encoding and of decoding, each summed over the pictures."""
    return [f"{ratio:.2f}" for ratio in (np.sum(mine, axis=0) / np.sum(peer, axis=0))[1:]]
