"""How far two signals or pictures are from each other, by every measure that the papers use.

Those are the L^p norms, Sendov's Hausdorff distances between graphs, and the structural similarity
(SSIM) of Wang, Bovik, Sheikh and Simoncelli (2004). A graph's dimension is estimated here too.
"""

import itertools
import math
import sys
from collections.abc import Callable
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field
from scipy.ndimage import gaussian_filter, maximum_filter, minimum_filter

from fracpress.backend.runtime import Runtime
from fracpress.encoder.distortion import DistortionMeter
from fracpress.errors import InvalidDataError
from fracpress.ifs.maps import Floats, real_array
from fracpress.limits import Limits
from fracpress.media.reading import read_array
from fracpress.options import EncodeOptions, Options
from fracpress.samples import Kind, Samples, Source, fill_nonfinite
from fracpress.schema import Schema

# A ratio to the largest value past which a square would leave the range of float64.
_MAX_RATIO = 1e150

# SSIM's Gaussian window and stabilising constants, as in the paper.
_SIGMA, _RADIUS = 1.5, 5
_K1, _K2 = 0.01, 0.03

_MIN_DIMENSION_SAMPLES = 64


class CompareOptions(Options):
    kind: Kind | None = None
    """Whether a 2D array is an `image` (the default) or a `signal` of samples x channels."""
    pixel: Annotated[float, Field(gt=0)] = 1
    """For the Hausdorff distances: what a step of one sample is worth, in the data's units."""


class Comparison(Schema):
    """Distances are in the data's units, pooled over all channels."""

    l1: float
    """The mean absolute difference."""
    l2: float
    """The root-mean-square difference."""
    linf: float
    """The largest difference."""
    hausdorff_mean: float
    """R1: the mean distance from a point of either graph to the other graph."""
    hausdorff_rms: float
    """R2: the root mean square of that distance."""
    hausdorff: float
    """r: the largest such distance."""
    psnr: float | None
    """In dB, with the peak of the original; null when the two are equal."""
    ssim: float


def compare(
    original: ArrayLike,
    other: ArrayLike,
    *,
    kind: Kind | None = None,
    pixel: float = 1,
    runtime: Runtime | None = None,
) -> Comparison:
    """Compare two arrays of one shape. NaN and infinities must agree, and are then left out.

    To the Hausdorff distances, a step of one sample sideways is worth `pixel` units of value.
    """
    runtime = runtime or Runtime()
    options = CompareOptions.parse({"kind": kind, "pixel": pixel})
    source, second, finite = _finite_pair(original, other, options)
    # A power of two that brings every value near 1, exactly, so that nothing overflows.
    ends = [
        float(end) for samples in (source.samples, second) for end in (samples.min(), samples.max())
    ]
    scale = math.ldexp(1, math.frexp(max(map(abs, ends)))[1] - 1)
    first, second = (
        np.divide(samples, scale, dtype=np.float64) for samples in (source.samples, second)
    )
    differences = _norms(np.abs(first - second)[finite])
    if not differences[-1]:
        return _comparison([0] * 6, psnr=None, ssim=1)
    # The error at 0 dB is the peak. A constant has none, and goes by the largest error.
    peak = (
        DistortionMeter(source, None, finite.size, runtime).rmse_for(0) / scale or differences[-1]
    )
    peak, step = (min(max(value, 1 / _MAX_RATIO), _MAX_RATIO) for value in (peak, pixel / scale))

    def measure(channel: int) -> tuple[Floats, float]:
        runtime.checkpoint()
        planes = first[..., channel], second[..., channel]
        deviations = _hausdorff_deviations(*planes, step, runtime)
        return deviations[finite[..., channel]], _ssim(*planes, peak)

    deviations, similarities = zip(*map(measure, range(first.shape[2])), strict=True)
    distances = [*differences, *_norms(np.concatenate(deviations))]
    return _comparison(
        [min(distance * scale, sys.float_info.max) for distance in distances],
        psnr=20 * (math.log10(peak) - math.log10(differences[1])),
        ssim=float(np.mean(similarities)),
    )


def _finite_pair(
    original: ArrayLike, other: ArrayLike, options: CompareOptions
) -> tuple[Source, Samples, NDArray[np.bool_]]:
    """Both with their NaN and infinities filled in, and the mask of the finite samples."""
    reading = EncodeOptions(kind=options.kind)
    media = [read_array(data, reading, Limits.from_environment()) for data in (original, other)]
    fmt = media[0].fmt
    if media[1].fmt.shape != fmt.shape:
        raise InvalidDataError(
            f"The shapes differ: {media[0].samples.shape} and {media[1].samples.shape}."
        )
    first, second = (each.samples.reshape(fmt.shape) for each in media)
    nonfinite = ~(np.isfinite(first) & np.isfinite(second))
    if nonfinite.all() or not np.array_equal(first[nonfinite], second[nonfinite], equal_nan=True):
        raise InvalidDataError("Both inputs need finite values, with the same NaN and infinities.")
    if nonfinite.any():
        first, second = fill_nonfinite(first, nonfinite), fill_nonfinite(second, nonfinite)
    return Source.of(first, fmt.kind), second, ~nonfinite


