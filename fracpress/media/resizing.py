"""Shrinks a picture to fit within `width` and `height`, before encoding or after decoding."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fracpress.arrangement import Arrangement, scaled_axes
from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidOptionError
from fracpress.media.model import Attachment, Media, Origin
from fracpress.media.pictures.resolution import Resolution
from fracpress.options import DecodeOptions, EncodeOptions
from fracpress.samples import MAX_PIXEL_CHANNELS, SampleFormat
from fracpress.transforms.resampling import Size, box_filter, lanczos


class Fit(NamedTuple):
    """The height and width to shrink to, and the ratio to the old ones before rounding."""

    size: Size
    ratio: float


def fit_for(fmt: SampleFormat, options: EncodeOptions | DecodeOptions) -> Fit | None:
    """None if the picture fits as it is."""
    if fmt.is_signal and (options.width or options.height):
        name = "width" if options.width else "height"
        raise InvalidOptionError(f"Option {name!r} is for pictures, and this is a signal.")
    height, width = options.height or fmt.height, options.width or fmt.width
    if fmt.height <= height and fmt.width <= width:
        return None
    ratio = min(min(height, fmt.height) / fmt.height, min(width, fmt.width) / fmt.width)
    return Fit((max(1, round(fmt.height * ratio)), max(1, round(fmt.width * ratio))), ratio)


def fitted(media: Media, options: EncodeOptions, runtime: Runtime) -> Media:
    """An input as it is to be encoded."""
    if not (options.width or options.height):
        return media
    arrangement = media.arrangement
    is_file = media.origin is Origin.PICTURE
    axes = arrangement.picture_axes if is_file else scaled_axes(arrangement.shape, media.kind)
    view = arrangement.with_picture_axes(axes)
    if not (fit := fit_for(view.fmt, options)):
        return media
    if options.method == "original":
        raise InvalidOptionError(
            "Method 'original' holds the upload as it is, and cannot shrink it. Use another method."
        )
    small = resized(media, view, fit, runtime)
    attachments, dropped = dict(small.attachments), media.dropped
    if attachments.pop(Attachment.PALETTE, None):
        dropped += ("the palette and its indices",)
    if Attachment.TIFF_TAGS in attachments:
        from fracpress.media.pictures.tiff_tags import pack_tags, tag_name, tags_in

        valid, outdated = tags_in(attachments, small.fmt)
        attachments[Attachment.TIFF_TAGS] = pack_tags(valid, *small.fmt.shape[:2])
        dropped += tuple(tag_name(tag.code) for tag in outdated)
    return replace(small, attachments={k: v for k, v in attachments.items() if v}, dropped=dropped)


def is_filtered(dtype: np.dtype[Any], origin: Origin) -> bool:
    """Whether such samples are to look at. Data is averaged instead, which overshoots nowhere."""
    return dtype == np.uint8 or (origin is Origin.PICTURE and dtype in (np.bool_, np.uint16))


def resized(
    media: Media,
    view: Arrangement,
    fit: Fit,
    runtime: Runtime,
    extent: tuple[float, float] | None = None,
) -> Media:
    """`view` folds it into one picture, which may end within its last samples, at `extent`."""
    samples = view.fold(media.samples)
    if is_filtered(media.samples.dtype, media.origin) and not media.fill_values:
        pixels = samples * np.uint8(255) if samples.dtype == np.bool_ else samples
        channels = media.fmt.channels if _has_alpha(media) else 0
        small = lanczos(pixels, fit.size, extent, channels, runtime)
        view = replace(view, dtype=small.dtype)
    else:
        small = box_filter(samples, fit.size, runtime, media.fill_values)
    attachments = dict(media.attachments)
    if resolution := Resolution.in_attachments(attachments, fit.ratio):
        attachments[Attachment.RESOLUTION] = resolution.pack()
    return replace(media, samples=view.unfold(small), attachments=attachments, upload=None)


def _has_alpha(media: Media) -> bool:
    """Whether the last channel is straight alpha, as a picture file written of it would say."""
    counts = (2, MAX_PIXEL_CHANNELS) if media.origin is Origin.PICTURE else (MAX_PIXEL_CHANNELS,)
    return media.fmt.channels in counts and Attachment.TIFF_CHANNELS not in media.attachments
