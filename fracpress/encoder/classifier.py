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


@np.errstate(all="ignore")  # A constant channel may lie countless units out.
def classify(source: Source) -> ContentClass:
    """A pixel is textured if it differs from the next both across and down, and not on a ramp."""
    if min(source.fmt.height, source.fmt.width) < 2:
        return ContentClass(False, False)
    dx, dy, dxy = sizes = np.abs(_differences(source)).max(axis=1)
    textured = np.count_nonzero(sizes.min(axis=0) > 0) / dx.size
    edges = np.count_nonzero(np.maximum(dx, dy) > _EDGE_THRESHOLD) / dx.size
    is_textured = bool(textured > min(_TEXTURED_SHARE, _TEXTURED_PER_EDGE * edges))
    is_continuous_tone = is_textured and not has_palette(source.samples)
    is_ramp = bool(dxy.max() < _RAMP_TOLERANCE)
    return ContentClass(is_continuous_tone and not is_ramp, is_continuous_tone and is_ramp)


@np.errstate(all="ignore")
def near_lossless_bits(source: Source) -> float:
    """Roughly what a sample of a photo takes to store to within one 8-bit unit."""
    between_channels = np.diff(_differences(source)[0], axis=0, prepend=0)
    return float(np.log2(1 + 2 * np.abs(between_channels)).mean())


def _differences(source: Source) -> NDArray[np.float64]:
    """Across, down and mixed, each as channels x sampled pixels, in 8-bit units."""
    down, across = (side // _PIXELS_PER_SIDE | 1 for side in source.fmt.shape[:2])
    planes = source.samples[..., :3].transpose(2, 0, 1)
    corners = [
        planes[:, rows, columns]
        for rows in (np.s_[:-1:down], np.s_[1::down])
        for columns in (np.s_[:-1:across], np.s_[1::across])
    ]
    pixels = np.array(corners, np.float64).reshape(len(corners), len(planes), -1)
    if (unit := source.max_unit_size) != 1:
        pixels /= unit
    dx, dy, dxy = differences = pixels[1:]
    differences -= pixels[0]
    dxy -= dx
    dxy -= dy
    return differences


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
