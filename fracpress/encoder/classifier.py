"""Tells photos, gradients, graphics and label maps apart from a sparse sample of pixels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.media.model import Media, Origin
from fracpress.methods.causal.pictures.classifier import has_palette
from fracpress.samples import Source

_PIXELS_PER_SIDE = 48
# With this share of textured pixels, or so many for each sharp edge, no lossless coder keeps up.
_TEXTURED_SHARE, _TEXTURED_PER_EDGE = 0.45, 4
# In 8-bit units: a sharp edge, and more mixed difference than rounding can give a ramp.
_EDGE_THRESHOLD, _RAMP_TOLERANCE = 24, 1.5


class ContentClass(NamedTuple):
    is_photo: bool
    is_gradient: bool
    # Roughly what a sample takes to store to within one 8-bit unit.
    near_lossless_bits: float


@np.errstate(all="ignore")  # A constant channel may lie countless units out.
def classify(source: Source) -> ContentClass:
    """A pixel is textured if it differs from the next both across and down, and not on a ramp."""
    if min(source.fmt.height, source.fmt.width) < 2:
        return ContentClass(False, False, 0)
    down, across = (side // _PIXELS_PER_SIDE | 1 for side in source.fmt.shape[:2])

    def sampled(rows: slice, columns: slice) -> NDArray[np.float64]:
        """Channel by pixel, in 8-bit units."""
        pixels = source.samples[rows, columns, :3][::down, ::across].transpose(2, 0, 1)
        return np.asarray(pixels.reshape(len(pixels), -1) / source.unit_sizes.max())

    early, late = slice(None, -1), slice(1, None)
    pixels = sampled(early, early)
    dx, dy = sampled(early, late) - pixels, sampled(late, early) - pixels
    gradients = np.abs([dx, dy]).max(axis=1)
    dxy = np.abs(sampled(late, late) - pixels - dx - dy).max(axis=0)
    textured = np.mean((dxy > 0) & gradients.all(axis=0))
    edges = np.mean(gradients.max(axis=0) > _EDGE_THRESHOLD)
    is_textured = bool(textured > min(_TEXTURED_SHARE, _TEXTURED_PER_EDGE * edges))
    is_continuous_tone = is_textured and not has_palette(source.samples)
    is_ramp = bool(dxy.max() < _RAMP_TOLERANCE)
    bits = float(np.log2(1 + 2 * np.abs(np.diff(dx, axis=0, prepend=0))).mean())
    return ContentClass(is_continuous_tone and not is_ramp, is_continuous_tone and is_ramp, bits)


def is_for_the_eye(media: Media) -> bool:
    """Whether it is a picture, and no data. A grey one of few values is a label map."""
    if media.origin is not Origin.PICTURE or media.is_data or media.fill_values:
        return False
    return media.fmt.channels > 1 or not has_palette(media.folded)


def ends_in_alpha(media: Media) -> bool:
    """Whether the last of two or four unsigned channels is mostly opaque where it is not 0."""
    if media.fmt.channels not in (2, 4):
        return False
    last = media.folded[..., -1]
    return bool(2 * np.count_nonzero(last == np.iinfo(last.dtype).max) > np.count_nonzero(last))
