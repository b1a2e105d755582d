"""Maps integer levels to values. See "Values" in docs/format/causal.md.

A *key* is an order-preserving integer for a value, as a radix sort would use. A *scale* turns
levels into keys: by a common multiplier of the keys, by one of the values, or by a palette.
"""

import math
import struct
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fracpress.bitstream.byte_io import ByteReader
from fracpress.bitstream.container import unknown_id
from fracpress.errors import InvalidDataError
from fracpress.methods.causal.integers import HIGHEST, Integer, IntegerList, wrapped
from fracpress.methods.causal.signals.decoder import read_list
from fracpress.samples import round_to_dtype
from fracpress.schema import Schema

# int64, or int32 for integers of up to 16 bits, which saves pictures half their memory.
Keys = NDArray[Any]
Levels = NDArray[Any]

MAX_LEVEL = 2.0**61
KEY_LATTICE, LATTICE, PALETTE = range(3)
_TOP_BIT = np.uint64(1 << 63)


class KeyFormat(NamedTuple):
    """The keys of floats leave out the `dropped` lowest bits, such as float32 has in float64."""

    dtype: np.dtype[Any]
    dropped: int = 0

    @classmethod
    def tightest(cls, values: NDArray[Any]) -> Self:
        if values.dtype.kind != "f":
            return cls(values.dtype)
        used = int(np.bitwise_or.reduce(values.view(f"u{values.itemsize}"), axis=None))
        used |= 1 << np.finfo(values.dtype).nmant
        return cls(values.dtype, (used & -used).bit_length() - 1)

    @property
    def key_type(self) -> type[np.signedinteger[Any]]:
        return np.int32 if self.dtype.itemsize <= 2 and self.dtype.kind != "f" else np.int64

    def keys(self, values: NDArray[Any]) -> Keys:
        if self.dtype == np.uint64:
            return np.asarray(values ^ _TOP_BIT).view(np.int64)
        if self.dtype.kind != "f":
            return values.astype(self.key_type)
        bits = values.view(f"i{self.dtype.itemsize}").astype(np.int64)
        magnitudes = (bits & self._magnitude_mask) + (1 << self.dropped >> 1) >> self.dropped
        return magnitudes ^ bits >> 63

    def values(self, keys: Keys) -> NDArray[Any]:
        if self.dtype == np.uint64:
            return keys.view(np.uint64) ^ _TOP_BIT
        if self.dtype.kind != "f":
            return keys.astype(self.dtype)
        signs = keys >> 63
        largest = int(np.finfo(self.dtype).max.view(f"i{self.dtype.itemsize}")) >> self.dropped
        bits = np.minimum(keys ^ signs, largest) << self.dropped | signs & ~self._magnitude_mask
        return np.asarray(bits, f"i{self.dtype.itemsize}").view(self.dtype)

    @property
    def _magnitude_mask(self) -> int:
        return (1 << 8 * self.dtype.itemsize - 1) - 1


class KeyLattice(Schema):
    """key = origin + level x stride. An integer is its own key, less 2^63 in uint64."""

    kind: Literal["keys"] = "keys"
    origin: Integer
    stride: Annotated[int, Field(ge=1, le=HIGHEST)] = 1

    def levels(self, values: NDArray[Any], key_fmt: KeyFormat) -> Levels:
        keys = key_fmt.keys(values)
        origin, stride = np.array([self.origin, self.stride]).astype(keys.dtype)
        np.maximum(keys, origin, out=keys)
        keys -= origin
        if stride > 1:
            unsigned = keys.view(f"u{keys.itemsize}")
            unsigned //= int(stride)
        return keys

    def keys(self, levels: Levels, key_fmt: KeyFormat) -> Keys:
        origin, stride = np.array([self.origin, self.stride]).astype(key_fmt.key_type)
        keys: Keys = np.multiply(levels, stride, dtype=key_fmt.key_type, casting="unsafe")
        keys += origin
        return keys


