"""Chooses the mapping under which some values cost least, and writes it and its patches."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import signed_varint, sized, varint
from fracpress.entropy import range_coder
from fracpress.methods.causal.integers import NONE, Integers, distinct
from fracpress.methods.causal.rd_model import bits_per_sample, excerpt
from fracpress.methods.causal.signals.encoder import pack_list
from fracpress.methods.causal.signals.presets import LOSSLESS, Tolerance
from fracpress.methods.causal.values.corrections import (
    PATCH_LISTS,
    Patches,
    code_tails,
    reconstruct,
    tail_widths,
)
from fracpress.methods.causal.values.lattice_search import (
    MAX_EXACT_INTEGER,
    binary_lattice,
    common_stride,
    decimal_lattices,
    scaled_lattices,
    usual_stride,
)
from fracpress.methods.causal.values.mapping import (
    KEY_LATTICE,
    LATTICE,
    MAX_LEVEL,
    PALETTE,
    KeyFormat,
    KeyLattice,
    Lattice,
    Levels,
    Mapping,
    Palette,
    Scale,
)
from fracpress.samples import Mask

# Floats are rounded to so fine a lattice that a bound spans this many levels each way.
_OVERSAMPLING = 15
# Up to this level, float64 makes too small an error in a lattice's formula to matter.
_SAFE_LEVEL = 2.0**48
# Integers are divided down until a bound spans at most about 2 to this power levels.
_BOUND_BITS = 12
# A scale has to cost this much less than a simpler one, as the costs are rough.
_MARGIN = 0.99
_PALETTE_MARGIN = 0.9
# Corrections are listed by level if that leaves at most this share of nonzero numbers.
_BY_LEVEL_MARGIN = 0.8
# A multiplier of so many bits takes three bytes.
_MULTIPLIER_BITS = 13
_NO_PATCHES = b"\0"


class TooManyLevelsError(Exception):
    """The values span more levels than a tile can have."""


class ErrorTarget(NamedTuple):
    """No error above `error` if `strict`; otherwise errors like those of rounding by that much."""

    error: float
    strict: bool = True


@dataclass(frozen=True)
class Quantiser:
    """A scale put to use: the levels that it gives some values, and the patches that it needs."""

    scale: Scale
    key_fmt: KeyFormat
    tolerance: Tolerance = LOSSLESS
    # Values of a greater magnitude are outliers.
    limit: float = math.inf
    # Errors past this are patched: all of them at 0, and none at infinity.
    max_error: float = math.inf
    has_tails: bool = False
    # The share of values that are the first of their kind; a repeat's correction is free.
    distinct_share: float = 1.0

    def levels(self, values: NDArray[Any]) -> Levels:
        """An outlier repeats the level before it, so that it does not upset prediction."""
        if self.has_tails and isinstance(self.scale, Lattice):
            return np.floor(self.scale.positions(values)).astype(np.int64)
        levels = self.scale.levels(values, self.key_fmt)
        if self.limit < math.inf and (beyond := self._beyond(values)).any():
            positions = np.where(beyond.ravel(), beyond.argmin(), np.arange(beyond.size))
            return levels.ravel()[np.maximum.accumulate(positions)].reshape(levels.shape)
        return levels

    def mapping(self, levels: Levels) -> Mapping:
        lowest, highest = int(levels.min()), int(levels.max())
        dropped = self.key_fmt.dropped
        return Mapping(scale=self.scale, dropped_bits=dropped, lowest=lowest, highest=highest)

    def finish(
        self, values: NDArray[Any], levels: Levels, mapping: Mapping, runtime: Runtime
    ) -> tuple[bytes, NDArray[Any]]:
        """For flat `values` and `levels` as they decode: the packed patches, and the result."""
        dtype = values.dtype
        if self.max_error and not mapping.dropped_bits and isinstance(self.scale, Lattice):
            decoded = self.scale.values(levels, dtype)
            if self.max_error == math.inf or not exceeds(values, decoded, self.max_error).any():
                return _NO_PATCHES, decoded
        patches = self._patches(values, levels)
        packed = _pack_patches(patches, levels, mapping, dtype, runtime)
        return packed, reconstruct(levels, mapping, patches, dtype)

    def _patches(self, values: NDArray[Any], levels: Levels) -> Patches:
        if self.max_error == math.inf:
            return Patches()
        corrections, outliers = self._corrections(values, levels)
        positions = np.flatnonzero(outliers)
        lists = {"outlier_places": positions, "outlier_keys": self.key_fmt.keys(values[positions])}
        if self.has_tails:
            lists["tails"] = corrections
        elif corrections.any():
            lists |= _correction_lists(corrections, levels)
        return Patches(**{name: numbers.astype(np.int64) for name, numbers in lists.items()})

    def cost(self, rows: NDArray[Any]) -> float:
        """Roughly the bits a sample, judged from rows of consecutive values."""
        levels = self.levels(rows)
        bits = bits_per_sample(levels, self.tolerance.step)
        if self.max_error == math.inf:
            return bits
        corrections, outliers = self._corrections(rows.ravel(), levels.ravel())
        if self.has_tails:
            bits += float(tail_widths(levels, self.scale, self.key_fmt).mean())
        elif len(corrections):
            sizes = np.log2(1 + 2 * np.abs(corrections.astype(np.float64)))
            bits += self.distinct_share * float(sizes.mean())
        if share := float(outliers.mean()):
            keys = self.key_fmt.keys(rows.ravel()[outliers])
            bits += share * (2 - math.log2(share) + bits_per_sample(keys[None]))
        return bits

    def _corrections(self, values: NDArray[Any], levels: Levels) -> tuple[Integers, Mask]:
        """The correction of each key, and which keys are replaced instead."""
        if self.max_error and isinstance(self.scale, Lattice):
            return NONE, exceeds(values, self.scale.values(levels, values.dtype), self.max_error)
        keys = self.scale.keys(levels, self.key_fmt)
        corrections = np.subtract(self.key_fmt.keys(values), keys, dtype=np.int64)
        if self.has_tails:
            outliers = corrections >> tail_widths(levels, self.scale, self.key_fmt) != 0
        else:
            outliers = self._beyond(values)
        corrections[outliers] = 0
        return corrections, outliers

    def _beyond(self, values: NDArray[Any]) -> Mask:
        limit = np.float64(self.limit)
        return (values > limit) | (values < -limit)


def choose_quantiser(values: NDArray[Any], target: ErrorTarget) -> Quantiser:
    """`values` are samples (x channels)."""
    if not target.strict and (quantiser := _fine_lattice(values, target.error)):
        return quantiser
    rows, error = excerpt(values), target.error
    # A quarter of each gap between the distinct values there, which cannot overflow.
    gaps = np.sort(np.diff(distinct(rows) / np.float64(4)))
    if values.dtype.kind == "f":
        is_dense = bool(len(gaps) and gaps[len(gaps) // 10] < error / 16)
        best, *others = _float_candidates(values, rows, error, is_dense)
    else:
        best, *others = _integer_candidates(values, rows, error)
    least_gap = max(error, 0 if values.dtype.kind == "f" else 1)
    is_sparse = 0 < len(gaps) < rows.size - 1 and gaps[len(gaps) // 2] > least_gap / 4
    palette = _palette(values) if is_sparse and values.itemsize > 1 else None
    if not others and not palette:
        return best
    least = best.cost(rows)
    for quantiser in others:
        if (cost := quantiser.cost(rows)) < least * _MARGIN:
            best, least = quantiser, cost
    if palette:
        quantiser = Quantiser(palette, KeyFormat(values.dtype))
        entry_bits = bits_per_sample(excerpt(palette.entries)) * len(palette.entries) / values.size
        if quantiser.cost(rows) + entry_bits < least * _PALETTE_MARGIN:
            return quantiser
    return best


def _fine_lattice(values: NDArray[Any], error: float) -> Quantiser | None:
    step = 2 * _OVERSAMPLING + 1
    spacing = error / step * 2
    least = math.ulp(0) * 2**8 if values.dtype.kind == "f" else 1 / step
    if spacing < least or _largest(values) > spacing * _SAFE_LEVEL:
        return None
    return Quantiser(Lattice(multiplier=spacing), KeyFormat(values.dtype), Tolerance.around(step))


def _integer_candidates(
    values: NDArray[Any], rows: NDArray[Any], error: float
) -> Iterator[Quantiser]:
    key_fmt, bound = KeyFormat(values.dtype), int(error)
    common = common_stride(values, rows, key_fmt)
    span = int(values.max()) - int(values.min())
    bound = min(bound, span)
    divided = KeyLattice(origin=common.origin, stride=1 + (bound >> _BOUND_BITS))
    # The division rounds down, which uses up some of the bound.
    options = [
        (common, bound // common.stride),
        (divided, (bound + 1 - divided.stride) // divided.stride),
    ]
    options = [option for option in options if option[1] < 2 << _BOUND_BITS]
    scale, radius = max(options, key=lambda option: (2 * option[1] + 1) * option[0].stride)
    wraps = span // scale.stride > MAX_LEVEL
    yield Quantiser(scale, key_fmt, LOSSLESS if wraps else Tolerance.within(radius))
    usual = values.itemsize > 1 and usual_stride(key_fmt.keys(rows), common.origin)
    if usual and usual.stride > max(common.stride, 2 * bound):
        yield Quantiser(usual, key_fmt, max_error=0)


def _float_candidates(
    values: NDArray[Any], rows: NDArray[Any], error: float, is_dense: bool
) -> Iterator[Quantiser]:
    rounded = list(_uniform_candidates(values, error))
    yield from rounded
    # Values that lie much closer together than the bound have no structure worth keeping.
    if len(rounded) == 1 and is_dense:
        return
    key_fmt = KeyFormat.tightest(values)
    binary, has_tails = binary_lattice(values, key_fmt)
    yield Quantiser(binary, key_fmt, max_error=0, has_tails=has_tails)
    if not has_tails:
        yield from _bounded_candidates(binary, values, error, slack=0)
    keys = key_fmt.keys(values)
    yield Quantiser(KeyLattice(origin=int(keys.min())), key_fmt)

    unique = distinct(values)
    share, slack = len(unique) / values.size, 2 * _key_spacing(_largest(unique), key_fmt)
    for group in (decimal_lattices(rows, key_fmt), scaled_lattices(unique, key_fmt)):
        for number, lattice in enumerate(group):
            limit = MAX_EXACT_INTEGER * (lattice.multiplier / lattice.divisor)
            yield Quantiser(lattice, key_fmt, limit=limit, max_error=0, distinct_share=share)
            if not number:
                yield from _bounded_candidates(lattice, values, error, slack)


def _uniform_candidates(values: NDArray[Any], error: float) -> Iterator[Quantiser]:
    """A fine lattice and, if the dtype is too coarse for that to do, one that it holds exactly."""
    if not error:
        return
    key_fmt, step = KeyFormat(values.dtype), 2 * _OVERSAMPLING + 1
    limit = error * min(2.0 ** np.finfo(values.dtype).nmant, _SAFE_LEVEL / step)
    largest = inlying = _largest(values)
    if largest > limit:
        inlying = _largest(np.where(np.abs(values) > np.float64(limit), 0, values))
    slack = _key_spacing(inlying, key_fmt) / 2 + 2 * math.ulp(inlying)
    spacing = _truncated((error - slack) / step * 2)
    if spacing > 0:
        tolerance, reach = Tolerance.within(_OVERSAMPLING), limit if largest > limit else math.inf
        yield Quantiser(Lattice(multiplier=spacing), key_fmt, tolerance, reach, error)
    if spacing <= 0 or largest > limit or slack > error / 16:
        spacing = math.ldexp(1, min(math.frexp(error)[1], 1023))
        yield Quantiser(Lattice(multiplier=spacing), key_fmt, LOSSLESS, spacing * MAX_LEVEL, error)


def _bounded_candidates(
    lattice: Lattice, values: NDArray[Any], error: float, slack: float
) -> Iterator[Quantiser]:
    """The values' own lattice, where a step on it covers more than twice the bound."""
    spacing = lattice.multiplier / lattice.divisor
    if error > slack and (error - slack) / spacing < _OVERSAMPLING:
        tolerance = Tolerance.within(int((error - slack) / spacing))
        if tolerance.step * spacing / 2 >= error:
            limit = spacing * MAX_EXACT_INTEGER
            yield Quantiser(lattice, KeyFormat(values.dtype), tolerance, limit, error)


