"""The CDF 9/7 pyramid, made window by window so that no input is ever held whole as floats.

Windows overlap by the filters' reach, so the result is that of one transform of the whole.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gpu.runtime import Runtime, spans
from gpu.transforms.lifting import Band, dwt, idwt

Size = tuple[int, int]
Area = tuple[slice, slice]

# How far the filters reach, counted in coefficients.
REACH = 2

# In smaller windows, threads spend much of their time handing over the interpreter's lock.
_WINDOW_COEFFICIENTS = 2**18
# What restoration takes on a device.
_BYTES_PER_COEFFICIENT = 1024
_MIN_WINDOW_ROWS = 32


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


def windows(planes: int, size: Size, margin: int, runtime: Runtime) -> list[Window]:
    """Cover a low band. Wider margins get taller windows, so that their share stays small."""
    area = runtime.backend.tile(_WINDOW_COEFFICIENTS, _BYTES_PER_COEFFICIENT) // planes
    height = min(size[0], max(_MIN_WINDOW_ROWS * margin // REACH, area // size[1]))
    width = max(_MIN_WINDOW_ROWS, 2 * area // height)

    def widened(span: slice) -> slice:
        return slice(max(span.start - margin, 0), span.stop + margin)

    return [
        Window((rows, columns), (widened(rows), widened(columns)))
        for rows in spans(size[0], height)
        for columns in spans(size[1], width)
    ]


def analyse_level(
    read: Callable[[Area], Band], planes: int, size: Size, runtime: Runtime
) -> list[Band]:
    """Split the planes of `size`, of which `read` gives any area, into their four bands."""
    sizes = band_sizes(size)
    bands = [np.empty((planes, *band_size), np.float32) for band_size in sizes]

    def transform(window: Window) -> None:
        parts = dwt(read(doubled(window.outer)), runtime.backend)
        for band, part in zip(bands, parts, strict=True):
            band[:, *window.inner] = part[:, *window.crop]

    runtime.map(transform, windows(planes, sizes[0], REACH, runtime))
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
        planes = idwt(read(window.outer), runtime.backend)
        planes = finish(planes) if finish else planes
        write(doubled(window.inner), planes[:, *doubled(window.crop)])

    runtime.map(transform, cover)
