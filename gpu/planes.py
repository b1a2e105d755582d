"""Between samples and planes, as `PlaneMap` does it on the CPU."""

from typing import Any

import numpy as np

from fracpress.backend.protocol import DeviceArray
from fracpress.backend.runtime import Runtime
from fracpress.samples import SampleFormat, Samples, Source, is_raster
from fracpress.transforms.planes import PlaneMap
from fracpress.transforms.wavelet import Area
from gpu.kernel import Kernel
from gpu.transfers import resident, upload_all

_TO_PLANES, _TO_SAMPLES = Kernel("planes", "to_planes"), Kernel("planes", "to_samples")


def raster(samples: DeviceArray) -> tuple[DeviceArray, int]:
    """The struct `Raster`."""
    return samples.reshape(-1).view(np.uint8), samples.itemsize


def to_planes(plane_map: PlaneMap, source: Source, area: Area, runtime: Runtime) -> DeviceArray:
    """The host converts the dtypes that no photo has."""
    backend, part = runtime.backend, source.samples[area]
    fmt = source.fmt.with_size(*part.shape[:2])
    if not is_raster(fmt):
        return backend.upload(plane_map.to_planes(part, fmt, runtime))
    planes = backend.xp.empty((fmt.channels, fmt.height, fmt.width), np.float32)
    tables = _tables(plane_map, fmt, plane_map.forward_matrix(fmt.channels), runtime)
    samples = raster(backend.upload(resident(source.samples, backend)[area]))
    _TO_PLANES(backend, fmt.size, *tables, samples, planes, fmt.channels, fmt.height * fmt.width)
    return planes


def to_samples(
    plane_map: PlaneMap, planes: DeviceArray, fmt: SampleFormat, runtime: Runtime
) -> DeviceArray | Samples:
    backend = runtime.backend
    planes = backend.upload(planes)
    if not is_raster(fmt):
        return plane_map.to_samples(backend.download(planes), fmt, runtime)
    samples, pixels = backend.xp.empty(fmt.shape, fmt.dtype), fmt.height * fmt.width
    tables = _tables(plane_map, fmt, plane_map.matrix(fmt.channels), runtime)
    _TO_SAMPLES(backend, fmt.size, *tables, planes, raster(samples), fmt.channels, pixels)
    return samples


def _tables(plane_map: PlaneMap, fmt: SampleFormat, matrix: Any, runtime: Runtime) -> list[Any]:
    """The centres, the sizes and the matrix, which is None for the identity."""
    if matrix is None:
        return [*upload_all(plane_map.scale(fmt), runtime.backend), None]
    return upload_all([*plane_map.scale(fmt), matrix], runtime.backend)
