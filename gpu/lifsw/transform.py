"""From samples to a pyramid, and from a quantised pyramid back to samples."""

import functools
from typing import Any

import numpy as np

from fracpress.backend.protocol import Backend, DeviceArray
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Pyramid, Size, merged_size
from fracpress.methods.lifsw import bitstream, decoder
from fracpress.methods.lifsw.bitstream import QuantisedPyramid, layout_of
from fracpress.methods.lifsw.compensation import Compensation
from fracpress.methods.lifsw.encoder import Terms
from fracpress.methods.lifsw.maps import Subtrees
from fracpress.methods.protocol import Subset
from fracpress.samples import SampleFormat, Source
from fracpress.transforms.planes import PlaneMap
from gpu.kernel import Kernel
from gpu.lifsw.maps import Predictor
from gpu.lifsw.pyramid import NO_BANDS, Bands, levels_of, merge, pyramid_of, split
from gpu.lifsw.restoration import restore
from gpu.planes import to_planes, to_samples
from gpu.transfers import upload_all

_DEQUANTISE, _FILTER = Kernel("wavelet", "dequantise"), Kernel("wavelet", "filter_axis")
_COMPENSATE = Kernel("wavelet", "compensate")
_ALL = Subset()


def analyse(
    source: Source,
    plane_map: PlaneMap,
    runtime: Runtime,
    terms: Terms | None = None,
    compensation: Compensation | None = None,
) -> Pyramid:
    planes = to_planes(plane_map, source, np.s_[:, :], runtime)
    while terms:
        weight, term = terms.pop(0)
        planes += np.float32(weight) * to_planes(plane_map, term, np.s_[:, :], runtime)
    backend, levels = runtime.backend, list[Bands]()
    tables = upload_all(compensation, backend) if compensation else []
    for below in range(len(layout_of(source.fmt).levels) - 1):
        bands = split(planes, backend)
        bands = _compensated(bands, below, tables, backend) if tables else bands
        levels.insert(0, bands)
        planes = bands.low
    return pyramid_of(levels)


def _compensated(plain: Bands, below: int, tables: list[DeviceArray], backend: Backend) -> Bands:
    (dead_zones, *taps), bands = tables, Bands.empty(plain.planes, plain.size, backend)
    _COMPENSATE(backend, plain.low.size, dead_zones[below * plain.planes :], *taps, plain, bands)
    return bands


def reconstruct(
    coded: QuantisedPyramid, fmt: SampleFormat, zoom: int, runtime: Runtime, subset: Subset = _ALL
) -> Any:
    """Of a region, whole levels are merged: that costs a device less than to pick it out."""
    backend, layout = runtime.backend, layout_of(fmt)
    depths = len(bitstream.needed_areas(layout, subset, coded.restoration))
    if not depths:
        return decoder.shrunk(decoder.lowpass_of(coded), coded, fmt, subset, runtime)
    extended = decoder.extend_layout(layout, zoom).levels
    sizes = [merged_size(level) for level in extended[1 : depths + zoom.bit_length()]]
    planes = _synthesise(
        coded, levels_of(coded.quantised[: depths + 1], backend), sizes, fmt, runtime
    )
    if subset.shrink > 1:
        return decoder.shrunk(backend.download(planes), coded, fmt, subset, runtime)
    if zoom > 1:
        planes = functools.reduce(functools.partial(_align, zoom, backend), (1, 2), planes)
    planes = planes[:, *subset.area] if subset.area else planes
    samples = to_samples(coded.plane_map, planes, fmt.with_size(*planes.shape[1:]), runtime)
    # A picture of one row is coded as a line, which zooms along its length only.
    return samples.repeat(zoom, axis=0) if fmt.height == 1 and not fmt.is_signal else samples


def _synthesise(
    coded: QuantisedPyramid,
    levels: list[Bands],
    sizes: list[Size],
    fmt: SampleFormat,
    runtime: Runtime,
) -> DeviceArray:
    """Merge a level for each of `sizes`. Those beyond `levels` have only what the maps predict."""
    backend, layout = runtime.backend, layout_of(fmt)
    predictor = Predictor(coded.maps, Subtrees.of(layout), coded.tcq_step, backend)
    bands = coarser = NO_BANDS
    for depth, size in enumerate(sizes, 1):
        runtime.checkpoint()
        values = levels[depth - 1] if depth <= len(levels) else NO_BANDS
        finer = Bands.empty(fmt.channels, size, backend)
        if depth > 1:
            merge(bands, finer.low, backend)
        bands, prediction = finer, predictor.predict(depth, coarser, size)
        _DEQUANTISE(backend, bands.low.size, values, prediction, bands, depth > 1, coded.tcq_step)
        if coded.restoration.radius(below := len(layout.levels) - 1 - depth):
            bands = restore(bands, coded.level_steps(below), below, coded.restoration, runtime)
        coarser = values
    planes = backend.xp.empty((fmt.channels, *bands.size), np.float32)
    merge(bands, planes, backend)
    return planes


def _align(zoom: int, backend: Backend, planes: DeviceArray, axis: int) -> DeviceArray:
    if (length := planes.shape[axis]) == 1:
        return planes
    (taps, first), aligned = decoder.alignment(zoom), backend.xp.empty_like(planes)
    along = planes.size, length, planes.shape[2] if axis == 1 else 1
    _FILTER(backend, planes.size, planes, aligned, *along, backend.upload(taps), len(taps), first)
    return aligned
