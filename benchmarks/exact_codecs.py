"""fracpress and its peers for exact and error-bounded pictures, each on one thread."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

import fracpress
from benchmarks.corpus import Pixels
from benchmarks.measure import timed


class Run(NamedTuple):
    size: int
    encode_seconds: float
    decode_seconds: float


class ExactCodec(NamedTuple):
    encode: Callable[[Pixels], Any]
    decode: Callable[[Any], Any]
    bound: int = 0

    def run(self, pixels: Pixels, repeats: int = 1) -> Run:
        file, encode_seconds = timed(lambda: self.encode(pixels), repeats)
        decoded, decode_seconds = timed(lambda: self.decode(file))
        if np.abs(decoded.astype(np.int16) - pixels).max() > self.bound:
            raise AssertionError(f"A file came back with an error above {self.bound}.")
        return Run(len(file), encode_seconds, decode_seconds)


def ours(bound: int = 0, effort: str = "default") -> ExactCodec:
    return ExactCodec(
        lambda pixels: fracpress.encode(pixels, max_error=bound, effort=effort, threads=1),
        lambda file: fracpress.decode(file, threads=1),
        bound,
    )


def jpeg_ls(bound: int) -> ExactCodec:
    return ExactCodec(
        lambda pixels: imagecodecs.jpegls_encode(pixels, level=bound),
        imagecodecs.jpegls_decode,
        bound,
    )


JPEG_XL = ExactCodec(
    lambda pixels: imagecodecs.jpegxl_encode(pixels, lossless=True, effort=7, numthreads=1),
    lambda file: imagecodecs.jpegxl_decode(file, numthreads=1),
)
WEBP = ExactCodec(
    lambda pixels: imagecodecs.webp_encode(pixels, 100, lossless=True, method=6, numthreads=1),
    imagecodecs.webp_decode,
)


def change(ratios: Iterable[float]) -> str:
    """The geometric mean of ratios of sizes, as a percentage more or less."""
    return f"{np.expm1(np.log(list(ratios)).mean()):+.1%}"


def time_ratios(mine: list[Run], peer: list[Run]) -> list[str]:
    """Of encoding and of decoding, each summed over the pictures."""
    return [f"{ratio:.2f}" for ratio in (np.sum(mine, axis=0) / np.sum(peer, axis=0))[1:]]
