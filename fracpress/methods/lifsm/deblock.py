"""Smooths the seams between ranges: samples are pulled towards neighbours of a similar value.

Each kind of neighbour has one weight within a range and another across a seam. Both backends do the
same float32 operations in the same order, so they agree to the bit.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray, dispatched, stage
from fracpress.backend.runtime import Runtime, spans

Floats = NDArray[np.float32]
Area = tuple[slice, slice]

# The kinds of neighbour, each in two directions and their opposites.
_KINDS = (((0, 1), (1, 0)), ((1, 1), (1, -1)), ((0, 2), (2, 0)))
_REACH = 2
WEIGHTS = 2 * len(_KINDS)
# Weights are signed bytes, in this many parts of 1.
_WEIGHT_UNIT = 256

_WINDOW = 2**16
_MIN_WINDOW_ROWS = 64
_BYTES_PER_SAMPLE = 128


class Seams(NamedTuple):
    """A plane and each sample's range. No pull exceeds `limit`; neighbours are `stride` apart."""

    plane: Floats
    owners: NDArray[np.int32]
    limit: float
    stride: int = 1


@stage("smoothing")
def smooth(seams: Seams, weights: Sequence[int], runtime: Runtime) -> Floats:
    backend, smoothed = runtime.backend, np.empty_like(seams.plane)
    shares = backend.upload(np.array(weights, np.float32) / _WEIGHT_UNIT)
    for area, window, inner in _windows(seams, runtime):
        smoothed[area] = backend.download(filter_window(window, shares, backend)[inner])
    return smoothed


@stage("smoothing")
def best_weights(seams: Seams, original: Floats, runtime: Runtime) -> list[int]:
    """The weights that bring the plane nearest to `original`, by least squares."""
    backend, products = runtime.backend, np.zeros((WEIGHTS, WEIGHTS + 1))
    for area, window, inner in _windows(seams, runtime):
        pulls = filter_terms(window, backend)
        errors = backend.upload(original[area]) - window.plane[inner]
        rows = backend.xp.stack([*(pull[inner] for pull in pulls), errors]).reshape(WEIGHTS + 1, -1)
        products += backend.download(rows[:WEIGHTS] @ rows.T)
    ideal = np.linalg.lstsq(products[:, :-1], products[:, -1], rcond=1e-5)[0]
    return [min(max(round(weight * _WEIGHT_UNIT), -128), 127) for weight in ideal.tolist()]


def _windows(seams: Seams, runtime: Runtime) -> Iterator[tuple[Area, Seams, Area]]:
    """Cover the plane: each area, its window on the backend, and its place in that window."""
    backend, (height, width), margin = runtime.backend, seams.plane.shape, _REACH * seams.stride
    size = backend.tile(_WINDOW, _BYTES_PER_SAMPLE)
    tall = min(height, max(_MIN_WINDOW_ROWS * seams.stride, size // width))
    for rows in spans(height, tall):
        for columns in spans(width, max(1, size // tall)):
            runtime.checkpoint()
            top, left = max(rows.start - margin, 0), max(columns.start - margin, 0)
            outer = slice(top, rows.stop + margin), slice(left, columns.stop + margin)
            inner = np.s_[
                rows.start - top : rows.stop - top, columns.start - left : columns.stop - left
            ]
            plane, owners = (backend.upload(part[outer]) for part in (seams.plane, seams.owners))
            yield (rows, columns), seams._replace(plane=plane, owners=owners), inner


@dispatched
def filter_window(seams: Seams, shares: DeviceArray, backend: Backend) -> DeviceArray:
    plane = seams.plane
    for share, term in zip(shares, filter_terms(seams, backend), strict=True):
        plane = plane + share * term
    return plane


@dispatched
def filter_terms(seams: Seams, backend: Backend) -> Iterable[DeviceArray]:
    """For each kind of neighbour: the sum of all their pulls, then of those across a seam."""
    plane, limit = seams.plane, np.float32(seams.limit)
    for directions in _KINDS:
        every, across = np.zeros_like(plane), np.zeros_like(plane)
        for down, right in directions:
            here, there = zip(
                _pairs(down * seams.stride), _pairs(right * seams.stride), strict=True
            )
            gaps = plane[there] - plane[here]
            pull = gaps * limit / (limit + np.abs(gaps))
            for total, part in (
                (every, pull),
                (across, pull * (seams.owners[there] != seams.owners[here])),
            ):
                total[here] += part
                total[there] -= part
        yield from (every, across)


def _pairs(shift: int) -> tuple[slice, slice]:
    """Along one axis: the samples that have a neighbour `shift` on, and those neighbours."""
    lower, upper = slice(0, -abs(shift) or None), slice(abs(shift), None)
    return (lower, upper) if shift >= 0 else (upper, lower)