def _palette(values: NDArray[Any]) -> Palette | None:
    """The distinct values, if they are few."""
    entries = distinct(KeyFormat(values.dtype).keys(values)).astype(np.int64)
    return Palette(entries=entries) if len(entries) <= values.size / 2 else None


def _largest(values: NDArray[Any]) -> float:
    return max(-float(values.min()), float(values.max()))


def _key_spacing(magnitude: float, key_fmt: KeyFormat) -> float:
    """The gap between the keys of floats around `magnitude`."""
    limits = np.finfo(key_fmt.dtype)
    coarser_bits = np.finfo(np.float64).nmant - limits.nmant + key_fmt.dropped
    return math.ulp(max(magnitude, float(limits.tiny))) * 2.0**coarser_bits


def _truncated(number: float) -> float:
    fraction, exponent = math.frexp(number)
    return math.ldexp(math.floor(fraction * 2**_MULTIPLIER_BITS), exponent - _MULTIPLIER_BITS)


def exceeds(first: NDArray[Any], second: NDArray[Any], bound: float) -> Mask:
    """Where floats are more than `bound` apart, even by less than a subtraction can show."""
    with np.errstate(over="ignore", invalid="ignore"):
        distances = np.subtract(first, second, dtype=np.float64)
        apart: Mask = np.abs(distances, out=distances) >= bound
        if not apart.any():
            return apart
        ties = np.flatnonzero(distances == bound)
        pair = first[ties].astype(np.float64), second[ties].astype(np.float64)
        low, high = np.minimum(*pair), np.maximum(*pair)
        apart[ties] = (high - bound != low) | (low + bound != high)
    return apart


