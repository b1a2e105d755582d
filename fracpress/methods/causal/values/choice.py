"""Chooses the scale on which some values cost least."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.methods.causal.estimates import bits_per_sample, excerpt
from fracpress.methods.causal.integers import distinct
from fracpress.methods.causal.signals.tools import LOSSLESS, Tolerance
from fracpress.methods.causal.values import lattices
from fracpress.methods.causal.values.fits import Fit
from fracpress.methods.causal.values.keys import Keying
from fracpress.methods.causal.values.scales import LARGEST_LEVEL, KeyLattice, Lattice, Palette

# Floats are rounded to so fine a lattice that a bound spans this many levels each way.
_FINENESS = 15
# Up to this level, float64 makes too small an error in a lattice's formula to matter.
_SAFE_LEVEL = 2.0**48
# Integers are thinned until a bound spans at most about 2 to this power levels.
_BOUND_BITS = 12
# A scale has to cost this much less than a plainer one, as the costs are rough.
_MARGIN = 0.99
_PALETTE_MARGIN = 0.9


class Goal(NamedTuple):
    """No error above `error` if `strict`; otherwise errors like those of rounding by that much."""

    error: float
    strict: bool = True


def choose_fit(values: NDArray[Any], goal: Goal) -> Fit:
    """`values` are samples (x channels)."""
    rows = excerpt(values)
    if not goal.strict and (fit := _loose(values, goal.error)):
        return fit
    of_kind = _float_fits if values.dtype.kind == "f" else _integer_fits
    best, *others = of_kind(values, rows, goal.error)
    palette = _palette(values, rows, goal.error)
    if not others and not palette:
        return best
    least = best.cost(rows)
    for fit in others:
        if (cost := fit.cost(rows)) < least * _MARGIN:
            best, least = fit, cost
    if palette:
        fit = Fit(palette, Keying(values.dtype))
        listing = bits_per_sample(excerpt(palette.entries)) * len(palette.entries) / values.size
        if fit.cost(rows) + listing < least * _PALETTE_MARGIN:
            return fit
    return best


def _loose(values: NDArray[Any], error: float) -> Fit | None:
    step = 2 * _FINENESS + 1
    unit = error / step * 2
    least = math.ulp(0) * 2**8 if values.dtype.kind == "f" else 1 / step
    if unit < least or _largest(values) > unit * _SAFE_LEVEL:
        return None
    return Fit(Lattice(multiplier=unit), Keying(values.dtype), Tolerance.around(step))


def _integer_fits(values: NDArray[Any], rows: NDArray[Any], error: float) -> Iterator[Fit]:
    keying, bound = Keying(values.dtype), int(error)
    common = lattices.common_stride(values, rows, keying)
    span = int(values.max()) - int(values.min())
    bound = min(bound, span)
    thinned = KeyLattice(origin=common.origin, stride=1 + (bound >> _BOUND_BITS))
    # Thinning rounds down, which uses up some of the bound.
    options = [
        (common, bound // common.stride),
        (thinned, (bound + 1 - thinned.stride) // thinned.stride),
    ]
    options = [option for option in options if option[1] < 2 << _BOUND_BITS]
    scale, reach = max(options, key=lambda option: (2 * option[1] + 1) * option[0].stride)
    wraps = span // scale.stride > LARGEST_LEVEL
    yield Fit(scale, keying, LOSSLESS if wraps else Tolerance.within(reach))
    usual = values.itemsize > 1 and lattices.usual_stride(keying.keys(rows), common.origin)
    if usual and usual.stride > max(common.stride, 2 * bound):
        yield Fit(usual, keying, allowed=0)


def _float_fits(values: NDArray[Any], rows: NDArray[Any], error: float) -> Iterator[Fit]:
    rounded = list(_rounded(values, error))
    yield from rounded
    # Values that lie much closer together than the bound have no structure worth keeping.
    gaps = np.diff(distinct(rows) / np.float64(2))
    if len(rounded) == 1 and len(gaps) and np.sort(gaps)[len(gaps) // 10] < error / 8:
        return
    keying = Keying.tightest(values)
    binary, has_tails = lattices.binary_lattice(values, keying)
    yield Fit(binary, keying, allowed=0, has_tails=has_tails)
    if not has_tails:
        yield from _bounded(binary, values, error, slack=0)
    keys = keying.keys(values)
    yield Fit(KeyLattice(origin=int(keys.min())), keying)

    known = distinct(values)
    for group in (lattices.decimal_lattices(rows, keying), lattices.scaled_lattices(known, keying)):
        for number, lattice in enumerate(group):
            limit = 2.0**53 * (lattice.multiplier / lattice.divisor)
            yield Fit(lattice, keying, limit=limit, allowed=0, novelty=len(known) / values.size)
            if not number:
                yield from _bounded(lattice, values, error, 2 * _spacing(_largest(known), keying))


def _rounded(values: NDArray[Any], error: float) -> Iterator[Fit]:
    """A fine lattice and, if the dtype is too coarse for that to do, one that it holds exactly."""
    if not error:
        return
    keying, step = Keying(values.dtype), 2 * _FINENESS + 1
    limit = error * min(2.0 ** np.finfo(values.dtype).nmant, _SAFE_LEVEL / step)
    largest = _largest(values)
    inlying = (
        largest
        if largest <= limit
        else _largest(np.where(np.abs(values) > np.float64(limit), 0, values))
    )
    slack = _spacing(inlying, keying) / 2 + 2 * math.ulp(inlying)
    unit = _shortened((error - slack) / step * 2)
    if unit > 0:
        yield Fit(Lattice(multiplier=unit), keying, Tolerance.within(_FINENESS), limit, error)
    if unit <= 0 or largest > limit or slack > error / 16:
        unit = math.ldexp(1, min(math.frexp(error)[1], 1023))
        yield Fit(Lattice(multiplier=unit), keying, limit=unit * LARGEST_LEVEL, allowed=error)


def _bounded(lattice: Lattice, values: NDArray[Any], error: float, slack: float) -> Iterator[Fit]:
    """The values' own lattice, where a step on it covers more than twice the bound."""
    unit = lattice.multiplier / lattice.divisor
    if error > slack and (error - slack) / unit < _FINENESS:
        tolerance = Tolerance.within(int((error - slack) / unit))
        if tolerance.step * unit / 2 >= error:
            yield Fit(lattice, Keying(values.dtype), tolerance, unit * 2.0**53, error)


def _palette(values: NDArray[Any], rows: NDArray[Any], error: float) -> Palette | None:
    """The distinct values, if they are few and far between."""
    seen = distinct(rows)
    if values.itemsize == 1 or not 1 < len(seen) < rows.size:
        return None
    least_gap = max(error, 0 if values.dtype.kind == "f" else 1)
    if np.sort(np.diff(seen / np.float64(4)))[(len(seen) - 1) // 2] <= least_gap / 4:
        return None
    entries = distinct(Keying(values.dtype).keys(values)).astype(np.int64)
    return Palette(entries=entries) if len(entries) <= values.size / 2 else None


def _largest(values: NDArray[Any]) -> float:
    return max(-float(values.min()), float(values.max()))


def _spacing(magnitude: float, keying: Keying) -> float:
    """The gap between the keys of floats around `magnitude`."""
    limits = np.finfo(keying.dtype)
    return math.ulp(max(magnitude, float(limits.tiny))) * 2.0 ** (
        52 - limits.nmant + keying.dropped
    )


def _shortened(number: float) -> float:
    """Round down to 13 bits, which take three bytes."""
    fraction, exponent = math.frexp(number)
    return math.ldexp(math.floor(fraction * 2**13), exponent - 13)
