"""The `lifsw` decoder: from coefficients and maps to samples, in one pass from coarse to fine.

To zoom, the maps go on into levels that were never coded.
"""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import DeviceArray, dispatched, stage
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import (
    BandShape,
    Layout,
    LevelShape,
    Orientation,
    Pyramid,
    merged_size,
)
from fracpress.coefficients.tcq import dequantise
from fracpress.methods.lifsw import bitstream, restoration
from fracpress.methods.lifsw.bitstream import LANCZOS_RADIUS, QuantisedPyramid, layout_of
from fracpress.methods.lifsw.maps import MapPredictor, Prediction, Subtrees
from fracpress.methods.lifsw.parameters import LifswParameters, from_parameters, to_parameters
from fracpress.methods.lifsw.textbook import decode_textbook
from fracpress.methods.protocol import DecodeParams, Decoder, Subset
from fracpress.samples import SampleFormat, Samples
from fracpress.transforms.wavelet import (
    FILTER_RADIUS,
    Area,
    Band,
    band_sizes,
    synthesise_level,
    whole,
    windows,
)

# Interpolates half way between samples.
_HALF_STEP = np.array([3, -25, 150, 150, -25, 3], np.float32) / 256
# The radius of `_align`, in coefficients.
_ALIGN_RADIUS = 4
_ALL = Subset()
_ROOT_TWO = np.float32(1.41421356)


