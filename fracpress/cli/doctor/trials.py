"""Round trips that reach every stage of the codecs, on inputs that are made up on the spot."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.decoder import decode_opened, open_file
from fracpress.encoder.pipeline import encode_media
from fracpress.limits import Limits
from fracpress.media.model import Media
from fracpress.options import DecodeOptions, EncodeOptions


class Trial(NamedTuple):
    media: Media
    options: EncodeOptions

    def encode(self, runtime: Runtime) -> bytes:
        return encode_media(self.media, self.options, runtime).payload


def decode(file: bytes, runtime: Runtime) -> NDArray[Any]:
    return decode_opened(open_file(file, Limits()), DecodeOptions(), Limits(), runtime).samples


def trials(side: int) -> list[Trial]:
    """One for each method, on `side` x `side` pixels or half as many samples."""
    random = np.random.default_rng(0)
    clouds = random.normal(size=(side, side, 3)).cumsum(axis=0).cumsum(axis=1)
    picture = 128 + 80 * np.sin(clouds / 200) + random.normal(0, 3, clouds.shape)
    photo = Media(picture.clip(0, 255).astype(np.uint8), "image")
    length = side * side // 2
    beats = np.resize(random.normal(0, 100, 211), length) + random.normal(0, 2, length)
    recording = Media(beats.astype(np.int16), "signal")
    return [
        Trial(photo, EncodeOptions(method="lifsw", quality=75, effort="max")),
        Trial(photo, EncodeOptions(method="lifsm", quality=75)),
        Trial(photo, EncodeOptions(method="fis", quality=75)),
        Trial(photo, EncodeOptions(method="fractal_haar", quality=75)),
        Trial(recording, EncodeOptions(method="causal", max_error=2, effort="max")),
    ]
