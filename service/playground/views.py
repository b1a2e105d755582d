"""Turns any input, or a .frac file, into something that a browser can draw."""

import base64
import io

import numpy as np
from PIL import Image

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.container import MAGIC
from fracpress.decoder import decode_opened, open_file
from fracpress.jobs.allowance import Allowance
from fracpress.jobs.encode import read_input, split_input
from fracpress.jobs.model import Reply, Upload
from fracpress.jobs.submissions import Submission, unpack
from fracpress.media.model import Attachment, Media
from fracpress.options import DecodeOptions, EncodeOptions, Options
from fracpress.samples import Kind, Samples
from fracpress.schema import Schema

# Of a longer signal, a plot gets the start.
_PLOTTED_SAMPLES, _PLOTTED_CHANNELS = 2**20, 8
_BYTES_PER_SAMPLE = 32


class ViewOptions(Options):
    low: float | None = None
    high: float | None = None
    """The original's black and white, so that a decoded picture is drawn like it."""
    iterations: int | None = None


class DecodeParams(Schema):
    kind: Kind
    width: int
    height: int
    channels: int
    dtype: str
    exact_channels: tuple[int, ...]
    low: float
    high: float
    """The range of the finite samples that a lossy target applies to."""
    content: str
    """In base64: an 8-bit PNG, or `width` little-endian float64 for each channel in turn."""


def view_upload(upload: Upload, allowance: Allowance, runtime: Runtime) -> Reply:
    submission = unpack(upload, allowance, runtime)
    options = submission.options(ViewOptions)
    allowance = allowance.with_extra(_BYTES_PER_SAMPLE)
    if isinstance(file := submission.content, bytes) and file.startswith(MAGIC):
        decoding = DecodeOptions.parse({"iterations": options.iterations})
        media = decode_opened(open_file(file, allowance), decoding, allowance, runtime)
    else:
        media = read_original(submission, upload, allowance)
    return Reply.of(view_of(media, options.low, options.high))


def read_original(submission: Submission, upload: Upload, allowance: Allowance) -> Media:
    data, beside = split_input(submission, upload)
    return read_input(data, EncodeOptions.parse(beside), allowance)


def view_of(media: Media, low: float | None = None, high: float | None = None) -> DecodeParams:
    grid = media.samples.reshape(media.fmt.shape)
    if low is None or high is None:
        lossy = np.delete(grid, media.exact_channels, axis=2)
        finite = lossy[np.isfinite(lossy)]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0, 1)
    if media.fmt.is_signal:
        grid = grid[:, :_PLOTTED_SAMPLES, :_PLOTTED_CHANNELS]
        content = grid[0].T.astype("<f8").tobytes()
    else:
        content = _png(_eight_bit(grid, low, high), media.attachments.get(Attachment.ICC_PROFILE))
    return DecodeParams(
        kind=media.kind,
        **dict(zip(("height", "width", "channels"), grid.shape, strict=True)),
        dtype=grid.dtype.name,
        exact_channels=media.exact_channels,
        low=low,
        high=high,
        content=base64.b64encode(content).decode(),
    )


def _eight_bit(grid: Samples, low: float, high: float) -> Samples:
    if grid.dtype == np.uint8 and grid.shape[2] <= 4:
        return grid
    # Halved, since the range of float64 samples may not be a float64.
    halves = np.divide(grid[..., : 3 if grid.shape[2] >= 3 else 1], 2, dtype=np.float64)
    shares = (halves - low / 2) / (high / 2 - low / 2 or 1)
    return np.asarray(np.rint(255 * np.nan_to_num(shares.clip(0, 1))), np.uint8)


def image_of(pixels: Samples) -> Image.Image:
    return Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)


def _png(pixels: Samples, profile: bytes | None) -> bytes:
    file = io.BytesIO()
    image_of(pixels).save(file, "PNG", compress_level=1, icc_profile=profile)
    return file.getvalue()
