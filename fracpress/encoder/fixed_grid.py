"""Rounds samples to a grid that they have no say in, so that coding them again adds no error.

A value that was decoded lies in the grid's cell that the original lay in, and rounds as that did.
"""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from fracpress.methods.causal.values.encoder import exceeds
from fracpress.samples import Samples, Source

# With so few bits in the spacing, its multiples are exact in float32 up to 2^18 of them.
_SPACING_BITS = 6


def fixed_spacing(bound: float, dtype: np.dtype[Any]) -> float:
    """For a `bound` that is the same at every write. No error quite reaches it in floats."""
    if dtype.kind == "f":
        fraction, exponent = math.frexp(min(bound, float(np.finfo(dtype).max) / 2))
        return math.ldexp(math.ceil(fraction * 2**_SPACING_BITS) - 1, exponent + 1 - _SPACING_BITS)
    return 2 * int(bound) + 1


def nested_spacing(bound: float) -> float:
    """For a `bound` that follows the data's range, which appends widen.

    Powers of two up to the bound have halves that add up to less than it.
    """
    return math.ldexp(0.5, math.frexp(min(bound, sys.float_info.max))[1]) if bound else 0


def on_grid(source: Source, spacings: list[float], bounds: list[float]) -> Source:
    """There is a spacing and a bound for each channel. A sample that would exceed it stays."""
    samples, is_float = source.samples.copy(), source.fmt.dtype.kind == "f"
    for channel, spacing, bound in zip(np.moveaxis(samples, 2, 0), spacings, bounds, strict=True):
        if is_float and spacing:
            channel[:] = _nearest_floats(channel.ravel(), spacing, bound).reshape(channel.shape)
        elif source.fmt.dtype.kind in "iu" and 1 <= spacing // 2 <= bound:
            channel[:] = _nearest_integers(channel, int(spacing))
    return replace(source, samples=samples)


@np.errstate(over="ignore", invalid="ignore")
def _nearest_floats(values: Samples, spacing: float, bound: float) -> Samples:
    nearest = (np.rint(values / np.float64(spacing)) * spacing + 0.0).astype(values.dtype)
    return np.where(exceeds(values, nearest, bound), values, nearest)


def _nearest_integers(values: Samples, spacing: int) -> Samples:
    """A multiple that the dtype does not hold gives way to its end."""
    limits = np.iinfo(values.dtype)
    if spacing > limits.max:
        return values
    above = values % spacing
    lower, higher = values - above, values + (spacing - above)
    lower[lower > values], higher[higher < values] = limits.min, limits.max
    return np.asarray(np.where(above <= spacing // 2, lower, higher))
