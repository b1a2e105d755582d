"""Compiles the kernels, or loads them from the cache, by running every method once."""

import gc
import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, get_args

import numpy as np

from fracpress.backend import kernel_cache
from fracpress.backend.runtime import Runtime
from fracpress.decoder import decode_parsed, parse_file
from fracpress.encoder.pipeline import encode_media
from fracpress.limits import Limits
from fracpress.media.model import Media
from fracpress.methods.registry import AUTO, LIFSW, METHODS
from fracpress.options import DecodeOptions, Effort, EncodeOptions

_TARGETS = ({"psnr": 35}, {"lossless": True})
_YOUNG_COLLECTIONS_PER_FULL = 100


@contextmanager
def _few_full_collections() -> Iterator[None]:
    """Each walks all that the compiler has kept, which would take a twelfth of its time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(*thresholds[:2], _YOUNG_COLLECTIONS_PER_FULL)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@_few_full_collections()
def compile_kernels(runtime: Runtime, all_cached: Callable[[], None] = lambda: None) -> None:
    """`all_cached` is called early if the rest is only to load, which takes a moment each."""
    first, *rest = _cases()
    _round_trip(*first, runtime)
    if kernel_cache.is_complete():
        all_cached()
    for case in rest:
        _round_trip(*case, runtime)
    kernel_cache.record_complete()


def _cases() -> list[tuple[Media, dict[str, Any]]]:
    """What most first requests need comes first: a photo, and a signal within a bound."""
    samples = photo, *_, recording = _samples()
    # `auto` tries the methods at each effort, but decodes only the one that wins.
    settings = [*((AUTO, e) for e in get_args(Effort)), *((m.name, "fast") for m in METHODS)]
    every = itertools.product(settings, _TARGETS, samples)
    return [
        # Named, since `auto` tries every method on a picture so small.
        (photo, {"method": LIFSW.name, "quality": 75}),
        (recording, {"max_error": 0.01}),
        (photo, {"ssimulacra2": 70}),
        *((media, {"method": n, "effort": e, **target}) for (n, e), target, media in every),
    ]


def _round_trip(media: Media, options: dict[str, Any], runtime: Runtime) -> None:
    file = encode_media(media, EncodeOptions.parse(options), runtime).payload
    decode_parsed(parse_file(file, Limits()), DecodeOptions(), Limits(), runtime)


def _samples() -> list[Media]:
    """Stand-ins for a photo, a screenshot, a recording and a volume."""
    noise = np.random.default_rng(0).normal(size=(64, 64, 3))
    photo = np.clip(128 + 4 * noise.cumsum(axis=1), 0, 255).astype(np.uint8)
    screenshot = np.tile(np.where(noise[:8, :8] > 0, 255, 0).astype(np.uint8), (8, 8, 1))
    recording = np.sin(np.arange(4096) / 9) + noise[..., 0].ravel() / 50
    images = photo, screenshot, noise.reshape(-1, 16, 16)[:12].cumsum(axis=0).astype(np.float32)
    return [*(Media(image, "image") for image in images), Media(recording, "signal")]
