"""A scale put to use: the levels that it gives some values, and the patches that it needs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.methods.causal.estimates import bits_per_sample
from fracpress.methods.causal.integers import NONE, Integers
from fracpress.methods.causal.signals.tools import LOSSLESS, Tolerance
from fracpress.methods.causal.values.keys import Keying
from fracpress.methods.causal.values.mapping import Mapping
from fracpress.methods.causal.values.patches import Patches, tail_widths
from fracpress.methods.causal.values.scales import Lattice, Levels, Scale

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Fit:
    scale: Scale
    keying: Keying
    tolerance: Tolerance = LOSSLESS
    # Values of a greater magnitude are outliers.
    limit: float = math.inf
    # Errors past this are patched: all of them at 0, and none at infinity.
    allowed: float = math.inf
    has_tails: bool = False
    # The share of values that are the first of their kind; a repeated value's nudge is free.
    novelty: float = 1.0

    def levels(self, values: NDArray[Any]) -> Levels:
        """An outlier repeats the level before it, so that it does not upset prediction."""
        if self.has_tails and isinstance(self.scale, Lattice):
            return np.floor(self.scale.positions(values)).astype(np.int64)
        levels = self.scale.levels(values, self.keying)
        if self.limit < math.inf and (beyond := self._beyond(values)).any():
            places = np.where(beyond.ravel(), beyond.argmin(), np.arange(beyond.size))
            return levels.ravel()[np.maximum.accumulate(places)].reshape(levels.shape)
        return levels

    def mapping(self, levels: Levels) -> Mapping:
        lowest, highest = int(levels.min()), int(levels.max())
        dropped = self.keying.dropped
        return Mapping(scale=self.scale, dropped_bits=dropped, lowest=lowest, highest=highest)

    def patches(self, values: NDArray[Any], levels: Levels) -> Patches:
        """For flat `values`, whose `levels` are as they decode."""
        if self.allowed == math.inf:
            return Patches()
        misses, outliers = self._misses(values, levels)
        places = np.flatnonzero(outliers)
        lists = {"outlier_places": places, "outlier_keys": self.keying.keys(values[places])}
        if self.has_tails:
            lists["tails"] = misses
        elif misses.any():
            lists |= _nudges(misses, levels)
        return Patches(**{name: numbers.astype(np.int64) for name, numbers in lists.items()})

    def cost(self, rows: NDArray[Any]) -> float:
        """Roughly the bits a sample, judged from rows of consecutive values."""
        levels = self.levels(rows)
        bits = bits_per_sample(levels, self.tolerance.step)
        if self.allowed == math.inf:
            return bits
        misses, outliers = self._misses(rows.ravel(), levels.ravel())
        if self.has_tails:
            bits += float(tail_widths(levels, self.scale, self.keying).mean())
        elif len(misses):
            bits += self.novelty * float(np.log2(1 + 2 * np.abs(misses.astype(np.float64))).mean())
        if share := float(outliers.mean()):
            keys = self.keying.keys(rows.ravel()[outliers])
            bits += share * (2 - math.log2(share) + bits_per_sample(keys[None]))
        return bits

    def _misses(self, values: NDArray[Any], levels: Levels) -> tuple[Integers, Mask]:
        """How far each key has to be nudged, and which are replaced instead."""
        if self.allowed and isinstance(self.scale, Lattice):
            return NONE, exceeds(values, self.scale.values(levels, values.dtype), self.allowed)
        keys = self.scale.keys(levels, self.keying)
        misses = np.subtract(self.keying.keys(values), keys, dtype=np.int64)
        if self.has_tails:
            outliers = misses >> tail_widths(levels, self.scale, self.keying) != 0
        else:
            outliers = self._beyond(values)
        misses[outliers] = 0
        return misses, outliers

    def _beyond(self, values: NDArray[Any]) -> Mask:
        limit = np.float64(self.limit)
        return (values > limit) | (values < -limit)


def exceeds(first: NDArray[Any], second: NDArray[Any], bound: float) -> Mask:
    """Where floats are more than `bound` apart, even by less than a subtraction can show."""
    with np.errstate(over="ignore", invalid="ignore"):
        distances = np.subtract(first, second, dtype=np.float64)
        apart: Mask = np.abs(distances, out=distances) >= bound
        ties = np.flatnonzero(distances == bound)
        pair = first[ties].astype(np.float64), second[ties].astype(np.float64)
        low, high = np.minimum(*pair), np.maximum(*pair)
        apart[ties] = (high - bound != low) | (low + bound != high)
    return apart


def _nudges(misses: Integers, levels: Levels) -> dict[str, Integers]:
    """One nudge for each level, if that settles most samples, and the rest for each sample."""
    order = np.argsort(levels, kind="stable")
    misses, levels = misses[order], levels[order]
    starts = np.flatnonzero(np.concatenate([[True], levels[1:] != levels[:-1]]))
    counts = np.diff(starts, append=len(levels))
    shared = misses[starts + counts // 2]
    rest = misses - shared.repeat(counts)
    if np.count_nonzero(shared) + np.count_nonzero(rest) > np.count_nonzero(misses) * 0.8:
        return {"sample_nudges": misses}
    return {"level_nudges": shared, "sample_nudges": rest if rest.any() else NONE}
