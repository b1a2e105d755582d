"""Applies the operator: once, for a collage, or over and over, for the attractor."""

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu.collage import arrays, loops
from gpu.collage.maps import Maps, Plane
from gpu.device import Backend, DeviceArray
from gpu.runtime import Runtime


class Attractor(NamedTuple):
    plane: Plane
    # For each sample, the number of the map whose range holds it.
    owners: NDArray[np.int32]


def attractor(
    parts: Iterable[Maps], centred: bool, shape: tuple[int, int], iterations: int, runtime: Runtime
) -> Attractor:
    """Iterate from zero. The maps come in parts, of which only those with a domain are held."""
    backend = runtime.backend
    plane, sums = backend.xp.zeros(shape), _blank_sums(shape, backend)
    owners, count, held = np.empty(shape, np.int32), 0, []
    for maps in parts:
        runtime.checkpoint()
        if iterations:
            _painter(maps, centred, shape, backend)(sums, plane)
        loops.number_ranges(maps, count, owners)
        count += len(maps)
        held.append(maps[maps["alpha"] != 0])

    paint = _painter(np.concatenate(held), centred, shape, backend)
    for _ in range(iterations - 1 if any(map(len, held)) else 0):
        runtime.checkpoint()
        _tabulate(plane, sums, backend)
        paint(sums, plane)
    return Attractor(backend.download(plane), owners)


def collage(maps: Maps, centred: bool, target: Plane, backend: Backend) -> Plane:
    shape = target.shape[0], target.shape[1]
    plane, sums = backend.xp.zeros(shape), _blank_sums(shape, backend)
    _tabulate(backend.upload(np.ascontiguousarray(target)), sums, backend)
    _painter(maps, centred, shape, backend)(sums, plane)
    return backend.download(plane)


def _blank_sums(shape: tuple[int, int], backend: Backend) -> DeviceArray:
    return backend.xp.zeros((shape[0] + 1, shape[1] + 1))


def _tabulate(plane: DeviceArray, sums: DeviceArray, backend: Backend) -> None:
    (arrays if backend.on_device else loops).tabulate(plane, sums)


def _painter(
    maps: Maps, centred: bool, shape: tuple[int, int], backend: Backend
) -> Callable[[DeviceArray, DeviceArray], None]:
    if backend.on_device:
        return arrays.Painter(maps, centred, shape, backend)
    return functools.partial(loops.paint, maps, centred)