def _correction_lists(corrections: Integers, levels: Levels) -> dict[str, Integers]:
    """One correction for each level, if that settles most samples, and the rest for each sample."""
    order = np.argsort(levels, kind="stable")
    corrections, levels = corrections[order], levels[order]
    starts = np.flatnonzero(np.concatenate([[True], levels[1:] != levels[:-1]]))
    counts = np.diff(starts, append=len(levels))
    shared = corrections[starts + counts // 2]
    rest = corrections - shared.repeat(counts)
    nonzero = np.count_nonzero(shared) + np.count_nonzero(rest)
    if nonzero > np.count_nonzero(corrections) * _BY_LEVEL_MARGIN:
        return {"sample_nudges": corrections}
    return {"level_nudges": shared, "sample_nudges": rest if rest.any() else NONE}


def pack_mapping(mapping: Mapping, runtime: Runtime) -> bytes:
    match mapping.scale:
        case KeyLattice(origin=origin, stride=stride):
            scale = bytes([KEY_LATTICE]) + signed_varint(origin) + varint(stride)
        case Lattice(multiplier=multiplier, divisor=divisor, shift=shift):
            reals = [struct.pack(">d", real).rstrip(b"\0") for real in (multiplier, divisor, shift)]
            scale = bytes([LATTICE]) + sized(reals)
        case Palette(entries=entries):
            scale = bytes([PALETTE]) + pack_list(entries, runtime)
    bounds = signed_varint(mapping.lowest) + signed_varint(mapping.highest)
    return scale + bytes([mapping.dropped_bits]) + bounds


def _pack_patches(
    patches: Patches, levels: Levels, mapping: Mapping, dtype: np.dtype[Any], runtime: Runtime
) -> bytes:
    """A byte whose bits say which lists there are, and then those lists."""
    lists = [patches.tails, *(getattr(patches, name) for name in PATCH_LISTS)]
    parts = [bytes([sum(bool(len(numbers)) << bit for bit, numbers in enumerate(lists))])]
    if len(patches.tails):
        coder = range_coder.start_encoder(8 * len(levels))
        widths = tail_widths(levels, mapping.scale, mapping.key_format(dtype))
        code_tails(coder, widths, patches.tails)
        parts.append(sized([range_coder.finish_encoder(coder)]))
    return b"".join(parts + [pack_list(numbers, runtime) for numbers in lists[1:] if len(numbers)])
