"""Recognises values that are integers in disguise: decimals, scaled counts, coarse multiples."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.methods.causal.integers import HIGHEST, distinct
from fracpress.methods.causal.values.keys import Keying, Keys
from fracpress.methods.causal.values.scales import KeyLattice, Lattice

# The powers of ten that float64 holds exactly.
_MAX_DECIMALS = 22
# A lattice has to explain this share of the values, each to within some units in the last place.
_MOST = 0.75
_ULPS = 4


def common_stride(values: NDArray[Any], sample: NDArray[Any], keying: Keying) -> KeyLattice:
    """The coarsest lattice that holds every key. A `sample` usually rules one out."""
    origin = keying.keys(values.min(keepdims=True)).flat[0]
    for some in (sample, values):
        offsets = keying.keys(some) - origin
        if (stride := int(np.gcd.reduce(offsets.view(f"u{offsets.itemsize}"), axis=None))) == 1:
            break
    return KeyLattice(origin=int(origin), stride=stride if 1 < stride <= HIGHEST else 1)


def usual_stride(sample: Keys, lowest: int) -> KeyLattice | None:
    """A lattice that holds most keys. Random multiples of it have no other factor 6 times in 10."""
    gaps = np.diff(sample.astype(np.int64)).ravel()
    gaps = gaps[gaps != 0]
    if len(gaps) < 16:
        return None
    stride, share = _commonest(np.gcd(gaps[1:], gaps[:-1]))
    if stride < 2 or share < 0.4:
        return None
    origin = lowest - (lowest - _commonest(sample.astype(np.int64) % stride)[0]) % stride
    fits = origin >= np.iinfo(sample.dtype).min and stride < np.iinfo(sample.dtype).max // 4
    return KeyLattice(origin=origin, stride=stride) if fits else None


def decimal_lattices(sample: NDArray[Any], keying: Keying) -> Iterator[Lattice]:
    """The fewest decimals that most values are written with, and the more that the rest are."""
    values = sample.astype(np.float64).ravel()
    slack = _ULPS * 2.0 ** (keying.dropped - np.finfo(keying.dtype).nmant)
    # Round values, such as the zeros between showers, say nothing about the decimals of the rest.
    values, explained = distinct(values), _MOST
    for decimals in range(_MAX_DECIMALS + 1):
        lattice = Lattice(divisor=float(10**decimals))
        positions = lattice.positions(values)
        levels = np.rint(positions)
        fitting = np.abs(positions - levels) <= np.minimum(np.abs(positions) * slack, 0.25)
        fitting &= np.abs(levels) < 2.0**53
        if fitting.mean() > explained:
            stride = float(np.gcd.reduce(levels[fitting].astype(np.int64)) or 1)
            yield Lattice(multiplier=stride, divisor=lattice.divisor)
            yield Lattice(multiplier=stride / lattice.divisor)
            explained = fitting.mean()
        if explained == 1:
            return


def scaled_lattices(values: NDArray[Any], keying: Keying) -> Iterator[Lattice]:
    """Ways to write distinct, rising `values` as counts times a gain, with an offset or without."""
    values = values.astype(np.float64)
    if len(values) < 4 or not 1e-290 < np.abs(values).max() < 1e290:
        return
    gaps = np.diff(values)
    noise = np.abs(values[1:]) * (_ULPS * 2.0 ** (keying.dropped - np.finfo(keying.dtype).nmant))
    clear = np.sort(gaps[gaps > noise])
    # The smallest gap that comes thrice, since an outlier makes gaps of any size.
    repeated = clear[:-2][clear[2:] < clear[:-2] * 1.05]
    if not len(repeated):
        return
    unit = repeated[0]
    for longest in (1, 16, 2**12, 2**24):
        counts = np.rint(np.minimum(gaps, unit * 2**25) / unit)
        whole = (np.abs(gaps - counts * unit) < unit / 10) & (counts <= longest) & (counts > 0)
        if not whole.any():
            return
        unit = gaps[whole].sum() / counts[whole].sum()
    if whole.sum() >= _MOST * (gaps > noise).sum():
        yield from _spellings(float(values[:-1][whole][0]), float(values[1:][whole][-1]), unit)


def _spellings(low: float, high: float, unit: float) -> Iterator[Lattice]:
    """The formulas that may have made a lattice through two values, to the last bit."""
    far = max(low, high, key=abs)
    ratios = [(high - low, round((high - low) / unit), low)]
    if abs(far / unit - round(far / unit)) < 0.01:
        ratios.insert(0, (abs(far), abs(round(far / unit)), 0.0))
    for size, count, shift in ratios:
        for gain in _neighbours(size / count) if count else ():
            yield Lattice(multiplier=gain, shift=shift)
        for gain in _neighbours(count / size) if count else ():
            yield Lattice(divisor=gain, shift=shift)


def _neighbours(number: float) -> set[float]:
    near = {math.nextafter(number, 0), number, math.nextafter(number, math.inf)}
    return {gain for gain in near | {float(f"{number:.6g}")} if 0 < gain < math.inf}


def binary_lattice(values: NDArray[Any], keying: Keying) -> tuple[Lattice, bool]:
    """Fixed point, as fine as the largest value is precise, and whether any value is finer."""
    precision = np.finfo(keying.dtype).nmant + 1 - keying.dropped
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
