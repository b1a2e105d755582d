"""The operator of a local IFS with grey maps, its attractor, and the collage theorem.

Domains are averaged from an integral image (a summed-area table), at one cost for any box.
"""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline, kernel
from fracpress.backend.protocol import Backend, DeviceArray, dispatched, stage
from fracpress.backend.runtime import Runtime
from fracpress.samples import SampleFormat

# The bits of an isometry, applied in this order to a position in the range.
MIRROR, FLIP, TRANSPOSE = 1, 2, 4
ISOMETRIES = 8
# Centred maps subtract the means of the domain and of the position. They give integers up to this
# magnitude, whose sums are exact in any order.
_LIMIT = 2.0**24

# A range may overhang the plane. A domain lies within it, and shrinks to the range's shape by
# averaging boxes; a map without one has zeros there and for alpha. The grey map is
# alpha * domain + beta + gammas * (position in the range, from 0 to 1).
MAP = np.dtype(
    [(name, np.int64) for name in ("top", "left", "height", "width", "isometry")]
    + [(name, np.int64) for name in ("domain_top", "domain_left", "box_height", "box_width")]
    + [(name, np.float64) for name in ("alpha", "beta", "gamma_y", "gamma_x")]
)
Maps: TypeAlias = NDArray[Any]
Plane: TypeAlias = NDArray[np.float64]

_stage = stage("iteration")


class _PassBuffers(NamedTuple):
    """A plane and its integral image, which stay on the backend from pass to pass."""

    plane: DeviceArray
    sums: DeviceArray
    centred: bool


class BoundMaps(NamedTuple):
    """What can be done with maps that are on the backend."""

    # One pass, from an integral image to a plane.
    apply: Callable[[DeviceArray, DeviceArray], None]
    # Give each sample the number of its range, counting on from the one given.
    label: Callable[[int, DeviceArray], None]


def domain_sides(maps: Maps) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    transposed = maps["isometry"] & TRANSPOSE > 0
    return (
        np.where(transposed, maps["width"], maps["height"]) * maps["box_height"],
        np.where(transposed, maps["height"], maps["width"]) * maps["box_width"],
    )


def isometry_permutations(height: int, width: int, count: int) -> NDArray[np.int64]:
    """For the first `count` isometries: the domain's sample that each of the range's takes."""
    positions = np.arange(height * width).reshape(height, width)
    orders = []
    for isometry in range(count):
        oriented = positions.T if isometry & TRANSPOSE else positions
        orders.append(oriented[:: -1 if isometry & FLIP else 1, :: -1 if isometry & MIRROR else 1])
    return np.reshape(orders, (count, -1))


def attractor(
    batches: Iterable[Maps], centred: bool, shape: tuple[int, int], passes: int, runtime: Runtime
) -> tuple[DeviceArray, DeviceArray]:
    """Iterate from zero. Leave on the backend the plane, and for each sample its range's number."""
    buffers, count, with_domain = _zeroed(shape, centred, runtime.backend), 0, []
    range_ids = _blank_ids(shape, runtime.backend)
    for maps in batches:
        runtime.checkpoint()
        _start(buffers, maps, passes, count, range_ids, runtime.backend)
        count += len(maps)
        # A map without a domain gives the same in every pass.
        with_domain.append(maps[maps["alpha"] != 0])
    _iterate(buffers, np.concatenate(with_domain), passes - 1, runtime)
    return buffers.plane, range_ids


@_stage
def collage(maps: Maps, centred: bool, target: Plane, backend: Backend) -> Plane:
    """One application of the maps to `target`."""
    buffers = _zeroed((target.shape[0], target.shape[1]), centred, backend)
    integral_image(backend.upload(np.ascontiguousarray(target)), buffers.sums, centred, backend)
    bind_maps(maps, centred, buffers.plane.shape, backend).apply(buffers.sums, buffers.plane)
    return backend.download(buffers.plane)


@_stage
def _zeroed(shape: tuple[int, int], centred: bool, backend: Backend) -> _PassBuffers:
    xp, (height, width) = backend.xp, shape
    return _PassBuffers(xp.zeros(shape), xp.zeros((height + 1, width + 1)), centred)


@_stage
def _blank_ids(shape: tuple[int, int], backend: Backend) -> DeviceArray:
    return backend.xp.empty(shape, np.int32)


@_stage
def _start(
    buffers: _PassBuffers, maps: Maps, passes: int, first: int, ids: DeviceArray, backend: Backend
) -> None:
    bound = bind_maps(maps, buffers.centred, buffers.plane.shape, backend)
    bound.label(first, ids)
    if passes:
        bound.apply(buffers.sums, buffers.plane)


