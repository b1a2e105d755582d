"""Detects values that lie on a lattice: decimals, scaled counts and multiples of a stride."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.methods.causal.integers import HIGHEST, distinct
from fracpress.methods.causal.values.mapping import KeyFormat, KeyLattice, Keys, Lattice

MAX_EXACT_INTEGER = 2.0**53
# The powers of ten that float64 holds exactly.
_MAX_DECIMALS = 22
# A lattice has to explain this share of the values, each to within some units in the last place.
_MIN_EXPLAINED = 0.75
_ULPS = 4
# Random multiples of a stride have no other common factor 6 times in 10.
_MIN_COPRIME_SHARE = 0.4
_MIN_GAPS = 16


def common_stride(values: NDArray[Any], sample: NDArray[Any], key_fmt: KeyFormat) -> KeyLattice:
    """The coarsest lattice that holds every key. A `sample` usually rules one out."""
    origin = key_fmt.keys(values.min(keepdims=True)).flat[0]
    for some in (sample, values):
        offsets = key_fmt.keys(some) - origin
        if (stride := int(np.gcd.reduce(offsets.view(f"u{offsets.itemsize}"), axis=None))) == 1:
            break
    return KeyLattice(origin=int(origin), stride=stride if 1 < stride <= HIGHEST else 1)


def usual_stride(sample: Keys, lowest: int) -> KeyLattice | None:
    """A lattice that holds most keys."""
    gaps = np.diff(sample.astype(np.int64)).ravel()
    gaps = gaps[gaps != 0]
    if len(gaps) < _MIN_GAPS:
        return None
    stride, share = _commonest(np.gcd(gaps[1:], gaps[:-1]))
    if stride < 2 or share < _MIN_COPRIME_SHARE:
        return None
    origin = lowest - (lowest - _commonest(sample.astype(np.int64) % stride)[0]) % stride
    fits = origin >= np.iinfo(sample.dtype).min and stride < np.iinfo(sample.dtype).max // 4
    return KeyLattice(origin=origin, stride=stride) if fits else None


def decimal_lattices(sample: NDArray[Any], key_fmt: KeyFormat) -> Iterator[Lattice]:
    """The fewest decimals that most values are written with, and the more that the rest are."""
    values = sample.astype(np.float64).ravel()
    slack = _ULPS * 2.0 ** (key_fmt.dropped - np.finfo(key_fmt.dtype).nmant)
    # Round values, such as the zeros of a rain gauge, say nothing about the decimals of the rest.
    values, explained = distinct(values), _MIN_EXPLAINED
    for decimals in range(_MAX_DECIMALS + 1):
        lattice = Lattice(divisor=float(10**decimals))
        positions = lattice.positions(values)
        levels = np.rint(positions)
        fitting = np.abs(positions - levels) <= np.minimum(np.abs(positions) * slack, 0.25)
        fitting &= np.abs(levels) < MAX_EXACT_INTEGER
        if fitting.mean() > explained:
            stride = float(np.gcd.reduce(levels[fitting].astype(np.int64)) or 1)
            yield Lattice(multiplier=stride, divisor=lattice.divisor)
            yield Lattice(multiplier=stride / lattice.divisor)
            explained = fitting.mean()
        if explained == 1:
            return


def scaled_lattices(values: NDArray[Any], key_fmt: KeyFormat) -> Iterator[Lattice]:
    """Ways to write distinct, rising `values` as counts times a gain, with an offset or without."""
    values = values.astype(np.float64)
    if len(values) < 4 or not 1e-290 < np.abs(values).max() < 1e290:
        return
    gaps = np.diff(values)
    noise = np.abs(values[1:]) * (_ULPS * 2.0 ** (key_fmt.dropped - np.finfo(key_fmt.dtype).nmant))
    clear = np.sort(gaps[gaps > noise])
    # The smallest gap that comes thrice, since an outlier makes gaps of any size.
    repeated = clear[:-2][clear[2:] < clear[:-2] * 1.05]
    if not len(repeated):
        return
    spacing = repeated[0]
    for longest in (1, 16, 2**12, 2**24):
        counts = np.rint(np.minimum(gaps, spacing * 2**25) / spacing)
        whole = (
            (np.abs(gaps - counts * spacing) < spacing / 10) & (counts <= longest) & (counts > 0)
        )
        if not whole.any():
            return
        spacing = gaps[whole].sum() / counts[whole].sum()
    if whole.sum() >= _MIN_EXPLAINED * (gaps > noise).sum():
        yield from _formulas(float(values[:-1][whole][0]), float(values[1:][whole][-1]), spacing)


def _formulas(low: float, high: float, spacing: float) -> Iterator[Lattice]:
    """The formulas that may have made a lattice through two values, to the last bit."""
    far = max(low, high, key=abs)
    ratios = [(high - low, round((high - low) / spacing), low)]
    if abs(far / spacing - round(far / spacing)) < 0.01:
        ratios.insert(0, (abs(far), abs(round(far / spacing)), 0.0))
    for size, count, shift in ratios:
        for gain in _neighbours(size / count) if count else ():
            yield Lattice(multiplier=gain, shift=shift)
        for gain in _neighbours(count / size) if count else ():
            yield Lattice(divisor=gain, shift=shift)


def _neighbours(number: float) -> set[float]:
    near = {math.nextafter(number, 0), number, math.nextafter(number, math.inf)}
    return {gain for gain in near | {float(f"{number:.6g}")} if 0 < gain < math.inf}


def binary_lattice(values: NDArray[Any], key_fmt: KeyFormat) -> tuple[Lattice, bool]:
    """Fixed point, as fine as the largest value is precise, and whether any value is finer."""
    precision = np.finfo(key_fmt.dtype).nmant + 1 - key_fmt.dropped
    exponent = math.frexp(float(np.abs(values).max()))[1]
    lattice = Lattice(multiplier=max(math.ldexp(1, exponent - precision), math.ulp(0)))
    levels = np.floor(lattice.positions(values))
    if (levels * lattice.multiplier != values).any():
        return lattice, True
    used = int(np.bitwise_or.reduce(levels.astype(np.int64), axis=None)) or 1
    return Lattice(multiplier=lattice.multiplier * (used & -used)), False


def _commonest(numbers: NDArray[Any]) -> tuple[int, float]:
    found, counts = np.unique(numbers, return_counts=True)
    return int(found[counts.argmax()]), float(counts.max() / numbers.size)
