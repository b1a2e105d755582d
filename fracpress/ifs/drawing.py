"""Pictures of attractors: a graph for values on the line, shades of grey for the plane."""

import numpy as np
from numpy.typing import NDArray

from fracpress.ifs.values import Floats
from fracpress.options import YAxis

# An odd height puts halves and quarters on a row, not between two.
_GRAPH_SIZE = 257, 512
_BORDER = 8
# A measure's few heaviest cells would otherwise leave all the rest black.
_BRIGHTEST_PERCENTILE = 95


def draw(values: Floats, y_axis: YAxis, is_measure: bool) -> NDArray[np.uint8]:
    """A grey picture: in the plane, the least value is black and the greatest white."""
    if values.ndim == 1:
        return np.pad(_graph(values, is_measure), _BORDER, constant_values=255)
    if is_measure:
        values = np.minimum(values, np.percentile(values[values > 0], _BRIGHTEST_PERCENTILE))
    rows = values[::-1] if y_axis == "up" else values
    return np.rint(255 * _unit_range(rows, is_measure)).astype(np.uint8)


def _graph(values: Floats, filled: bool) -> NDArray[np.uint8]:
    """Each column is inked over the values in it and on to the next, or down to zero."""
    height, width = _GRAPH_SIZE
    with_zero = np.append(values, 0 if filled else values[-1])
    rows = np.rint((height - 1) * (1 - _unit_range(with_zero, filled)))
    starts = np.arange(width) * len(values) // width
    joins = np.full(width, rows[-1]) if filled else rows[np.append(starts[1:], -1)]
    tops = np.minimum(np.minimum.reduceat(rows[:-1], starts), joins)
    bottoms = np.maximum(np.maximum.reduceat(rows[:-1], starts), joins)
    lines = np.arange(height)[:, None]
    return np.where((tops <= lines) & (lines <= bottoms), 0, 255).astype(np.uint8)


def _unit_range(values: Floats, from_zero: bool) -> Floats:
    low, high = values.min(), values.max()
    if from_zero or low == high:
        low = min(low, 0)
    return np.asarray((values / 2 - low / 2) / (high / 2 - low / 2 or 1))