class Lattice(Schema):
    """value = level x multiplier / divisor + shift, in float64 and then rounded to the dtype."""

    kind: Literal["lattice"] = "lattice"
    multiplier: Annotated[float, Field(gt=0)] = 1.0
    divisor: Annotated[float, Field(gt=0)] = 1.0
    shift: float = 0.0

    def positions(self, values: NDArray[Any]) -> NDArray[np.float64]:
        scaled = values.astype(np.float64)
        with np.errstate(over="ignore"):
            if self.shift:
                scaled -= self.shift
            if self.divisor != 1:
                scaled *= self.divisor
            scaled /= self.multiplier
        return scaled.clip(-MAX_LEVEL, MAX_LEVEL, out=scaled)

    def levels(self, values: NDArray[Any], key_fmt: KeyFormat) -> Levels:
        scaled = self.positions(values)
        return np.rint(scaled, out=np.empty(scaled.shape, np.int64), casting="unsafe")

    def values(self, levels: Levels, dtype: np.dtype[Any]) -> NDArray[Any]:
        with np.errstate(over="ignore"):
            values = levels * self.multiplier
            if self.divisor != 1:
                values /= self.divisor
            values += self.shift
        return round_to_dtype(values, dtype)

    def keys(self, levels: Levels, key_fmt: KeyFormat) -> Keys:
        return key_fmt.keys(self.values(levels, key_fmt.dtype))


class Palette(Schema):
    """A level is a place in a rising list of keys."""

    kind: Literal["palette"] = "palette"
    entries: IntegerList

    def levels(self, values: NDArray[Any], key_fmt: KeyFormat) -> Levels:
        # Keys that damage has put out of order would be found differently by each NumPy.
        return np.searchsorted(np.maximum.accumulate(self.entries), key_fmt.keys(values))

    def keys(self, levels: Levels, key_fmt: KeyFormat) -> Keys:
        if not len(self.entries):
            raise InvalidDataError("A palette needs at least one of its entries.")
        return self.entries.astype(key_fmt.key_type).take(levels, mode="clip")


Scale = Annotated[KeyLattice | Lattice | Palette, Field(discriminator="kind")]


def _read_scale(reader: ByteReader, count: int) -> Scale:
    kind = reader.byte()
    if kind == KEY_LATTICE:
        origin, stride = wrapped(reader.signed_varint()), reader.varint()
        if 1 <= stride <= HIGHEST:
            return KeyLattice(origin=origin, stride=stride)
    elif kind == LATTICE:
        multiplier, divisor, shift = reals = [_read_real(reader) for _ in range(3)]
        if all(map(math.isfinite, reals)) and min(multiplier, divisor) > 0:
            return Lattice(multiplier=multiplier, divisor=divisor, shift=shift)
    elif kind != PALETTE:
        raise unknown_id("scale", kind)
    elif len(entries := read_list(reader, count)):
        return Palette(entries=entries)
    raise reader.damaged("has an impossible scale")


def _read_real(reader: ByteReader) -> float:
    """A big-endian float64 behind its length, less the zero bytes that it ends in."""
    number: float = struct.unpack(">d", reader.sized().ljust(8, b"\0")[:8])[0]
    return number


class Mapping(Schema):
    scale: Scale
    dropped_bits: Annotated[int, Field(ge=0)] = 0
    """How many of a float's lowest bits are always zero, and so no part of its key."""
    lowest: Integer
    highest: Integer
    """Levels are clipped to these two."""

    def key_format(self, dtype: np.dtype[Any]) -> KeyFormat:
        if self.dropped_bits > _droppable(dtype):
            raise InvalidDataError(f"dropped_bits is more than {dtype.name} has to drop.")
        return KeyFormat(dtype, self.dropped_bits)

    def clip(self, levels: Levels, base: Levels | None = None) -> Levels:
        """Add the base layer's levels, if these are a residual, and clip."""
        if base is not None:
            levels = levels + base
        bounds = np.iinfo(levels.dtype)
        lowest, highest = np.clip([self.lowest, self.highest], bounds.min, bounds.max).tolist()
        return levels.clip(lowest, highest)

    def base_levels(self, values: NDArray[Any]) -> Levels:
        """What a residual is counted from, given the values of the base layer."""
        return self.clip(self.scale.levels(values, self.key_format(values.dtype)))


def read_mapping(reader: ByteReader, count: int, dtype: np.dtype[Any]) -> Mapping:
    scale, dropped = _read_scale(reader, count), reader.byte()
    if dropped > _droppable(dtype):
        raise reader.damaged("drops more bits than there are")
    lowest, highest = wrapped(reader.signed_varint()), wrapped(reader.signed_varint())
    return Mapping(scale=scale, dropped_bits=dropped, lowest=lowest, highest=highest)


def _droppable(dtype: np.dtype[Any]) -> int:
    return np.finfo(dtype).nmant if dtype.kind == "f" else 0
