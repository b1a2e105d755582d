"""The `lifsw` decoder: from coefficients and maps to samples, in one pass from coarse to fine.

To zoom, the maps go on into levels that were never coded.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import BandShape, Layout, LevelShape, Orientation, Pyramid
from fracpress.coefficients.tcq import dequantise
from fracpress.methods.lifsw import bitstream, restoration
from fracpress.methods.lifsw.bitstream import QuantisedPyramid, layout_of, merged_size
from fracpress.methods.lifsw.maps import MapPredictor, Prediction, Subtrees
from fracpress.methods.lifsw.parameters import LifswParameters, from_parameters, to_parameters
from fracpress.methods.lifsw.textbook import decode_textbook
from fracpress.methods.protocol import DecodeParams, Decoder
from fracpress.samples import SampleFormat, Samples
from fracpress.transforms.wavelet import (
    FILTER_RADIUS,
    Area,
    Band,
    band_sizes,
    synthesise_level,
    windows,
)

# Interpolates half way between samples.
_HALF_STEP = np.array([3, -25, 150, 150, -25, 3], np.float32) / 256
# The radius of `_align`, in coefficients.
_ALIGN_RADIUS = 4
_ROOT_TWO = np.float32(1.41421356)


class LifswDecoder(Decoder[LifswParameters]):
    parameters_type = LifswParameters

    def decode(
        self, segments: list[bytes], fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        return reconstruct(bitstream.read(segments, fmt, runtime), fmt, params.zoom, runtime)

    def to_parameters(
        self, segments: list[bytes], fmt: SampleFormat, runtime: Runtime
    ) -> LifswParameters:
        return to_parameters(bitstream.read(segments, fmt, runtime), fmt)

    def from_parameters(
        self, parameters: LifswParameters, fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        if parameters.quantisation is None:
            return decode_textbook(parameters, fmt, params.zoom, runtime)
        coded = from_parameters(parameters, parameters.quantisation, fmt)
        return reconstruct(coded, fmt, params.zoom, runtime)


LIFSW = LifswDecoder()


def reconstruct(coded: QuantisedPyramid, fmt: SampleFormat, zoom: int, runtime: Runtime) -> Samples:
    layout = layout_of(fmt)
    subtrees, coded_depth = Subtrees.of(layout), len(layout.levels) - 1
    layout, quantised = _extend_pyramid(layout, coded.quantised, zoom)
    predictor = MapPredictor(coded.maps, layout, subtrees, coded.tcq_step)
    restores = coded.restoration.model_id == restoration.RESTORED

    low = dequantise(quantised[0][0], coded.tcq_step)
    samples = np.empty((*merged_size(layout.levels[-1]), fmt.channels), fmt.dtype)
    for depth, level in enumerate(layout.levels[1:], 1):
        prediction = predictor.predict(depth, quantised[depth - 1])
        read = functools.partial(_bands, low, quantised[depth], prediction, coded.tcq_step)
        size, margin = (low.shape[1], low.shape[2]), FILTER_RADIUS
        below = coded_depth - depth
        if restores and 0 <= below < restoration.LEVELS:
            read = functools.partial(_restored, read, coded, below, runtime.backend)
            margin += restoration.RADIUS
        finish: Callable[[Band], Band] | None = None
        if depth < len(layout.levels) - 1:
            low = np.empty((fmt.channels, *merged_size(level)), np.float32)
            write = functools.partial(_write_planes, low)
        else:
            write = functools.partial(_write_samples, samples, coded, fmt, runtime)
            if zoom > 1:
                finish, margin = functools.partial(_align, zoom), FILTER_RADIUS + _ALIGN_RADIUS
        synthesise_level(read, write, windows(fmt.channels, size, margin, runtime), runtime, finish)
    # A picture of one row is coded as a line, which zooms along its length only.
    return samples.repeat(zoom, axis=0) if subtrees.line and not fmt.is_signal else samples


def _bands(
    low: Band, quantised: list[NDArray[Any]], prediction: Prediction, tcq_step: float, area: Area
) -> list[Band]:
    details = [dequantise(band[:, *area], tcq_step) for band in quantised]
    for band, predicted in zip(details, prediction, strict=False):
        band[0] += predicted[area]
    return [low[:, *area], *details]


def _restored(
    read: Callable[[Area], list[Band]],
    coded: QuantisedPyramid,
    levels_below: int,
    backend: Backend,
    area: Area,
) -> list[Band]:
    strength = coded.restoration.strength
    return restoration.restore(read(area), coded.tcq_step, levels_below, backend, strength)


def _write_planes(planes: Band, area: Area, part: Band) -> None:
    planes[:, *area] = part


def _write_samples(
    samples: Samples,
    coded: QuantisedPyramid,
    fmt: SampleFormat,
    runtime: Runtime,
    area: Area,
    part: Band,
) -> None:
    part_fmt = fmt.with_size(*part.shape[1:])
    samples[area] = coded.plane_map.to_samples(part, part_fmt, runtime.serial())


def _extend_pyramid(layout: Layout, quantised: Pyramid, zoom: int) -> tuple[Layout, Pyramid]:
    """Add a level of zeros for each doubling."""
    levels, quantised = list(layout.levels), list(quantised)
    orientations = [band.orientation for band in levels[-1].bands]
    for _ in range(zoom.bit_length() - 1):
        rows, columns = merged_size(levels[-1])
        sizes = band_sizes((1 if Orientation.LINE in orientations else 2 * rows, 2 * columns))[1:]
        levels.append(LevelShape(list(map(BandShape, sizes, orientations)), levels[-1].tile_size))
        quantised.append([np.broadcast_to(np.int8(0), (layout.planes, *size)) for size in sizes])
    return Layout(layout.planes, levels), quantised


def _align(zoom: int, planes: Band) -> Band:
    """Undo the gain of the added levels, and centre each old sample among its new ones.

    The wavelet puts it on the first of them.
    """
    for axis in (1, 2):
        length = planes.shape[axis]
        if length == 1:
            continue
        gain = np.float32(1)
        for _ in range(zoom.bit_length() - 1):
            gain *= _ROOT_TWO
        first = np.arange(length) - zoom // 2 - len(_HALF_STEP) // 2 + 1
        shifted = np.zeros_like(planes)
        for tap, weight in enumerate(_HALF_STEP * gain):
            shifted += weight * planes.take(np.clip(first + tap, 0, length - 1), axis)
        planes = shifted
    return planes