def _norms(distances: Floats) -> tuple[float, float, float]:
    """The mean, the root mean square and the largest."""
    largest = float(distances.max())
    relative = distances / (largest or 1)
    rms = max(largest * math.sqrt(np.mean(relative**2)), math.ulp(0))
    return largest * float(relative.mean()), rms if largest else 0, largest


def _comparison(distances: list[float], **figures: float | None) -> Comparison:
    named = dict(zip(Comparison.model_fields, distances, strict=False))
    return Comparison.model_validate(named | figures)


def _ssim(first: Floats, second: Floats, peak: float) -> float:
    """The mean SSIM of the windows that fit. Along a shorter axis, the values are mirrored."""
    fitting = [slice(_RADIUS, -_RADIUS) if n > 2 * _RADIUS else slice(None) for n in first.shape]

    def local_mean(values: Floats) -> Floats:
        return np.asarray(gaussian_filter(values, _SIGMA, radius=_RADIUS)[*fitting])

    def local_variance(values: Floats) -> Floats:
        centred = values - values.mean()
        return np.maximum(local_mean(centred**2) - local_mean(centred) ** 2, 0)

    # 2ab / (a^2 + b^2) is (s^2 - d^2) / (s^2 + d^2) in the sum and the difference, which keeps
    # it within [-1, 1] whatever rounding does.
    def agreement(of_sum: Floats, of_difference: Floats, floor: float) -> Floats:
        lifted = of_sum + 2 * (floor * peak) ** 2
        return (lifted - of_difference) / (lifted + of_difference)

    total, difference = first + second, first - second
    means = agreement(local_mean(total) ** 2, local_mean(difference) ** 2, _K1)
    contrasts = agreement(local_variance(total), local_variance(difference), _K2)
    return float(np.mean(means * contrasts))


def _hausdorff_deviations(first: Floats, second: Floats, pixel: float, runtime: Runtime) -> Floats:
    """At each sample, how far either graph is from the other; a step sideways counts `pixel`."""
    forward = _one_sided(first, second, pixel, runtime)
    return np.maximum(forward, _one_sided(second, first, pixel, runtime))


def _one_sided(points: Floats, graph: Floats, pixel: float, runtime: Runtime) -> Floats:
    """The least, over sideways distances, of the larger of the distance and the gap within it.

    The gap falls as the distance grows, so the best one is found by doubling and then bisection.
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
        indices = np.nonzero(least > radius * pixel)
        gap_within = _gaps(points[indices], indices, lows, highs, radius)
        near, far = (np.full(len(indices[0]), distance) for distance in (radius, 2 * radius - 1))
        for _ in range(radius.bit_length()):
            runtime.checkpoint()
            distance = (near + far) // 2
            gap = gap_within(distance)
            least[indices] = np.minimum(least[indices], np.maximum(distance * pixel, gap))
            short = gap > distance * pixel
            near = np.where(short, np.minimum(distance + 1, far), near)
            far = np.where(short, far, distance)
        radius *= 2
    return np.asarray(least)


def _gaps(
    values: Floats, indices: tuple[NDArray[np.intp], ...], lows: Floats, highs: Floats, radius: int
) -> Callable[[NDArray[np.intp]], Floats]:
    """The vertical gap from `values` to the graph within a distance of one to two radii."""
    window = [2 * min(radius, length) + 1 for length in lows.shape]
    lows, highs = minimum_filter(lows, window), maximum_filter(highs, window)

    def gap_within(distance: NDArray[np.intp]) -> Floats:
        shifted = [
            [np.clip(index + way * (distance - radius), 0, length - 1) for way in (-1, 1)]
            for index, length in zip(indices, lows.shape, strict=True)
        ]
        corners = list(itertools.product(*shifted))
        low = np.minimum.reduce([lows[corner] for corner in corners])
        high = np.maximum.reduce([highs[corner] for corner in corners])
        return np.asarray(np.maximum(low - values, values - high))

    return gap_within


def graph_dimension(samples: ArrayLike) -> float:
    """Estimate the fractal dimension of a signal's graph from how its variation grows.

    The finest scales are left out, since sampling flattens them, and so are the coarsest.
    """
    values = real_array(samples, "the samples", (1,))
    if len(values) < _MIN_DIMENSION_SAMPLES:
        raise InvalidDataError(f"A dimension needs at least {_MIN_DIMENSION_SAMPLES} samples.")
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
