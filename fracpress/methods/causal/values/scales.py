"""The three ways in which a level names a value."""

import math
import struct
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader, signed_varint, varint
from fracpress.bitstream.container import unknown_id
from fracpress.errors import InvalidDataError
from fracpress.methods.causal.integers import HIGHEST, Integer, IntegerList, wrapped
from fracpress.methods.causal.signals.lists import pack_list, read_list
from fracpress.methods.causal.values.keys import Keying, Keys
from fracpress.samples import round_to_dtype
from fracpress.schema import Schema

Levels = NDArray[Any]

LARGEST_LEVEL = 2.0**61
_KEY_LATTICE, _LATTICE, _PALETTE = range(3)


class KeyLattice(Schema):
    """key = origin + level x stride. An integer is its own key, less 2^63 in uint64."""

    kind: Literal["keys"] = "keys"
    origin: Integer
    stride: Annotated[int, Field(ge=1, le=HIGHEST)] = 1

    def levels(self, values: NDArray[Any], keying: Keying) -> Levels:
        keys = keying.keys(values)
        origin, stride = np.array([self.origin, self.stride]).astype(keys.dtype)
        np.maximum(keys, origin, out=keys)
        keys -= origin
        if stride > 1:
            unsigned = keys.view(f"u{keys.itemsize}")
            unsigned //= int(stride)
        return keys

    def keys(self, levels: Levels, keying: Keying) -> Keys:
        origin, stride = np.array([self.origin, self.stride]).astype(keying.key_type)
        keys: Keys = np.multiply(levels, stride, dtype=keying.key_type, casting="unsafe")
        keys += origin
        return keys

    def pack(self, runtime: Runtime) -> bytes:
        return bytes([_KEY_LATTICE]) + signed_varint(self.origin) + varint(self.stride)


class Lattice(Schema):
    """value = level x multiplier / divisor + shift, in float64 and then rounded to the dtype."""

    kind: Literal["lattice"] = "lattice"
    multiplier: Annotated[float, Field(gt=0)] = 1.0
    divisor: Annotated[float, Field(gt=0)] = 1.0
    shift: float = 0.0

    def positions(self, values: NDArray[Any]) -> NDArray[np.float64]:
        with np.errstate(over="ignore"):
            places: NDArray[np.float64] = np.subtract(values, self.shift, dtype=np.float64)
            if self.divisor != 1:
                places *= self.divisor
            places /= self.multiplier
        return places.clip(-LARGEST_LEVEL, LARGEST_LEVEL, out=places)

    def levels(self, values: NDArray[Any], keying: Keying) -> Levels:
        places = self.positions(values)
        return np.rint(places, out=np.empty(places.shape, np.int64), casting="unsafe")

    def values(self, levels: Levels, dtype: np.dtype[Any]) -> NDArray[Any]:
        with np.errstate(over="ignore"):
            values = levels * self.multiplier
            if self.divisor != 1:
                values /= self.divisor
            values += self.shift
        return round_to_dtype(values, dtype)

    def keys(self, levels: Levels, keying: Keying) -> Keys:
        return keying.keys(self.values(levels, keying.dtype))

    def pack(self, runtime: Runtime) -> bytes:
        return bytes([_LATTICE]) + b"".join(
            map(_pack_real, (self.multiplier, self.divisor, self.shift))
        )


class Palette(Schema):
    """A level is a place in a rising list of keys."""

    kind: Literal["palette"] = "palette"
    entries: IntegerList

    def levels(self, values: NDArray[Any], keying: Keying) -> Levels:
        # Keys that damage has put out of order would be found differently by each NumPy.
        return np.searchsorted(np.maximum.accumulate(self.entries), keying.keys(values))

    def keys(self, levels: Levels, keying: Keying) -> Keys:
        if not len(self.entries):
            raise InvalidDataError("A palette needs at least one of its entries.")
        return self.entries.astype(keying.key_type).take(levels, mode="clip")

    def pack(self, runtime: Runtime) -> bytes:
        return bytes([_PALETTE]) + pack_list(self.entries, runtime)


Scale = Annotated[KeyLattice | Lattice | Palette, Field(discriminator="kind")]


def read_scale(reader: ByteReader, count: int) -> Scale:
    kind = reader.byte()
    if kind == _KEY_LATTICE:
        origin, stride = wrapped(reader.signed_varint()), reader.varint()
        if 1 <= stride <= HIGHEST:
            return KeyLattice(origin=origin, stride=stride)
    elif kind == _LATTICE:
        multiplier, divisor, shift = reals = [_read_real(reader) for _ in range(3)]
        if all(map(math.isfinite, reals)) and min(multiplier, divisor) > 0:
            return Lattice(multiplier=multiplier, divisor=divisor, shift=shift)
    elif kind != _PALETTE:
        raise unknown_id("scale", kind)
    elif len(entries := read_list(reader, count)):
        return Palette(entries=entries)
    raise reader.damaged("has an impossible scale")


def _pack_real(number: float) -> bytes:
    """A big-endian float64 behind its length, less the zero bytes that it ends in."""
    data = struct.pack(">d", number).rstrip(b"\0")
    return bytes([len(data)]) + data


def _read_real(reader: ByteReader) -> float:
    number: float = struct.unpack(">d", reader.sized().ljust(8, b"\0")[:8])[0]
    return number
