"""The CDF 9/7 wavelet transform by lifting, with whole-sample symmetric extension.

A level is made window by window, so that no input is ever held whole as floats. Windows overlap
by the filters' radius, so the result is that of one transform of the whole.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import kernel
from fracpress.backend.protocol import Backend, dispatched, stage
from fracpress.backend.runtime import Runtime, spans

# The steps change the odd and the even samples in turn.
_LIFTING_WEIGHTS = np.array([-1.586134342, -0.05298011857, 0.8829110755, 0.4435068520], np.float32)
# Scales the low band to a gain of sqrt 2, which leaves the transform nearly orthonormal.
_GAIN = np.float32(1.149604399)
_INVERSE_GAIN = np.float32(0.8698644516)
# How far the filters reach, counted in coefficients.
FILTER_RADIUS = 2

# The size of the windows changes speed and memory, and never the result.
# In smaller windows, threads spend much of their time handing over the interpreter's lock.
_WINDOW_COEFFICIENTS = 2**18
# What restoration takes on a device.
_BYTES_PER_COEFFICIENT = 1024
_MIN_WINDOW_ROWS = 32

# Planes x rows x columns.
Band = NDArray[np.float32]
Size = tuple[int, int]
Area = tuple[slice, slice]
_ROWS, _COLUMNS = 1, 2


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
    height = min(size[0], max(_MIN_WINDOW_ROWS * margin // FILTER_RADIUS, area // size[1]))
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

    runtime.map(transform, windows(planes, sizes[0], FILTER_RADIUS, runtime))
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


@stage("wavelet")
@dispatched
def dwt(planes: Band, backend: Backend) -> list[Band]:
    """Return the low band and those that are high along rows, along columns and along both."""
    return [band for half in _split(planes, _ROWS) for band in _split(half, _COLUMNS)]


@stage("wavelet")
@dispatched
def idwt(bands: Sequence[Band], backend: Backend) -> Band:
    low, across, down, diagonal = bands
    return _merge(_merge(low, across, _COLUMNS), _merge(down, diagonal, _COLUMNS), _ROWS)


def _split(planes: Band, axis: int) -> tuple[Band, Band]:
    even, odd = planes[_every_other(0, axis)].copy(), planes[_every_other(1, axis)].copy()
    if odd.size:
        for step, weight in enumerate(_LIFTING_WEIGHTS):
            _lift(even, odd, axis, step, weight)
        even *= _GAIN
        odd *= _INVERSE_GAIN
    return even, odd


def _merge(low: Band, high: Band, axis: int) -> Band:
    shape = list(low.shape)
    shape[axis] += high.shape[axis]
    planes = np.empty(shape, np.float32)
    even, odd = low, high
    if high.size:
        even, odd = low * _INVERSE_GAIN, high * _GAIN
        for step, weight in reversed(list(enumerate(_LIFTING_WEIGHTS))):
            _lift(even, odd, axis, step, -weight)
    planes[_every_other(0, axis)], planes[_every_other(1, axis)] = even, odd
    return planes


def _every_other(start: int, axis: int) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(start, None, 2))


def _lift(even: Band, odd: Band, axis: int, step: int, weight: np.float32) -> None:
    """Do `target[i] += weight * (source[i - lag] + source[i - lag + 1])` along `axis`.

    Clamping the source's index is what mirroring the signal comes to.
    """
    lag = step % 2
    target, source = (even, odd) if lag else (odd, even)
    (_lift_rows if axis == _ROWS else _lift_columns)(target, source, weight, lag)


@kernel
def _lift_rows(target: Band, source: Band, weight: np.float32, lag: int) -> None:
    last = source.shape[_ROWS] - 1
    for plane in range(len(target)):
        for row in range(target.shape[_ROWS]):
            line = target[plane, row]
            before = source[plane, max(row - lag, 0)]
            after = source[plane, min(row - lag + 1, last)]
            for column in range(len(line)):
                line[column] += weight * (before[column] + after[column])


@kernel
def _lift_columns(target: Band, source: Band, weight: np.float32, lag: int) -> None:
    last = source.shape[_COLUMNS] - 1
    for plane in range(len(target)):
        for row in range(target.shape[_ROWS]):
            line, neighbours = target[plane, row], source[plane, row]
            inner = line[lag:]
            if lag:
                line[0] += weight * (neighbours[0] + neighbours[0])
            for column in range(last):
                inner[column] += weight * (neighbours[column] + neighbours[column + 1])
            if len(inner) > last:
                inner[last] += weight * (neighbours[last] + neighbours[last])
