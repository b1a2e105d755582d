"""From multiples and maps to samples, in one pass from coarse to fine."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.rdoq import dequantise
from fracpress.methods.lifsw import restoration, zooming
from fracpress.methods.lifsw.bitstream import Description, layout_of, merged_size
from fracpress.methods.lifsw.maps import Collage, Prediction, Subtrees
from fracpress.samples import SampleFormat, Samples
from fracpress.transforms.wavelet import REACH, Area, Band, synthesise_level, windows


def reconstruct(
    description: Description, fmt: SampleFormat, zoom: int, runtime: Runtime
) -> Samples:
    layout = layout_of(fmt)
    subtrees, coded_depth = Subtrees.of(layout), len(layout.levels) - 1
    layout, multiples = zooming.extend(layout, description.multiples, zoom)
    collage = Collage(description.maps, layout, subtrees, description.unit)
    restores = description.restoration.model_id == restoration.RESTORED

    low = dequantise(multiples[0][0], description.unit)
    grid = np.empty((*merged_size(layout.levels[-1]), fmt.channels), fmt.dtype)
    for depth, level in enumerate(layout.levels[1:], 1):
        prediction = collage.predict(depth, multiples[depth - 1])
        read = functools.partial(_bands, low, multiples[depth], prediction, description.unit)
        size, margin = (low.shape[1], low.shape[2]), REACH
        below = coded_depth - depth
        if restores and 0 <= below < restoration.LEVELS:
            read = functools.partial(_restored, read, description, below, runtime.backend)
            margin += restoration.REACH
        finish: Callable[[Band], Band] | None = None
        if depth < len(layout.levels) - 1:
            low = np.empty((fmt.channels, *merged_size(level)), np.float32)
            write = functools.partial(_write_planes, low)
        else:
            write = functools.partial(_write_samples, grid, description, fmt, runtime)
            if zoom > 1:
                finish, margin = functools.partial(zooming.align, zoom), REACH + zooming.REACH
        synthesise_level(read, write, windows(fmt.channels, size, margin, runtime), runtime, finish)
    # A picture of one row is coded as a line, which zooms along its length only.
    return grid.repeat(zoom, axis=0) if subtrees.line and not fmt.is_signal else grid


def _bands(
    low: Band, multiples: list[NDArray[Any]], prediction: Prediction, unit: float, area: Area
) -> list[Band]:
    details = [dequantise(band[:, *area], unit) for band in multiples]
    for band, predicted in zip(details, prediction, strict=False):
        band[0] += predicted[area]
    return [low[:, *area], *details]


def _restored(
    read: Callable[[Area], list[Band]],
    description: Description,
    levels_below: int,
    backend: Backend,
    area: Area,
) -> list[Band]:
    strength = description.restoration.strength
    return restoration.restore(read(area), description.unit, levels_below, backend, strength)


def _write_planes(planes: Band, area: Area, part: Band) -> None:
    planes[:, *area] = part


def _write_samples(
    grid: Samples,
    description: Description,
    fmt: SampleFormat,
    runtime: Runtime,
    area: Area,
    part: Band,
) -> None:
    grid[area] = description.plane_map.to_samples(
        part, fmt.with_size(*part.shape[1:]), runtime.serial()
    )
