"""Levels of the CDF 9/7 wavelet pyramid, for inputs of any size.

A level is made window by window, so that no input is ever held whole as floats. Windows overlap
by the filters' radius, so the result is that of one transform of the whole.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.transforms import lifting

# How far the filters reach, counted in coefficients.
FILTER_RADIUS = 2

# The size of the windows changes speed and memory, and never the result.
# In smaller windows, threads spend much of their time handing over the interpreter's lock.
_WINDOW_COEFFICIENTS = 2**18
_MIN_WINDOW_ROWS = 32

# Planes x rows x columns.
Band = NDArray[np.float32]
Size = tuple[int, int]
Area = tuple[slice, slice]


class Window(NamedTuple):
    """Part of a level: `outer` is read, and `inner` comes out right."""

    inner: Area
    outer: Area

    @property
    def crop(self) -> Area:
        """Where `inner` lies within `outer`."""
        rows, columns = (
            slice(inner.start - outer.start, inner.stop - outer.start)
            for inner, outer in zip(self.inner, self.outer, strict=True)
        )
        return rows, columns


def band_sizes(size: Size) -> list[Size]:
    """The sizes of the bands that `dwt` makes of planes of this size, in its order."""
    rows, columns = (((side + 1) // 2, side // 2) for side in size)
    return [(height, width) for height in rows for width in columns]


def doubled(area: Area) -> Area:
    """The samples that an area of coefficients stands for."""
    rows, columns = (slice(2 * span.start, 2 * span.stop) for span in area)
    return rows, columns


def windows(planes: int, area: Area, margin: int) -> list[Window]:
    """Cover an area of a low band.

    A wider margin gets taller windows, to keep its share small, and smaller ones, because the
    filter that needs it takes much memory.
    """
    rows, columns = area
    size = _WINDOW_COEFFICIENTS * FILTER_RADIUS // (planes * margin)
    least = _MIN_WINDOW_ROWS * margin // FILTER_RADIUS
    height = min(rows.stop - rows.start, max(least, size // (columns.stop - columns.start)))
    cuts = _even_cuts(rows, height), _even_cuts(columns, max(least, size // height))
    return [
        Window((down, across), widened((down, across), margin))
        for down, across in itertools.product(*cuts)
    ]


def _even_cuts(span: slice, length: int) -> list[slice]:
    """Into parts of about `length`."""
    extent = span.stop - span.start
    count = max(round(extent / length), 1)
    ends = (span.start + extent * number // count for number in range(count + 1))
    return list(itertools.starmap(slice, itertools.pairwise(ends)))


def whole(size: Size) -> Area:
    return slice(0, size[0]), slice(0, size[1])


def widened(area: Area, margin: int) -> Area:
    rows, columns = (slice(max(span.start - margin, 0), span.stop + margin) for span in area)
    return rows, columns


def analyse_level(
    read: Callable[[Area], Band],
    planes: int,
    size: Size,
    runtime: Runtime,
    finish: Callable[[list[Band]], None] | None = None,
    radius: int = 0,
) -> list[Band]:
    """Split the planes of `size`, of which `read` gives any area, into their four bands.

    `finish` is a filter of that `radius`, which changes the bands in place.
    """
    sizes = band_sizes(size)
    bands = [np.empty((planes, *band_size), np.float32) for band_size in sizes]

    def transform(window: Window) -> None:
        parts = dwt(read(doubled(window.outer)))
        if finish:
            finish(parts)
        for band, part in zip(bands, parts, strict=True):
            band[:, *window.inner] = part[:, *window.crop]

    runtime.map(transform, windows(planes, whole(sizes[0]), FILTER_RADIUS + radius))
    return bands


def synthesise_level(
    read: Callable[[Area], Sequence[Band]],
    write: Callable[[Area, Band], None],
    cover: list[Window],
    runtime: Runtime,
    finish: Callable[[Band], Band] | None = None,
) -> None:
    """Merge the four bands, of which `read` gives any area, and `write` each part of the result.

    `finish` is a filter for the merged planes, which gets them with their margins.
    """

    def transform(window: Window) -> None:
        planes = idwt(read(window.outer))
        planes = finish(planes) if finish else planes
        write(doubled(window.inner), planes[:, *doubled(window.crop)])

    runtime.map(transform, cover)


def dwt(planes: Band) -> list[Band]:
    """Return the low band and those that are high along rows, along columns and along both."""
    bands = [np.empty((len(planes), *size), np.float32) for size in band_sizes(planes.shape[1:])]
    scratch = lifting.new_scratch(planes.shape[2])
    for plane, low, across, down, diagonal in zip(planes, *bands, strict=True):
        lifting.split(np.ascontiguousarray(plane), low, across, down, diagonal, scratch)
    return bands


def idwt(bands: Sequence[Band]) -> Band:
    (count, rows, columns), (_, more_rows, more_columns) = bands[0].shape, bands[-1].shape
    planes = np.empty((count, rows + more_rows, columns + more_columns), np.float32)
    scratch = lifting.new_scratch(planes.shape[2])
    for plane, *parts in zip(planes, *bands, strict=True):
        low, across, down, diagonal = map(np.ascontiguousarray, parts)
        lifting.merge(low, across, down, diagonal, plane, scratch)
    return planes