@_stage
def _iterate(buffers: _PassBuffers, maps: Maps, passes: int, runtime: Runtime) -> None:
    bound = bind_maps(maps, buffers.centred, buffers.plane.shape, runtime.backend)
    for _ in range(passes if len(maps) else 0):
        runtime.checkpoint()
        integral_image(*buffers, runtime.backend)
        bound.apply(buffers.sums, buffers.plane)


@dispatched
def integral_image(plane: DeviceArray, sums: DeviceArray, centred: bool, backend: Backend) -> None:
    """The first row and column of `sums` stay zero."""
    _fill_sums(plane, sums)


@dispatched
def bind_maps(maps: Maps, centred: bool, shape: tuple[int, int], backend: Backend) -> BoundMaps:
    """For planes of `shape`."""
    return BoundMaps(
        functools.partial(_apply_maps, maps, centred), functools.partial(_label_ranges, maps)
    )


@kernel
def _fill_sums(plane: Plane, sums: Plane) -> None:
    for row in range(len(plane)):
        values, above, below = plane[row], sums[row, 1:], sums[row + 1, 1:]
        running = 0.0
        for column in range(len(values)):
            running += values[column]
            below[column] = above[column] + running


@kernel
def _apply_maps(maps: Maps, centred: bool, sums: Plane, plane: Plane) -> None:
    """Write into each range what its map makes of the plane whose integral image is `sums`."""
    origin = 0.5 if centred else 0.0
    for block in maps:
        top, left, height, width = block["top"], block["left"], block["height"], block["width"]
        centre = _domain_mean(block, sums) if centred and block["alpha"] else 0.0
        for row in range(min(height, len(plane) - top)):
            line = plane[top + row, left : left + width]
            row_value = block["beta"] + block["gamma_y"] * ((row + 0.5) * (1 / height) - origin)
            for column in range(len(line)):
                value = row_value + block["gamma_x"] * ((column + 0.5) * (1 / width) - origin)
                if block["alpha"]:
                    value += block["alpha"] * (_box_mean(block, sums, row, column) - centre)
                line[column] = min(max(np.rint(value), -_LIMIT), _LIMIT) if centred else value


@kernel
def _label_ranges(maps: Maps, first: int, range_ids: NDArray[np.int32]) -> None:
    for number in range(len(maps)):
        block = maps[number]
        top, left = block["top"], block["left"]
        range_ids[top : top + block["height"], left : left + block["width"]] = first + number


@inline
def _box_mean(block: Any, sums: Plane, row: int, column: int) -> float:
    """The mean of the box of the domain that lands on this position in the range."""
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


def contraction_factor(maps: Maps, fmt: SampleFormat) -> float:
    """For RMS distances: the root of the most that the maps multiply any sample's energy by."""
    maps = maps[maps["alpha"] != 0]
    gains = maps["alpha"] ** 2 / (maps["box_height"] * maps["box_width"])
    top, left, (height, width) = maps["domain_top"], maps["domain_left"], domain_sides(maps)
    changes = np.zeros((fmt.height + 1, fmt.width + 1))
    for rows, row_sign in (top, 1), (top + height, -1):
        for columns, column_sign in (left, 1), (left + width, -1):
            np.add.at(changes, (rows, columns), row_sign * column_sign * gains)
    return math.sqrt(changes.cumsum(axis=0, out=changes).cumsum(axis=1, out=changes).max())


def collage_figures(
    channels: list[Maps], errors: Iterable[Plane], unit: float, fmt: SampleFormat, centred: bool
) -> dict[str, float | None]:
    """Bound the attractor's error by the collage distance / (1 - contraction factor).

    `errors` are each channel minus its collage, in `unit`s of the data.
    """
    squares, peaks = np.transpose([(np.mean(error**2), np.abs(error).max()) for error in errors])
    distance = math.sqrt(np.mean(squares))
    contraction = max(contraction_factor(maps, fmt) for maps in channels)
    # The largest error bounds the RMS too. Subtracting a domain's mean can double it.
    max_alpha = max(np.abs(maps["alpha"]).max() for maps in channels) * (2 if centred else 1)
    theorems = (distance, contraction), (max(peaks), max_alpha)
    bounds = [float(size / (1 - factor)) * unit for size, factor in theorems if factor < 1]
    return {
        "collage_distance": distance * unit,
        "contraction": contraction,
        "collage_bound": min(filter(math.isfinite, bounds), default=None),
    }
