"""What a quick look tells about a picture."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.media.model import Media
from fracpress.methods.causal.pictures.survey import has_palette
from fracpress.samples import Samples, Source

_SIDE = 48
# With this share of busy pixels, or so many for each sharp edge, no exact coder keeps up.
_MOSTLY_BUSY, _BUSY_PER_EDGE = 0.45, 4
# In levels: an edge, and more than rounding can twist a ramp by.
_SHARP, _ROUNDING = 24, 1.5


class Glance(NamedTuple):
    is_photo: bool
    is_gradient: bool
    # Roughly what a sample takes to store to within a level.
    fine_bits: float


@np.errstate(all="ignore")  # A channel that is constant may lie countless levels out.
def glance(source: Source) -> Glance:
    """A pixel is *busy* if it differs from the next one both across and down, and not on a ramp."""
    if min(source.fmt.height, source.fmt.width) < 2:
        return Glance(False, False, 0)
    down, across = (side // _SIDE | 1 for side in source.fmt.shape[:2])

    def sampled(rows: slice, columns: slice) -> NDArray[np.float64]:
        """Channel by pixel, in levels."""
        pixels = source.samples[rows, columns, :3][::down, ::across].transpose(2, 0, 1)
        levels: NDArray[np.float64] = pixels.reshape(len(pixels), -1) / source.unit_sizes.max()
        return levels

    early, late = slice(None, -1), slice(1, None)
    pixels = sampled(early, early)
    rises, falls = sampled(early, late) - pixels, sampled(late, early) - pixels
    jumps = np.abs([rises, falls]).max(axis=1)
    twists = np.abs(sampled(late, late) - pixels - rises - falls).max(axis=0)
    busy, sharp = np.mean((twists > 0) & jumps.all(axis=0)), np.mean(jumps.max(axis=0) > _SHARP)
    is_shaded = busy > min(_MOSTLY_BUSY, _BUSY_PER_EDGE * sharp) and not has_palette(source.samples)
    is_even = twists.max() < _ROUNDING
    innovations = np.diff(rises, axis=0, prepend=0)
    fine_bits = float(np.log2(1 + 2 * np.abs(innovations)).mean())
    return Glance(bool(is_shaded and not is_even), bool(is_shaded and is_even), fine_bits)


def holds_data(media: Media) -> bool:
    """Whether a grey picture is a map of labels, or a raster with a value that means "no data".

    A `quality` is a share of the range, and would merge the labels or flatten the raster.
    """
    grid = media.samples.reshape(media.fmt.shape)
    if media.fmt.channels > 1:
        return False
    return has_palette(grid) or (grid.itemsize > 1 and _has_far_extreme(grid))


def _has_far_extreme(grid: Samples) -> bool:
    """Whether the lowest or the highest value is further from the rest than the rest is wide."""
    values = grid[np.isfinite(grid)]
    lowest, highest = values.min(), values.max()
    rest = values[(values > lowest) & (values < highest)]
    low, high = float(rest.min()), float(rest.max())
    return max(low - float(lowest), float(highest) - high) > high - low
