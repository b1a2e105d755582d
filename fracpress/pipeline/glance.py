"""What a few thousand pixels tell about a picture."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.source import Source

_SIDE = 48
# With this share of busy pixels, or so many for each sharp edge, no exact coder keeps up.
_MOSTLY_BUSY, _BUSY_PER_EDGE = 0.45, 4
# In levels.
_SHARP = 24
# So few colours are a palette, however busy the picture.
_FEW_GREYS, _FEW_COLOURS = 32, 256
# Weights that give different colours different sums.
_NAMING = np.sqrt([2.0, 3.0, 5.0])


class Glance(NamedTuple):
    is_photo: bool
    # Roughly what a sample takes to store to within a level.
    fine_bits: float


@np.errstate(all="ignore")  # A channel that is constant may lie countless levels out.
def glance(source: Source) -> Glance:
    """A pixel is *busy* if it differs from the next one both across and down, and not on a ramp."""
    if min(source.frame.height, source.frame.width) < 2:
        return Glance(False, 0)
    down, across = (side // _SIDE | 1 for side in source.frame.shape[:2])

    def sampled(rows: slice, columns: slice) -> NDArray[np.float64]:
        """Channel by pixel, in levels."""
        pixels = source.grid[rows, columns, :3][::down, ::across].transpose(2, 0, 1)
        levels: NDArray[np.float64] = pixels.reshape(len(pixels), -1) / source.level_sizes.max()
        return levels

    early, late = slice(None, -1), slice(1, None)
    pixels = sampled(early, early)
    rises, falls = sampled(early, late) - pixels, sampled(late, early) - pixels
    jumps = np.abs([rises, falls]).max(axis=1)
    twisted = (sampled(late, late) - pixels != rises + falls).any(axis=0)
    busy, sharp = np.mean(twisted & jumps.all(axis=0)), np.mean(jumps.max(axis=0) > _SHARP)
    is_photo = busy > min(_MOSTLY_BUSY, _BUSY_PER_EDGE * sharp) and not _has_palette(pixels)
    innovations = np.diff(rises, axis=0, prepend=0)
    return Glance(bool(is_photo), float(np.log2(1 + 2 * np.abs(innovations)).mean()))


def _has_palette(pixels: NDArray[np.float64]) -> bool:
    names = np.sort(_NAMING[: len(pixels)] @ pixels)
    is_grey = (pixels == pixels[0]).all()
    return bool(np.count_nonzero(np.diff(names)) < (_FEW_GREYS if is_grey else _FEW_COLOURS))
