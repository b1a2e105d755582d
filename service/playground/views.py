"""Turns any input, or a .frac file, into something that a browser can draw."""

import base64
import io
import math

import numpy as np
from PIL import Image

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.container import MAGIC
from fracpress.decoder import decode_parsed, parse_file
from fracpress.encoder.ssimulacra2 import MIN_SIDE
from fracpress.jobs.encode import read_input, split_input
from fracpress.jobs.job import Reply, Upload
from fracpress.jobs.limits import JobLimits
from fracpress.jobs.uploads import Submission, unpack
from fracpress.media.model import Attachment, Media, Origin
from fracpress.media.resizing import fitted
from fracpress.options import DecodeOptions, EncodeOptions, Options
from fracpress.samples import MAX_PIXEL_CHANNELS, Kind, Samples
from fracpress.schema import Schema

# Of a longer signal, a plot gets the start.
_PLOTTED_SAMPLES, _PLOTTED_CHANNELS = 2**20, 8
_BYTES_PER_SAMPLE = 32


class InputOptions(Options):
    """Those of /encode that decide which samples it takes."""

    width: str | None = None
    height: str | None = None
    frame: str | None = None
    fill_value: str | None = None


class ViewOptions(InputOptions):
    low: float | None = None
    high: float | None = None
    """The original's black and white, so that a decoded picture is drawn like it."""
    iterations: int | None = None


class View(Schema):
    kind: Kind
    width: int
    height: int
    channels: int
    slices: int
    """Of several frames, or the slices of a volume, this is the first."""
    is_picture_file: bool
    has_score: bool
    """Whether SSIMULACRA2 applies, and so `tune=perceptual`."""
    dtype: str
    exact_channels: tuple[int, ...]
    low: float
    high: float
    """The range of the finite samples that a lossy target applies to."""
    content: str
    """In base64: an 8-bit PNG, or `width` little-endian float64 for each channel in turn."""


def view_upload(upload: Upload, limits: JobLimits, runtime: Runtime) -> Reply:
    submission = unpack(upload, limits, runtime)
    options = submission.options(ViewOptions)
    limits = limits.with_extra(_BYTES_PER_SAMPLE)
    if isinstance(file := submission.content, bytes) and file.startswith(MAGIC):
        decoding = DecodeOptions.parse({"iterations": options.iterations})
        media = decode_parsed(parse_file(file, limits), decoding, limits, runtime)
    else:
        media = read_original(submission, upload, options, limits, runtime)
    return Reply.of(view_of(media, options.low, options.high))


def read_original(
    submission: Submission,
    upload: Upload,
    options: InputOptions,
    limits: JobLimits,
    runtime: Runtime,
) -> Media:
    data, json_options = split_input(submission, upload)
    given = options.model_dump(include=set(InputOptions.model_fields), exclude_none=True)
    parsed = EncodeOptions.parse(json_options | given)
    return fitted(read_input(data, parsed, limits), parsed, runtime)


def has_score(media: Media) -> bool:
    fmt = media.fmt
    is_picture = fmt.dtype in (np.uint8, np.uint16) and fmt.channels <= MAX_PIXEL_CHANNELS
    return is_picture and min(fmt.height, fmt.width) >= MIN_SIDE and not _slice_axes(media)


def _slice_axes(media: Media) -> int:
    """How many leading axes count pictures. Of an array, a short last axis is channels."""
    if media.origin is Origin.PICTURE or media.fmt.is_signal:
        return media.frame_axes
    shape = media.samples.shape
    return max(0, len(shape) - 2 - (shape[-1] <= MAX_PIXEL_CHANNELS))


def view_of(media: Media, low: float | None = None, high: float | None = None) -> View:
    if low is None or high is None:
        lossy = np.delete(media.folded, media.exact_channels, axis=2)
        readings = lossy[np.isfinite(lossy) & ~np.isin(lossy, media.fill_values)]
        low, high = (float(readings.min()), float(readings.max())) if readings.size else (0, 1)
    axes = _slice_axes(media)
    samples = Media(media.samples[(0,) * axes + (...,)], media.kind).folded
    if media.fmt.is_signal:
        samples = samples[:, :_PLOTTED_SAMPLES, :_PLOTTED_CHANNELS]
        content = samples[0].T.astype("<f8").tobytes()
    else:
        content = _png(
            _eight_bit(samples, low, high), media.attachments.get(Attachment.ICC_PROFILE)
        )
    return View(
        kind=media.kind,
        **dict(zip(("height", "width", "channels"), samples.shape, strict=True)),
        slices=math.prod(media.samples.shape[:axes]),
        is_picture_file=media.origin is Origin.PICTURE,
        has_score=has_score(media),
        dtype=samples.dtype.name,
        exact_channels=media.exact_channels,
        low=low,
        high=high,
        content=base64.b64encode(content).decode(),
    )


def _eight_bit(samples: Samples, low: float, high: float) -> Samples:
    if samples.dtype == np.uint8 and samples.shape[2] <= MAX_PIXEL_CHANNELS:
        return samples
    # Halved, since the range of float64 samples may not be a float64.
    halves = np.divide(samples[..., : 3 if samples.shape[2] >= 3 else 1], 2, dtype=np.float64)
    fractions = (halves - low / 2) / (high / 2 - low / 2 or 1)
    return np.asarray(np.rint(255 * np.nan_to_num(fractions.clip(0, 1))), np.uint8)


def image_of(pixels: Samples) -> Image.Image:
    return Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)


def _png(pixels: Samples, profile: bytes | None) -> bytes:
    file = io.BytesIO()
    image_of(pixels).save(file, "PNG", compress_level=1, icc_profile=profile)
    return file.getvalue()
