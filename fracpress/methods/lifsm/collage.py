"""Maps as the operator takes them."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.backend.protocol import Backend, DeviceArray, dispatched, stage
from fracpress.backend.runtime import Runtime

# The bits of an isometry, applied in this order to a place in the range.
MIRROR, FLIP, TRANSPOSE = 1, 2, 4
ISOMETRIES = 8

# A range may overhang the plane. A domain lies within it, and shrinks to the range's shape by
# averaging boxes; a map without one has zeros there and for alpha. The grey map is
# alpha * domain + beta + gammas * (place in the range, from 0 to 1).
MAP = np.dtype(
    [(name, np.int64) for name in ("top", "left", "height", "width", "isometry")]
    + [(name, np.int64) for name in ("domain_top", "domain_left", "box_height", "box_width")]
    + [(name, np.float64) for name in ("alpha", "beta", "gamma_down", "gamma_across")]
)

Maps: TypeAlias = NDArray[Any]
Plane: TypeAlias = NDArray[np.float64]

# Centred maps take the domain and the places less their means. They give whole numbers up to this
# size, whose sums are exact in any order.
LARGEST = 2.0**24


def domain_sides(maps: Maps) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    transposed = maps["isometry"] & TRANSPOSE > 0
    return (
        np.where(transposed, maps["width"], maps["height"]) * maps["box_height"],
        np.where(transposed, maps["height"], maps["width"]) * maps["box_width"],
    )


def sample_orders(height: int, width: int, count: int) -> NDArray[np.int64]:
    """For the first `count` isometries: the domain's sample that each of the range's takes."""
    places = np.arange(height * width).reshape(height, width)
    orders = []
    for isometry in range(count):
        turned = places.T if isometry & TRANSPOSE else places
        orders.append(turned[:: -1 if isometry & FLIP else 1, :: -1 if isometry & MIRROR else 1])
    return np.reshape(orders, (count, -1))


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
        _number_ranges(maps, count, owners)
        count += len(maps)
        held.append(maps[maps["alpha"] != 0])
    return Attractor(_iterate(canvas, np.concatenate(held), iterations - 1, runtime), owners)


@_stage
def collage(maps: Maps, centred: bool, target: Plane, backend: Backend) -> Plane:
    canvas = _blank((target.shape[0], target.shape[1]), centred, backend)
    tabulate(backend.upload(np.ascontiguousarray(target)), canvas.sums, centred, backend)
    _paint(canvas, maps, backend)
    return backend.download(canvas.plane)


@_stage
def _blank(shape: tuple[int, int], centred: bool, backend: Backend) -> _Canvas:
    return _Canvas(backend.xp.zeros(shape), backend.xp.zeros((shape[0] + 1, shape[1] + 1)), centred)


@_stage
def _paint(canvas: _Canvas, maps: Maps, backend: Backend) -> None:
    painter(maps, canvas.centred, canvas.plane.shape, backend)(canvas.sums, canvas.plane)


@_stage
def _iterate(canvas: _Canvas, maps: Maps, passes: int, runtime: Runtime) -> Plane:
    paint = painter(maps, canvas.centred, canvas.plane.shape, runtime.backend)
    for _ in range(passes if len(maps) else 0):
        runtime.checkpoint()
        tabulate(*canvas, runtime.backend)
        paint(canvas.sums, canvas.plane)
    return runtime.backend.download(canvas.plane)


@dispatched
def tabulate(plane: DeviceArray, sums: DeviceArray, centred: bool, backend: Backend) -> None:
    _tabulate(plane, sums)


@dispatched
def painter(
    maps: Maps, centred: bool, shape: tuple[int, int], backend: Backend
) -> Callable[[DeviceArray, DeviceArray], None]:
    """One pass of `maps`, from a summed-area table to a plane of `shape`."""
    return functools.partial(_apply_maps, maps, centred)


@kernel
def _tabulate(plane: Plane, sums: Plane) -> None:
    """Fill a summed-area table, whose first row and column stay zero."""
    for row in range(len(plane)):
        values, above, below = plane[row], sums[row, 1:], sums[row + 1, 1:]
        running = 0.0
        for column in range(len(values)):
            running += values[column]
            below[column] = above[column] + running


@kernel
def _apply_maps(maps: Maps, centred: bool, sums: Plane, plane: Plane) -> None:
    """Write into each range what its map makes of the plane that `sums` tabulates."""
    origin = 0.5 if centred else 0.0
    for block in maps:
        top, left, height, width = block["top"], block["left"], block["height"], block["width"]
        centre = _domain_mean(block, sums) if centred and block["alpha"] else 0.0
        for row in range(min(height, len(plane) - top)):
            line = plane[top + row, left : left + width]
            shade = block["beta"] + block["gamma_down"] * ((row + 0.5) * (1 / height) - origin)
            for column in range(len(line)):
                value = shade + block["gamma_across"] * ((column + 0.5) * (1 / width) - origin)
                if block["alpha"]:
                    value += block["alpha"] * (_box_mean(block, sums, row, column) - centre)
                line[column] = min(max(np.rint(value), -LARGEST), LARGEST) if centred else value


@kernel
def _number_ranges(maps: Maps, first: int, owners: NDArray[np.int32]) -> None:
    for number in range(len(maps)):
        block = maps[number]
        top, left = block["top"], block["left"]
        owners[top : top + block["height"], left : left + block["width"]] = first + number


@inline
def _box_mean(block: Any, sums: Plane, row: int, column: int) -> float:
    """The mean of the box of the domain that lands on this place in the range."""
    row = block["height"] - 1 - row if block["isometry"] & FLIP else row
    column = block["width"] - 1 - column if block["isometry"] & MIRROR else column
    if block["isometry"] & TRANSPOSE:
        row, column = column, row
    height, width = block["box_height"], block["box_width"]
    top, left = block["domain_top"] + row * height, block["domain_left"] + column * width
    return _mean(sums, top, left, height, width)


@inline
def _domain_mean(block: Any, sums: Plane) -> float:
    rows, columns = block["height"], block["width"]
    if block["isometry"] & TRANSPOSE:
        rows, columns = columns, rows
    height, width = rows * block["box_height"], columns * block["box_width"]
    return _mean(sums, block["domain_top"], block["domain_left"], height, width)


@inline
def _mean(sums: Plane, top: int, left: int, height: int, width: int) -> float:
    upper, lower = np.uint64(top), np.uint64(top + height)
    first, last = np.uint64(left), np.uint64(left + width)
    total = (sums[lower, last] - sums[lower, first]) - (sums[upper, last] - sums[upper, first])
    return float(total * (1 / (height * width)))
