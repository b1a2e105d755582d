"""Smooths the seams between ranges: samples are pulled towards neighbours of a similar value.

Each kind of neighbour has one weight within a range and another across a seam. Only elementwise
float32 arithmetic is used, so every backend gives the same bits.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu.device import Backend, DeviceArray
from gpu.runtime import Runtime, spans

Samples = NDArray[np.float32]
Area = tuple[slice, slice]

# The kinds of neighbour, each in two directions and their opposites.
_KINDS = (((0, 1), (1, 0)), ((1, 1), (1, -1)), ((0, 2), (2, 0)))
_REACH = 2
WEIGHTS = 2 * len(_KINDS)
# Weights are signed bytes, in this many parts of 1.
_WEIGHT_UNIT = 256

_WINDOW = 2**16
_DEVICE_WINDOW = 2**24
_MIN_WINDOW_ROWS = 64


class Seams(NamedTuple):
    """A plane and each sample's range. No pull exceeds `limit`; neighbours are `stride` apart."""

    plane: Samples
    owners: NDArray[np.int32]
    limit: float
    stride: int = 1


def smooth(seams: Seams, weights: Sequence[int], runtime: Runtime) -> Samples:
    smoothed = np.empty_like(seams.plane)
    for area, plane, pulls in _windows(seams, runtime):
        for weight, pull in zip(weights, pulls, strict=True):
            plane = plane + np.float32(weight / _WEIGHT_UNIT) * pull
        smoothed[area] = runtime.backend.download(plane)
    return smoothed


def best_weights(seams: Seams, original: Samples, runtime: Runtime) -> list[int]:
    """The weights that bring the plane nearest to `original`, by least squares."""
    backend, products = runtime.backend, np.zeros((WEIGHTS, WEIGHTS + 1))
    for area, plane, pulls in _windows(seams, runtime):
        rows = backend.xp.stack([*pulls, backend.upload(original[area]) - plane])
        rows = rows.reshape(WEIGHTS + 1, -1)
        products += backend.download(rows[:WEIGHTS] @ rows.T)
    ideal = np.linalg.lstsq(products[:, :-1], products[:, -1], rcond=1e-5)[0]
    return [min(max(round(weight * _WEIGHT_UNIT), -128), 127) for weight in ideal.tolist()]


def _windows(
    seams: Seams, runtime: Runtime
) -> Iterator[tuple[Area, DeviceArray, list[DeviceArray]]]:
    """Cover the plane with areas, and give each one's samples and the pulls on them."""
    backend, (height, width), margin = runtime.backend, seams.plane.shape, _REACH * seams.stride
    size = _DEVICE_WINDOW if backend.on_device else _WINDOW
    tall = min(height, max(_MIN_WINDOW_ROWS * seams.stride, size // width))
    for rows in spans(height, tall):
        for columns in spans(width, size // tall):
            runtime.checkpoint()
            top, left = max(rows.start - margin, 0), max(columns.start - margin, 0)
            outer = slice(top, rows.stop + margin), slice(left, columns.stop + margin)
            inner = np.s_[
                rows.start - top : rows.stop - top, columns.start - left : columns.stop - left
            ]
            plane, owners = (backend.upload(part[outer]) for part in (seams.plane, seams.owners))
            pulls = _pulls(seams._replace(plane=plane, owners=owners), backend)
            yield (rows, columns), plane[inner], [pull[inner] for pull in pulls]


def _pulls(seams: Seams, backend: Backend) -> Iterator[DeviceArray]:
    """For each kind of neighbour: the sum of all their pulls, then of those across a seam."""
    xp, plane, limit = backend.xp, seams.plane, np.float32(seams.limit)
    for directions in _KINDS:
        every, across = xp.zeros_like(plane), xp.zeros_like(plane)
        for down, right in directions:
            here, there = zip(
                _pairs(down * seams.stride), _pairs(right * seams.stride), strict=True
            )
            gaps = plane[there] - plane[here]
            pull = gaps * limit / (limit + xp.abs(gaps))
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
