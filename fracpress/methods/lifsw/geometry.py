"""The pyramid that `lifsw` makes of a frame."""

from fracpress.coefficients.layout import BandShape, Layout, LevelShape, Orientation
from fracpress.samples import SampleFormat
from fracpress.transforms.wavelet import Size, band_sizes

_IMAGE_TILE = 1024
_SIGNAL_TILE = 2**18
_MAX_IMAGE_LEVELS = 7
_MAX_SIGNAL_LEVELS = 12
# Splitting a low band shorter than this saves nothing.
_SHORTEST_SPLIT = 17

_ORIENTATIONS = (Orientation.VERTICAL, Orientation.HORIZONTAL, Orientation.DIAGONAL)


def layout_of(fmt: SampleFormat) -> Layout:
    """Every detail level has three bands; in a single row, the last two are empty."""
    line = fmt.height == 1
    size: Size = fmt.height, fmt.width
    tile: Size = (1, _SIGNAL_TILE) if line else (_IMAGE_TILE, _IMAGE_TILE)
    most = _MAX_SIGNAL_LEVELS if line else _MAX_IMAGE_LEVELS
    orientations = [Orientation.LINE] * 3 if line else _ORIENTATIONS
    levels: list[LevelShape] = []
    while not levels or (len(levels) < most and max(size) >= _SHORTEST_SPLIT):
        size, *details = band_sizes(size)
        tile = band_sizes(tile)[0]
        levels.insert(0, LevelShape(list(map(BandShape, details, orientations)), tile))
    return Layout(fmt.channels, [LevelShape([BandShape(size, orientations[0])], tile), *levels])


def merged_size(level: LevelShape) -> Size:
    """The size of the planes that a detail level and its low band were split from."""
    across, down, _ = level.bands
    return across.size[0] + down.size[0], down.size[1] + across.size[1]
