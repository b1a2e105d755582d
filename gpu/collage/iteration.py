"""Applies the operator: once, for a collage, or over and over, for the attractor."""

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu.collage import launches, loops
from gpu.collage.maps import Maps, Plane
from gpu.device import Backend, DeviceArray, stage
from gpu.runtime import Runtime

_stage = stage("iteration")


class Attractor(NamedTuple):
    plane: Plane
    # For each sample, the number of the map whose range holds it.
    owners: NDArray[np.int32]


class _Canvas(NamedTuple):
    """A plane and its summed-area table, which stay on the backend from pass to pass."""

    plane: DeviceArray
    sums: DeviceArray
    centred: bool


def attractor(
    parts: Iterable[Maps], centred: bool, shape: tuple[int, int], iterations: int, runtime: Runtime
) -> Attractor:
    """Iterate from zero. The maps come in parts, of which only those with a domain are held."""
    canvas = _blank(shape, centred, runtime.backend)
    owners, count, held = np.empty(shape, np.int32), 0, []
    for maps in parts:
        runtime.checkpoint()
        if iterations:
            _paint(canvas, maps, runtime.backend)
        loops.number_ranges(maps, count, owners)
        count += len(maps)
        held.append(maps[maps["alpha"] != 0])
    return Attractor(_iterate(canvas, np.concatenate(held), iterations - 1, runtime), owners)


@_stage
def collage(maps: Maps, centred: bool, target: Plane, backend: Backend) -> Plane:
    canvas = _blank((target.shape[0], target.shape[1]), centred, backend)
    _tabulate(canvas._replace(plane=backend.upload(np.ascontiguousarray(target))), backend)
    _paint(canvas, maps, backend)
    return backend.download(canvas.plane)


@_stage
def _blank(shape: tuple[int, int], centred: bool, backend: Backend) -> _Canvas:
    return _Canvas(backend.xp.zeros(shape), backend.xp.zeros((shape[0] + 1, shape[1] + 1)), centred)


@_stage
def _paint(canvas: _Canvas, maps: Maps, backend: Backend) -> None:
    _painter(canvas, maps, backend)(canvas.sums, canvas.plane)


@_stage
def _iterate(canvas: _Canvas, maps: Maps, passes: int, runtime: Runtime) -> Plane:
    paint = _painter(canvas, maps, runtime.backend)
    for _ in range(passes if len(maps) else 0):
        runtime.checkpoint()
        _tabulate(canvas, runtime.backend)
        paint(canvas.sums, canvas.plane)
    return runtime.backend.download(canvas.plane)


def _tabulate(canvas: _Canvas, backend: Backend) -> None:
    if backend.on_device:
        launches.tabulate(*canvas, backend)
    else:
        loops.tabulate(canvas.plane, canvas.sums)


def _painter(
    canvas: _Canvas, maps: Maps, backend: Backend
) -> Callable[[DeviceArray, DeviceArray], None]:
    if backend.on_device:
        return launches.Painter(maps, canvas.centred, canvas.plane.shape, backend)
    return functools.partial(loops.paint, maps, canvas.centred)
