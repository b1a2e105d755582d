"""How far a reconstruction is from its source, at any magnitude without overflow."""

import functools
import math
import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.value_range import ValueRange
from fracpress.encoder.ssimulacra2 import Ssimulacra2
from fracpress.samples import Samples, Source

_TILE_SAMPLES, _BYTE_TILE_SAMPLES = 2**16, 2**19
_WHOLE = slice(None), slice(None)
# Keeps rounding from taking a result below the PSNR that was promised.
_PSNR_SAFETY = 1 - 1e-12


class Distortion(NamedTuple):
    psnr: float | None
    rmse: float
    max_error: float
    # Only where it was the target, since it takes long to work out.
    ssimulacra2: float | None = None


EXACT = Distortion(psnr=None, rmse=0.0, max_error=0.0)


@dataclass(frozen=True)
class DistortionMeter:
    """Pools the errors of `count` samples, as they will be decoded.

    Side sections restore the samples that are `exact`, and put the others in `value_range`. That
    may add to an error, so a method that bounds its errors keeps them within `max_bounds`,
    of which each channel has one. Two channels make each sample that `is_complex`.
    """

    source: Source
    exact: NDArray[np.bool_] | None
    count: int
    runtime: Runtime
    value_range: ValueRange | None = None
    max_bounds: tuple[float, ...] = ()
    is_complex: bool = False

    def as_decoded(self, reconstruction: Samples, tile: tuple[slice, slice] = _WHOLE) -> Samples:
        """What the side sections make of a method's samples, to be compared with `source`."""
        samples = reconstruction[tile]
        if self.value_range is not None:
            samples = self.value_range.apply(samples)
        if self.exact is not None:
            samples = np.where(self.exact[tile], self.source.samples[tile], samples)
        return samples

    def measure(self, reconstruction: Samples) -> Distortion:
        fmt, original = self.source.fmt, self.source.samples

        def largest_and_energy(tile: tuple[slice, slice]) -> tuple[float, float]:
            """The energy is in units of the largest error's square."""
            decoded = self.as_decoded(reconstruction, tile)
            if fmt.dtype == np.uint8:
                return _byte_errors(original[tile], decoded)
            errors = _absolute_errors(original[tile], decoded)
            if self.is_complex:
                halves = np.hypot(errors[..., ::2] / 2, errors[..., 1::2] / 2)
                errors = 2 * np.minimum(halves, sys.float_info.max / 2)
            if not (largest := float(errors.max())):
                return 0.0, 0.0
            if fmt.dtype == np.float64:  # No other dtype's squares leave the range.
                errors /= largest
                return largest, float(np.einsum("ijk,ijk", errors, errors))
            return largest, float(np.einsum("ijk,ijk", errors, errors)) / largest**2

        tiles = fmt.pieces(_BYTE_TILE_SAMPLES if fmt.dtype == np.uint8 else _TILE_SAMPLES)
        parts = self.runtime.map(largest_and_energy, tiles)
        if not (largest := max(part[0] for part in parts)):
            return EXACT
        energy = math.fsum(energy * (size / largest) ** 2 for size, energy in parts)
        rmse = max(largest * math.sqrt(energy / self.count), math.ulp(0))
        log_peak = self._log_peak if self._log_peak > -math.inf else math.log10(largest)
        return Distortion(20 * (log_peak - math.log10(rmse)), rmse, largest)

    def score(self, reconstruction: Samples) -> float:
        return self._ssimulacra2.score(self.as_decoded(reconstruction))

    @functools.cached_property
    def _ssimulacra2(self) -> Ssimulacra2:
        return Ssimulacra2(self.source.samples)

    def rmse_for(self, psnr: float) -> float:
        exponent = min(self._log_peak - psnr / 20, sys.float_info.max_10_exp)
        return math.pow(10, exponent) * _PSNR_SAFETY

    @functools.cached_property
    def _log_peak(self) -> float:
        samples, dtype = self.source.samples, self.source.fmt.dtype
        if not self.source.fmt.is_signal and dtype.kind in "iu" and dtype.itemsize <= 2:
            return math.log10(2 ** (8 * dtype.itemsize) - 1)
        lowest, highest = samples.min().item(), samples.max().item()
        if math.isinf(highest - lowest):
            return math.log10(highest / 2 - lowest / 2) + math.log10(2)
        return math.log10(highest - lowest) if highest > lowest else -math.inf


def _byte_errors(first: Samples, second: Samples) -> tuple[float, float]:
    errors = np.maximum(first, second)
    errors -= np.minimum(first, second)
    largest = float(errors.max())
    energy = np.square(errors, dtype=np.uint16).sum(dtype=np.uint64)
    return largest, float(energy) / (largest or 1) ** 2


def _absolute_errors(first: Samples, second: Samples) -> NDArray[np.float64]:
    if first.dtype.kind in "iu" and first.dtype.itemsize == 8:
        wrapped = np.maximum(first, second) - np.minimum(first, second)
        return np.asarray(wrapped.view(np.uint64), np.float64)
    with np.errstate(over="ignore"):
        errors: NDArray[np.float64] = np.subtract(first, second, dtype=np.float64)
    np.abs(errors, out=errors)
    if first.dtype == np.float64:
        np.minimum(errors, sys.float_info.max, out=errors)
    return errors
