"""The same picture as a JPEG, WebP, AVIF or JPEG XL file of the same size, and each one's score."""

import bisect
import functools
import io
import math
from dataclasses import replace
from typing import Any, Literal

import imagecodecs
import numpy as np
from PIL import Image
from pydantic import PositiveInt

from fracpress.backend.runtime import Runtime
from fracpress.decoder import decode_parsed, parse_file
from fracpress.encoder.distortion import DistortionMeter
from fracpress.encoder.ssimulacra2 import Ssimulacra2
from fracpress.errors import InvalidDataError
from fracpress.jobs.job import FILE_MEDIA_TYPE, Reply, Upload
from fracpress.jobs.limits import JobLimits
from fracpress.jobs.uploads import read_form, unpack
from fracpress.media.model import Media
from fracpress.options import DecodeOptions
from fracpress.samples import Samples, Source
from fracpress.schema import Schema
from service.playground.views import InputOptions, View, has_score, image_of, read_original, view_of

Codec = Literal["jpeg", "webp", "avif", "avif_iq", "jxl"]

_AVIF = {"format": "AVIF", "speed": 6, "subsampling": "4:4:4", "max_threads": 1}

# Those of the benchmarks, and for JPEG full chroma too. The best result counts.
_SETTINGS: dict[Codec, list[dict[str, Any]]] = {
    "jpeg": [
        {"format": "JPEG", "optimize": True},
        {"format": "JPEG", "optimize": True, "subsampling": "4:4:4"},
    ],
    "webp": [{"format": "WEBP", "method": 4}],
    "avif": [_AVIF | {"advanced": {"tune": "psnr"}}],
    "avif_iq": [_AVIF | {"advanced": {"tune": "iq"}}],
    "jxl": [{"format": "JXL", "lossless": False}],
}
_LOSSLESS: dict[Codec, dict[str, Any]] = {
    "webp": {"format": "WEBP", "lossless": True, "quality": 100, "method": 5},
    "jxl": {"format": "JXL", "lossless": True},
}
_JXL_EFFORT = 7
_QUALITIES = range(101)
# With so few, a lossless file may well be the smaller.
_COLOURS_OF_GRAPHICS = 2**14
_MAX_SIDE = 16_383
_SIZE_TOLERANCE = 1.05
_BYTES_PER_SAMPLE = 48


class PeerOptions(InputOptions):
    codec: Codec
    size: PositiveInt
    exact: bool = False
    """Whether the file to match is lossless, and so WebP and JPEG XL are to be."""
    by_eye: bool = False
    """Whether the best of a format's settings is that with the best score, and not PSNR."""


class Score(Schema):
    ssimulacra2: float | None


class Peer(Score):
    bytes: int
    psnr: float | None
    view: View


def score_upload(upload: Upload, limits: JobLimits, runtime: Runtime) -> Reply:
    """The score of the .frac file `encoded` against the upload `original`."""
    limits = limits.with_extra(_BYTES_PER_SAMPLE)
    original, encoded = (
        p.content for p in read_form(upload, ["original", "encoded"], runtime).files
    )
    submission = unpack(Upload(original, FILE_MEDIA_TYPE, upload.query), limits, runtime)
    media = read_original(submission, upload, submission.options(InputOptions), limits, runtime)
    decoded = decode_parsed(parse_file(encoded, limits), DecodeOptions(), limits, runtime)
    if (decoded.samples.shape, decoded.fmt.dtype) != (media.samples.shape, media.fmt.dtype):
        raise InvalidDataError("The .frac file was not made from this original.")
    return Reply.of(Score(ssimulacra2=_score(media, decoded.folded)))


def _score(media: Media, decoded: Samples) -> float | None:
    return Ssimulacra2(media.folded).score(decoded) if has_score(media) else None


def peer_upload(upload: Upload, limits: JobLimits, runtime: Runtime) -> Reply:
    submission = unpack(upload, limits, runtime)
    options = submission.options(PeerOptions)
    media = read_original(
        submission, upload, options, limits.with_extra(_BYTES_PER_SAMPLE), runtime
    )
    samples = media.folded
    image = _opaque_image(media, samples)
    files = _candidates(image, options, runtime)

    meter = DistortionMeter(Source.of(samples, "image"), None, samples.size, runtime)
    # A setting that cannot get down to the size does not win by being larger.
    max_size = _SIZE_TOLERANCE * max(options.size, min(map(len, files)))

    def measured(file: bytes) -> Peer:
        decoded = _decoded(file, options.codec, image.mode, samples)
        return Peer(
            bytes=len(file),
            psnr=meter.measure(decoded).psnr,
            ssimulacra2=_score(media, decoded),
            view=view_of(replace(media, samples=media.arrangement.unfold(decoded))),
        )

    def merit(peer: Peer) -> float:
        by_eye = peer.ssimulacra2 if options.by_eye else None
        return (peer.psnr or math.inf) if by_eye is None else by_eye

    return Reply.of(max((measured(file) for file in files if len(file) <= max_size), key=merit))


def _opaque_image(media: Media, samples: Samples) -> Image.Image:
    colours = 3 if samples.shape[2] >= 3 else 1
    if media.fmt.is_signal or samples.dtype != np.uint8 or (samples[..., colours:] < 255).any():
        raise InvalidDataError("Only opaque 8-bit pictures are compared.")
    if media.arrangement.slices:
        raise InvalidDataError("Only single pictures are compared. Choose a frame.")
    if max(samples.shape) > _MAX_SIDE:
        raise InvalidDataError(f"WebP cannot hold a side of more than {_MAX_SIDE:,} pixels.")
    return image_of(samples[..., :colours])


def _candidates(image: Image.Image, options: PeerOptions, runtime: Runtime) -> list[bytes]:
    lossless = _LOSSLESS.get(options.codec)
    if lossless and options.exact:
        return [_saved(image, lossless)]
    files = [_nearest(image, options.size, each, runtime) for each in _SETTINGS[options.codec]]
    if lossless and image.getcolors(_COLOURS_OF_GRAPHICS):
        files.append(_saved(image, lossless))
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
    if settings["format"] == "JXL":
        level, lossless = settings.get("quality"), settings["lossless"]
        pixels = np.asarray(image)
        return bytes(
            imagecodecs.jpegxl_encode(
                pixels, level, lossless=lossless, effort=_JXL_EFFORT, numthreads=1
            )
        )
    file = io.BytesIO()
    image.save(file, **settings)
    return file.getvalue()


def _decoded(file: bytes, codec: Codec, mode: str, original: Samples) -> Samples:
    """With the original's alpha, which counts in fracpress's PSNR too."""
    if codec == "jxl":
        colours = np.atleast_3d(imagecodecs.jpegxl_decode(file, numthreads=1))
    else:
        colours = np.atleast_3d(np.asarray(Image.open(io.BytesIO(file)).convert(mode)))
    return np.dstack([colours, original[..., colours.shape[2] :]])