class LifswDecoder(Decoder[LifswParameters]):
    parameters_type = LifswParameters

    def decode(
        self, segments: list[bytes], fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        coded = bitstream.read(segments, fmt, runtime, params.subset)
        return runtime.backend.fetch(reconstruct(coded, fmt, params.zoom, runtime, params.subset))

    def max_shrink(self, segments: list[bytes], fmt: SampleFormat) -> int:
        return bitstream.is_progressive(segments) << len(layout_of(fmt).levels) - 1

    def to_parameters(
        self, segments: list[bytes], fmt: SampleFormat, runtime: Runtime
    ) -> LifswParameters:
        coded = bitstream.read(segments, fmt, runtime)
        return to_parameters(replace(coded, quantised=fetched(coded.quantised, runtime)), fmt)

    def from_parameters(
        self, parameters: LifswParameters, fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        if parameters.quantisation is None:
            return decode_textbook(parameters, fmt, params.zoom, runtime)
        coded = from_parameters(parameters, parameters.quantisation, fmt)
        return runtime.backend.fetch(reconstruct(coded, fmt, params.zoom, runtime))


LIFSW = LifswDecoder()


def fetched(pyramid: Pyramid, runtime: Runtime) -> Pyramid:
    return [list(map(runtime.backend.fetch, level)) for level in pyramid]


@stage("reconstruction")
@dispatched
def reconstruct(
    coded: QuantisedPyramid, fmt: SampleFormat, zoom: int, runtime: Runtime, subset: Subset = _ALL
) -> DeviceArray:
    """A zoom is of the whole picture. A device may keep the samples."""
    layout = layout_of(fmt)
    subtrees, coded_depth = Subtrees.of(layout), len(layout.levels) - 1
    needed = bitstream.needed_areas(layout, subset, coded.restoration)
    layout = extend_layout(layout, zoom)
    quantised = coded.quantised + [
        [np.broadcast_to(np.int8(0), (layout.planes, *band.size)) for band in level.bands]
        for level in layout.levels[coded_depth + 1 :]
    ]
    needed += [
        (whole(merged_size(level)), FILTER_RADIUS + _ALIGN_RADIUS)
        for level in layout.levels[coded_depth:-1]
    ]
    predictor = MapPredictor(coded.maps, layout, subtrees, coded.tcq_step)
    low = lowpass_of(coded)
    for depth, (area, margin) in enumerate(needed, 1):
        prediction = predictor.predict(depth, quantised[depth - 1])
        read = functools.partial(
            _bands, low, quantised[depth], prediction, coded, coded_depth - depth
        )
        size, cover = (merged_size(layout.levels[depth]), windows(fmt.channels, area, margin))
        if depth < len(layout.levels) - 1:
            low = np.zeros((fmt.channels, *size), np.float32)
            synthesise_level(read, functools.partial(_write_planes, low), cover, runtime)
            continue
        samples = np.empty((*size, fmt.channels), fmt.dtype)
        write = functools.partial(_write_samples, samples, coded, fmt, runtime)
        synthesise_level(
            read, write, cover, runtime, functools.partial(_align, zoom) if zoom > 1 else None
        )
        # A picture of one row is coded as a line, which zooms along its length only.
        samples = samples.repeat(zoom, axis=0) if subtrees.line and not fmt.is_signal else samples
        return np.ascontiguousarray(samples[subset.area or ...])
    return shrunk(low, coded, fmt, subset, runtime)


def lowpass_of(coded: QuantisedPyramid) -> Band:
    return dequantise(coded.quantised[0][0], coded.tcq_step)


def shrunk(
    low: Band, coded: QuantisedPyramid, fmt: SampleFormat, subset: Subset, runtime: Runtime
) -> Samples:
    planes = _centred(low, subset.area or whole((fmt.height, fmt.width)), subset.shrink)
    return coded.plane_map.to_samples(planes, fmt.with_size(*planes.shape[1:]), runtime)


def _bands(
    low: Band,
    quantised: list[NDArray[Any]],
    prediction: Prediction,
    coded: QuantisedPyramid,
    levels_below: int,
    area: Area,
) -> list[Band]:
    bands = [low[:, *area], *(dequantise(band[:, *area], coded.tcq_step) for band in quantised)]
    for band, predicted in zip(bands[1:], prediction, strict=False):
        band[0] += predicted[area]
    if not coded.restoration.radius(levels_below):
        return bands
    steps = coded.level_steps(levels_below)
    return restoration.restore(bands, steps, levels_below, coded.restoration)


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


def _centred(low: Band, area: Area, shrink: int) -> Band:
    """An area of the picture from a low band, without its gain, at the middle of each box.

    The wavelet's samples lie on multiples of `shrink`, so a Lanczos filter interpolates them.
    """
    for axis, span in enumerate(area, 1):
        centre = (span.start + (shrink - 1) / 2) / shrink
        nearest = int(centre) + np.arange(1 - LANCZOS_RADIUS, 1 + LANCZOS_RADIUS)
        taps = np.sinc(nearest - centre) * np.sinc((nearest - centre) / LANCZOS_RADIUS)
        count = len(range(span.start, span.stop, shrink))
        low = _filtered(low, (taps / taps.sum()).astype(np.float32), nearest[0], count, axis)
    return low / np.float32(shrink)


def _filtered(planes: Band, taps: Band, first: int, count: int, axis: int) -> Band:
    """`count` weighted sums of the samples, from `first` on, with repeated edges."""
    padded = planes.take(np.arange(first, first + count + len(taps) - 1), axis, mode="clip")
    shifts = np.lib.stride_tricks.sliding_window_view(padded, len(taps), axis)
    sums = np.zeros(shifts.shape[:-1], np.float32)
    for plane, shifted in zip(sums, shifts, strict=True):  # One at a time stays in the cache.
        for tap, weight in enumerate(taps):
            plane += weight * shifted[..., tap]
    return sums


def extend_layout(layout: Layout, zoom: int) -> Layout:
    """Add a level for each doubling."""
    levels = list(layout.levels)
    orientations = [band.orientation for band in levels[-1].bands]
    for _ in range(zoom.bit_length() - 1):
        rows, columns = merged_size(levels[-1])
        sizes = band_sizes((1 if Orientation.LINE in orientations else 2 * rows, 2 * columns))[1:]
        levels.append(LevelShape(list(map(BandShape, sizes, orientations)), levels[-1].tile_size))
    return Layout(layout.planes, levels)


def alignment(zoom: int) -> tuple[Band, int]:
    """The taps that undo the gain of the added levels and centre each old sample among its new
    ones, and where they start. The wavelet puts the old sample on the first of them.
    """
    gain = np.float32(1)
    for _ in range(zoom.bit_length() - 1):
        gain *= _ROOT_TWO
    return (_HALF_STEP * gain).astype(np.float32), 1 - zoom // 2 - len(_HALF_STEP) // 2


def _align(zoom: int, planes: Band) -> Band:
    taps, first = alignment(zoom)
    for axis in (1, 2):
        if (length := planes.shape[axis]) > 1:
            planes = _filtered(planes, taps, first, length, axis)
    return planes
