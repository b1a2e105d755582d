"""How far a reconstruction is from its source, at any magnitude without overflow."""

import functools
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import DeviceArray, dispatched, stage
from fracpress.backend.runtime import Runtime
from fracpress.bitstream.value_range import ValueRange
from fracpress.encoder.ssimulacra2 import Ssimulacra2
from fracpress.samples import Samples, Source, is_raster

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


class SideEffects(NamedTuple):
    """Whether a method's samples are those it was given, and which side sections change some."""

    is_exact: bool
    range_moves: bool
    fills_mend: bool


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
        errors = picture_errors if is_raster(self.source.fmt) else _errors
        largest, energy = errors(self, reconstruction, self.runtime)
        if not largest:
            return EXACT
        rmse = max(largest * math.sqrt(energy / self.count), math.ulp(0))
        log_peak = self._log_peak if self._log_peak > -math.inf else math.log10(largest)
        return Distortion(20 * (log_peak - math.log10(rmse)), rmse, largest)

    def side_effects(self, coded: Source, reconstruction: Samples) -> SideEffects:
        effects = picture_effects if is_raster(self.source.fmt) else _effects
        return effects(self, coded, reconstruction, self.runtime)

    def score(self, reconstruction: Samples) -> float:
        return _score(self._scorer, reconstruction, self.runtime)

    @functools.cached_property
    def _scorer(self) -> Callable[[DeviceArray], float]:
        return scorer(replace(self), self.runtime)  # A copy, or the two would hold each other.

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


@stage("distortion")
@dispatched
def picture_errors(
    meter: DistortionMeter, reconstruction: DeviceArray, runtime: Runtime
) -> tuple[float, float]:
    return _errors(meter, reconstruction, runtime)


@stage("distortion")
@dispatched
def picture_effects(
    meter: DistortionMeter, coded: Source, reconstruction: DeviceArray, runtime: Runtime
) -> SideEffects:
    return _effects(meter, coded, reconstruction, runtime)


@stage("distortion")
@dispatched
def scorer(meter: DistortionMeter, runtime: Runtime) -> Callable[[DeviceArray], float]:
    judge = Ssimulacra2(meter.source.samples)
    return lambda reconstruction: judge.score(meter.as_decoded(reconstruction))


@stage("distortion")
def _score(
    score: Callable[[DeviceArray], float], reconstruction: DeviceArray, runtime: Runtime
) -> float:
    return score(reconstruction)


def _errors(
    meter: DistortionMeter, reconstruction: Samples, runtime: Runtime
) -> tuple[float, float]:
    """The largest error, and the energy of all in units of its square."""
    fmt, original = meter.source.fmt, meter.source.samples

    def largest_and_energy(tile: tuple[slice, slice]) -> tuple[float, float]:
        decoded = meter.as_decoded(reconstruction, tile)
        if fmt.dtype == np.uint8:
            return _byte_errors(original[tile], decoded)
        errors = _absolute_errors(original[tile], decoded)
        if meter.is_complex:
            halves = np.hypot(errors[..., ::2] / 2, errors[..., 1::2] / 2)
            errors = 2 * np.minimum(halves, sys.float_info.max / 2)
        if not (largest := float(errors.max())):
            return 0.0, 0.0
        if fmt.dtype == np.float64:  # No other dtype's squares leave the range.
            errors /= largest
            return largest, float(np.einsum("ijk,ijk", errors, errors))
        return largest, float(np.einsum("ijk,ijk", errors, errors)) / largest**2

    tiles = fmt.pieces(_BYTE_TILE_SAMPLES if fmt.dtype == np.uint8 else _TILE_SAMPLES)
    parts = runtime.map(largest_and_energy, tiles)
    largest = max(size for size, _ in parts)
    return largest, math.fsum(energy * (size / largest) ** 2 for size, energy in parts if size)


def _effects(
    meter: DistortionMeter, coded: Source, reconstruction: Samples, runtime: Runtime
) -> SideEffects:
    ranged = meter.value_range.apply(reconstruction) if meter.value_range else reconstruction
    return SideEffects(
        np.array_equal(reconstruction, coded.samples),
        not np.array_equal(ranged, reconstruction),
        meter.exact is not None and bool((ranged != meter.source.samples)[meter.exact].any()),
    )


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
