"""How far two signals or pictures are from each other, by every measure that the papers use."""

import math
import sys
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.nonfinite import fill_gaps
from fracpress.encoder.distortion import DistortionMeter
from fracpress.errors import InvalidDataError
from fracpress.ifs.hausdorff import hausdorff_deviations
from fracpress.ifs.ssim import similarity
from fracpress.ifs.values import Floats
from fracpress.limits import Limits
from fracpress.media.reading import read_array
from fracpress.options import EncodeOptions, Options
from fracpress.samples import Kind, Samples, Source
from fracpress.schema import Schema

# A ratio to the largest value past which a square would leave the range of float64.
_FAR = 1e150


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
    source, second, kept = _finite_pair(original, other, options)
    # A power of two that brings every value near 1, exactly, so that nothing overflows.
    ends = [float(end) for grid in (source.samples, second) for end in (grid.min(), grid.max())]
    unit = math.ldexp(1, math.frexp(max(map(abs, ends)))[1] - 1)
    first, second = (np.divide(grid, unit, dtype=np.float64) for grid in (source.samples, second))
    differences = _norms(np.abs(first - second)[kept])
    if not differences[-1]:
        return _comparison([0] * 6, psnr=None, ssim=1)
    # The error at 0 dB is the peak. A constant has none, and goes by the largest error.
    peak = DistortionMeter(source, None, kept.size, runtime).rmse_for(0) / unit or differences[-1]
    peak, step = (min(max(value, 1 / _FAR), _FAR) for value in (peak, pixel / unit))

    def measure(channel: int) -> tuple[Floats, float]:
        runtime.checkpoint()
        planes = first[..., channel], second[..., channel]
        deviations = hausdorff_deviations(*planes, step, runtime)
        return deviations[kept[..., channel]], similarity(*planes, peak)

    deviations, similarities = zip(*map(measure, range(first.shape[2])), strict=True)
    distances = [*differences, *_norms(np.concatenate(deviations))]
    return _comparison(
        [min(distance * unit, sys.float_info.max) for distance in distances],
        psnr=20 * (math.log10(peak) - math.log10(differences[1])),
        ssim=float(np.mean(similarities)),
    )


def _finite_pair(
    original: ArrayLike, other: ArrayLike, options: CompareOptions
) -> tuple[Source, Samples, NDArray[np.bool_]]:
    """Both as grids with their gaps filled, and where there was no gap."""
    reading = EncodeOptions(kind=options.kind)
    media = [read_array(data, reading, Limits.from_environment()) for data in (original, other)]
    fmt = media[0].fmt
    if media[1].fmt.shape != fmt.shape:
        raise InvalidDataError(
            f"The shapes differ: {media[0].samples.shape} and {media[1].samples.shape}."
        )
    first, second = (each.samples.reshape(fmt.shape) for each in media)
    gaps = ~(np.isfinite(first) & np.isfinite(second))
    if gaps.all() or not np.array_equal(first[gaps], second[gaps], equal_nan=True):
        raise InvalidDataError("Both inputs need finite values, with the same NaN and infinities.")
    if gaps.any():
        first, second = fill_gaps(first, gaps), fill_gaps(second, gaps)
    return Source.of(first, fmt.kind), second, ~gaps


def _norms(distances: Floats) -> tuple[float, float, float]:
    """The mean, the root mean square and the largest."""
    largest = float(distances.max())
    shares = distances / (largest or 1)
    rms = max(largest * math.sqrt(np.mean(shares**2)), math.ulp(0))
    return largest * float(shares.mean()), rms if largest else 0, largest


def _comparison(distances: list[float], **figures: float | None) -> Comparison:
    named = dict(zip(Comparison.model_fields, distances, strict=False))
    return Comparison.model_validate(named | figures)
