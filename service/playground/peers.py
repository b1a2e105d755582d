"""The same picture as a JPEG, WebP or AVIF file of the same size."""

import bisect
import functools
import io
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from PIL import Image
from pydantic import PositiveInt

from fracpress.backend.runtime import Runtime
from fracpress.encoder.distortion import DistortionMeter
from fracpress.errors import InvalidDataError
from fracpress.jobs.job import Reply, Upload
from fracpress.jobs.limits import JobLimits
from fracpress.jobs.uploads import unpack
from fracpress.media.model import Media
from fracpress.options import Options
from fracpress.samples import Samples, Source
from fracpress.schema import Schema
from service.playground.views import View, image_of, read_original, view_of

Codec = Literal["jpeg", "webp", "avif"]

# Those of the benchmarks, and for JPEG full chroma too. The best result counts.
_SETTINGS: dict[Codec, list[dict[str, Any]]] = {
    "jpeg": [
        {"format": "JPEG", "optimize": True},
        {"format": "JPEG", "optimize": True, "subsampling": "4:4:4"},
    ],
    "webp": [{"format": "WEBP", "method": 4}],
    "avif": [
        {
            "format": "AVIF",
            "speed": 6,
            "subsampling": "4:4:4",
            "max_threads": 1,
            "advanced": {"tune": "psnr"},
        }
    ],
}
_LOSSLESS_WEBP = {"format": "WEBP", "lossless": True, "quality": 100, "method": 5}
_QUALITIES = range(101)
# With so few, lossless WebP may well be the smaller.
_COLOURS_OF_GRAPHICS = 2**14
_MAX_SIDE = 16_383
_SIZE_TOLERANCE = 1.05
_BYTES_PER_SAMPLE = 48


class PeerOptions(Options):
    codec: Codec
    size: PositiveInt
    exact: bool = False
    """Whether the file to match is lossless, and so WebP is to be."""


class Peer(Schema):
    bytes: int
    psnr: float | None
    view: View


def peer_upload(upload: Upload, limits: JobLimits, runtime: Runtime) -> Reply:
    submission = unpack(upload, limits, runtime)
    options = submission.options(PeerOptions)
    media = read_original(submission, upload, limits.with_extra(_BYTES_PER_SAMPLE))
    samples = media.folded
    image = _opaque_image(media, samples)
    files = _candidates(image, options, runtime)

    meter = DistortionMeter(Source.of(samples, "image"), None, samples.size, runtime)
    # A setting that cannot get down to the size does not win by being larger.
    max_size = _SIZE_TOLERANCE * max(options.size, min(map(len, files)))
    results = [
        (file, _decoded(file, image.mode, samples)) for file in files if len(file) <= max_size
    ]
    file, decoded = min(results, key=lambda result: meter.measure(result[1]).rmse)
    view = view_of(replace(media, samples=media.arrangement.unfold(decoded)))
    return Reply.of(Peer(bytes=len(file), psnr=meter.measure(decoded).psnr, view=view))


def _opaque_image(media: Media, samples: Samples) -> Image.Image:
    colours = 3 if samples.shape[2] >= 3 else 1
    if media.fmt.is_signal or samples.dtype != np.uint8 or (samples[..., colours:] < 255).any():
        raise InvalidDataError("Only opaque 8-bit pictures are compared.")
    if max(samples.shape) > _MAX_SIDE:
        raise InvalidDataError(f"WebP cannot hold a side of more than {_MAX_SIDE:,} pixels.")
    return image_of(samples[..., :colours])


def _candidates(image: Image.Image, options: PeerOptions, runtime: Runtime) -> list[bytes]:
    if options.codec == "webp" and options.exact:
        return [_saved(image, _LOSSLESS_WEBP)]
    files = [_nearest(image, options.size, each, runtime) for each in _SETTINGS[options.codec]]
    if options.codec == "webp" and image.getcolors(_COLOURS_OF_GRAPHICS):
        files.append(_saved(image, _LOSSLESS_WEBP))
    return files


def _nearest(image: Image.Image, size: int, settings: dict[str, Any], runtime: Runtime) -> bytes:
    """The file of the quality that comes closest to `size`."""

    @functools.cache
    def at(quality: int) -> bytes:
        runtime.checkpoint()
        return _saved(image, settings | {"quality": quality})

    above = bisect.bisect_left(_QUALITIES, size, key=lambda quality: len(at(quality)))
    around = _QUALITIES[max(0, above - 1) : above + 1]
    return min(map(at, around), key=lambda file: abs(len(file) - size))


def _saved(image: Image.Image, settings: dict[str, Any]) -> bytes:
    file = io.BytesIO()
    image.save(file, **settings)
    return file.getvalue()


def _decoded(file: bytes, mode: str, original: Samples) -> Samples:
    """With the original's alpha, which counts in fracpress's PSNR too."""
    colours = np.atleast_3d(np.asarray(Image.open(io.BytesIO(file)).convert(mode)))
    return np.dstack([colours, original[..., colours.shape[2] :]])
