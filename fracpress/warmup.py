"""Compiles the kernels, or loads them from the cache, by running every method once."""

import itertools
from typing import get_args

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.decoder import decode_parsed, parse_file
from fracpress.encoder.pipeline import encode_media
from fracpress.limits import Limits
from fracpress.media.model import Media
from fracpress.methods.registry import AUTO, METHODS
from fracpress.options import DecodeOptions, Effort, EncodeOptions

_TARGETS = ({"psnr": 35}, {"lossless": True})


def compile_kernels(runtime: Runtime) -> None:
    names = [AUTO, *(method.name for method in METHODS)]
    cases = itertools.product(names, get_args(Effort), _TARGETS, _samples())
    scored = (AUTO, "default", {"ssimulacra2": 70}, _samples()[0])
    for name, effort, target, media in [*cases, scored]:
        options = EncodeOptions.parse({"method": name, "effort": effort, **target})
        parsed = parse_file(encode_media(media, options, runtime).payload, Limits())
        decode_parsed(parsed, DecodeOptions(), Limits(), runtime)


def _samples() -> list[Media]:
    """A stand-in for a photo, one for a screenshot and one for a recording."""
    noise = np.random.default_rng(0).normal(size=(64, 64, 3))
    photo = np.clip(128 + 4 * noise.cumsum(axis=1), 0, 255).astype(np.uint8)
    screenshot = np.tile(np.where(noise[:8, :8] > 0, 255, 0).astype(np.uint8), (8, 8, 1))
    recording = np.sin(np.arange(4096) / 9) + noise[..., 0].ravel() / 50
    return [Media(photo, "image"), Media(screenshot, "image"), Media(recording, "signal")]
