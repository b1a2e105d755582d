"""The deblocking filter: each sample adds a weighted sum of soft-clipped differences to neighbours.

Each kind of neighbour has one weight, and one more where it lies in another range. Both backends do
the same float32 operations in the same order, so they agree to the bit. See docs/format/lifsm.md.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray, dispatched, stage
from fracpress.backend.runtime import Runtime, spans

Floats = NDArray[np.float32]
Area = tuple[slice, slice]

# The format's kinds of neighbour, each in two directions and their opposites.
_KINDS = (((0, 1), (1, 0)), ((1, 1), (1, -1)), ((0, 2), (2, 0)))
_RADIUS = 2
WEIGHTS = 2 * len(_KINDS)
# Weights are signed bytes, in fixed point.
WEIGHT_ONE, MIN_WEIGHT, MAX_WEIGHT = 256, -128, 127

# The size of the windows does not change the result.
_WINDOW = 2**16
_MIN_WINDOW_ROWS = 64
_BYTES_PER_SAMPLE = 128


class DeblockInput(NamedTuple):
    """A plane and each sample's range. Differences clip at `limit`; taps are `stride` apart."""

    plane: DeviceArray
    range_ids: DeviceArray
    limit: float
    stride: int = 1


@stage("deblocking")
def deblock(source: DeblockInput, weights: Sequence[int], runtime: Runtime) -> DeviceArray:
    backend = runtime.backend
    filtered = backend.xp.empty(source.plane.shape, np.float32)
    taps = backend.upload(np.array(weights, np.float32) / WEIGHT_ONE)
    for area, window, inner in windows(source, runtime):
        filtered[area] = filter_window(window, taps, backend)[inner]
    return filtered


def windows(source: DeblockInput, runtime: Runtime) -> Iterator[tuple[Area, DeblockInput, Area]]:
    """Cover the plane: each area, its window on the backend, and its position in that window."""
    backend, (height, width), margin = runtime.backend, source.plane.shape, _RADIUS * source.stride
    size = backend.tile(_WINDOW, _BYTES_PER_SAMPLE)
    tall = min(height, max(_MIN_WINDOW_ROWS * source.stride, size // width))
    for rows in spans(height, tall):
        for columns in spans(width, max(1, size // tall)):
            runtime.checkpoint()
            top, left = max(rows.start - margin, 0), max(columns.start - margin, 0)
            outer = slice(top, rows.stop + margin), slice(left, columns.stop + margin)
            inner = np.s_[
                rows.start - top : rows.stop - top, columns.start - left : columns.stop - left
            ]
            plane, ids = (backend.upload(part[outer]) for part in (source.plane, source.range_ids))
            yield (rows, columns), source._replace(plane=plane, range_ids=ids), inner


@dispatched
def filter_window(source: DeblockInput, taps: DeviceArray, backend: Backend) -> DeviceArray:
    plane = source.plane
    for tap, term in zip(taps, filter_terms(source, backend), strict=True):
        plane = plane + tap * term
    return plane


@dispatched
def filter_terms(source: DeblockInput, backend: Backend) -> Iterable[DeviceArray]:
    """For each kind of neighbour: the sum of its clipped differences, then of those on an edge."""
    plane, limit, stride = source.plane, np.float32(source.limit), source.stride
    for directions in _KINDS:
        all_sum, edge_sum = np.zeros_like(plane), np.zeros_like(plane)
        for dy, dx in directions:
            here, there = zip(_pairs(dy * stride), _pairs(dx * stride), strict=True)
            differences = plane[there] - plane[here]
            clipped = differences * limit / (limit + np.abs(differences))
            on_edge = source.range_ids[there] != source.range_ids[here]
            for total, part in (all_sum, clipped), (edge_sum, clipped * on_edge):
                total[here] += part
                total[there] -= part
        yield from (all_sum, edge_sum)


def _pairs(shift: int) -> tuple[slice, slice]:
    """Along one axis: the samples that have a neighbour `shift` on, and those neighbours."""
    lower, upper = slice(0, -abs(shift) or None), slice(abs(shift), None)
    return (lower, upper) if shift >= 0 else (upper, lower)
