"""A pass of the operator, compiled for the CPU."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu.collage.maps import FLIP, LARGEST, MIRROR, TRANSPOSE, Maps, Plane
from gpu.jit import inlined, kernel


@kernel
def tabulate(plane: Plane, sums: Plane) -> None:
    """Fill a summed-area table, whose first row and column stay zero."""
    for row in range(len(plane)):
        values, above, below = plane[row], sums[row, 1:], sums[row + 1, 1:]
        running = 0.0
        for column in range(len(values)):
            running += values[column]
            below[column] = above[column] + running


@kernel
def paint(maps: Maps, centred: bool, sums: Plane, plane: Plane) -> None:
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
def number_ranges(maps: Maps, first: int, owners: NDArray[np.int32]) -> None:
    for number in range(len(maps)):
        block = maps[number]
        top, left = block["top"], block["left"]
        owners[top : top + block["height"], left : left + block["width"]] = first + number


@inlined
def _box_mean(block: Any, sums: Plane, row: int, column: int) -> float:
    """The mean of the box of the domain that lands on this place in the range."""
    row = block["height"] - 1 - row if block["isometry"] & FLIP else row
    column = block["width"] - 1 - column if block["isometry"] & MIRROR else column
    if block["isometry"] & TRANSPOSE:
        row, column = column, row
    height, width = block["box_height"], block["box_width"]
    top, left = block["domain_top"] + row * height, block["domain_left"] + column * width
    return _mean(sums, top, left, height, width)


@inlined
def _domain_mean(block: Any, sums: Plane) -> float:
    rows, columns = block["height"], block["width"]
    if block["isometry"] & TRANSPOSE:
        rows, columns = columns, rows
    height, width = rows * block["box_height"], columns * block["box_width"]
    return _mean(sums, block["domain_top"], block["domain_left"], height, width)


@inlined
def _mean(sums: Plane, top: int, left: int, height: int, width: int) -> float:
    upper, lower = np.uint64(top), np.uint64(top + height)
    first, last = np.uint64(left), np.uint64(left + width)
    total = (sums[lower, last] - sums[lower, first]) - (sums[upper, last] - sums[upper, first])
    return float(total * (1 / (height * width)))
