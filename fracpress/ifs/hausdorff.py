"""Sendov's Hausdorff distances between the graphs of functions, and a graph's dimension."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import maximum_filter, minimum_filter

from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError
from fracpress.ifs.values import Floats, real_array

MIN_DIMENSION_SAMPLES = 64


def hausdorff_deviations(first: Floats, second: Floats, pixel: float, runtime: Runtime) -> Floats:
    """At each sample, how far either graph is from the other; a step sideways counts `pixel`."""
    return np.maximum(
        _one_sided(first, second, pixel, runtime), _one_sided(second, first, pixel, runtime)
    )


def graph_dimension(samples: ArrayLike) -> float:
    """Estimate the fractal dimension of a signal's graph from how its variation grows.

    The finest scales are left out, since sampling flattens them, and so are the coarsest.
    """
    values = real_array(samples, "the samples", (1,))
    if len(values) < MIN_DIMENSION_SAMPLES:
        raise InvalidDataError(f"A dimension needs at least {MIN_DIMENSION_SAMPLES} samples.")
    if values.min() == values.max():
        return 1.0
    values /= np.abs(values).max()
    finest = len(values).bit_length() - 1
    levels = range(finest // 4, finest // 2 + 1)
    slope = np.polyfit(levels, np.log2([_variation(values, 2**level) for level in levels]), 1)[0]
    return float(np.clip(1 + slope, 1, 2))


def _variation(values: Floats, cells: int) -> float:
    """The oscillations within the cells, plus the jumps between them."""
    starts = np.arange(cells) * len(values) // cells
    within = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
    return float(within.sum() + np.abs(values[starts[1:]] - values[starts[1:] - 1]).sum())


def _one_sided(points: Floats, graph: Floats, pixel: float, runtime: Runtime) -> Floats:
    """The least, over all reaches, of the larger of the reach and the gap to the graph within it.

    The gap falls as the reach grows, so the best reach is found by doubling and then bisection.
    """
    # Each sample of the graph is joined to the one before it on every axis.
    joined = [
        graph.take(np.maximum(np.arange(length) - 1, 0), axis)
        for axis, length in enumerate(graph.shape)
    ]
    lows, highs = np.minimum.reduce([graph, *joined]), np.maximum.reduce([graph, *joined])
    least = np.maximum(np.maximum(lows - points, points - highs), 0)
    radius = 1
    while radius < max(graph.shape) and (least > radius * pixel).any():
        places = np.nonzero(least > radius * pixel)
        gap_within = _gaps(points[places], places, lows, highs, radius)
        near, far = (np.full(len(places[0]), reach) for reach in (radius, 2 * radius - 1))
        for _ in range(radius.bit_length()):
            runtime.checkpoint()
            reach = (near + far) // 2
            gap = gap_within(reach)
            least[places] = np.minimum(least[places], np.maximum(reach * pixel, gap))
            short = gap > reach * pixel
            near, far = (
                np.where(short, np.minimum(reach + 1, far), near),
                np.where(short, far, reach),
            )
        radius *= 2
    return np.asarray(least)


def _gaps(
    values: Floats, places: tuple[NDArray[np.intp], ...], lows: Floats, highs: Floats, radius: int
) -> Callable[[NDArray[np.intp]], Floats]:
    """For reaches from `radius` to twice that: how far `values` are from the graph within reach."""
    window = [2 * min(radius, length) + 1 for length in lows.shape]
    lows, highs = minimum_filter(lows, window), maximum_filter(highs, window)

    def gap_within(reach: NDArray[np.intp]) -> Floats:
        shifted = [
            [np.clip(place + way * (reach - radius), 0, length - 1) for way in (-1, 1)]
            for place, length in zip(places, lows.shape, strict=True)
        ]
        corners = list(itertools.product(*shifted))
        low = np.minimum.reduce([lows[corner] for corner in corners])
        high = np.maximum.reduce([highs[corner] for corner in corners])
        return np.asarray(np.maximum(low - values, values - high))

    return gap_within
