"""Jobs on synthetic inputs, by which a machine's CPU and GPU are checked and timed."""

import functools
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Workload
from fracpress.backend.runtime import Runtime, Stopwatch
from fracpress.decoder import decode_parsed, parse_file
from fracpress.encoder.pipeline import encode_media
from fracpress.limits import Limits
from fracpress.media.model import Media
from fracpress.options import DecodeOptions, EncodeOptions

_COLOUR_MIX = np.array([[1, 1, 1], [0.2, 0, -0.2], [-0.1, 0.1, -0.1]], np.float32)
_PATCH = 384


class RoundTrip(NamedTuple):
    media: Media
    options: EncodeOptions

    def encode(self, runtime: Runtime) -> bytes:
        return encode_media(self.media, self.options, runtime).payload


def decode(file: bytes, runtime: Runtime) -> NDArray[Any]:
    return decode_parsed(parse_file(file, Limits()), DecodeOptions(), Limits(), runtime).samples


def time_on_one_core(round_trips: Sequence[RoundTrip]) -> tuple[Stopwatch, Stopwatch]:
    """Encoding and decoding, in processor time, after a first run that loads the kernels."""
    decode(round_trips[0].encode(Runtime()), Runtime())
    encoding, decoding = (Stopwatch(Runtime(), time.process_time) for _ in range(2))
    for round_trip in round_trips:
        decoding.run(functools.partial(decode, encoding.run(round_trip.encode)))
    return encoding, decoding


def photo(side: int) -> Media:
    """Smooth regions with sharp outlines, some of them textured. It repeats, to be made fast."""
    random, patch = np.random.default_rng(0), min(side, _PATCH)
    frequencies = np.hypot(np.fft.fftfreq(patch)[:, None], np.fft.rfftfreq(patch)) + 1 / patch

    def noise(exponent: float, count: int) -> NDArray[np.float64]:
        white = np.fft.rfft2(random.normal(size=(count, patch, patch)))
        fields = np.fft.irfft2(white / frequencies**exponent, (patch, patch))
        fields -= fields.mean(axis=(1, 2), keepdims=True)
        return np.asarray(fields / fields.std()).transpose(1, 2, 0)

    regions = noise(2.2, 3)
    planes = 20 * regions + 14 * np.rint(regions) + 16 * noise(0.9, 3) * (regions[..., 1:2] > 0)
    pixels = (128 + planes @ _COLOUR_MIX + random.normal(size=planes.shape)).clip(0, 255)
    more = (0, side - patch)
    return Media(np.pad(pixels.astype(np.uint8), (more, more, (0, 0)), "wrap"), "image")


def recording(length: int) -> Media:
    random = np.random.default_rng(0)
    periodic = np.resize(random.normal(0, 100, 211), length) + random.normal(0, 2, length)
    return Media(periodic.astype(np.int16), "signal")


def job_like(workload: Workload) -> Callable[[Runtime], object]:
    side = math.isqrt(workload.size)
    if workload.task == "render":
        from fracpress.ifs import IFS, AffineMap

        corners = [[0, 0], [0.5, 0], [0, 0.5]]
        gasket = IFS(maps=[AffineMap(scale=0.5, offset=corner) for corner in corners])
        return lambda runtime: gasket.attractor(side, runtime=runtime)
    media = photo(side) if workload.kind == "image" else recording(workload.size)
    options = {"method": workload.method, "effort": workload.effort}
    target = {} if workload.method == "original" else {"quality": 75}
    round_trip = RoundTrip(media, EncodeOptions.parse(options | target))
    if workload.task == "encode":
        return round_trip.encode
    return functools.partial(decode, round_trip.encode(Runtime()))
