"""A scale, with the range of its levels and the precision of its keys."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader, signed_varint
from fracpress.errors import InvalidDataError
from fracpress.methods.causal.integers import Integer, wrapped
from fracpress.methods.causal.values.keys import Keying
from fracpress.methods.causal.values.scales import Levels, Scale, read_scale
from fracpress.schema import Schema


class Mapping(Schema):
    scale: Scale
    dropped_bits: Annotated[int, Field(ge=0)] = 0
    """How many of a float's lowest bits are always zero, and so no part of its key."""
    lowest: Integer
    highest: Integer
    """Levels are clipped to these two."""

    def keying(self, dtype: np.dtype[Any]) -> Keying:
        if self.dropped_bits > _droppable(dtype):
            raise InvalidDataError(f"dropped_bits is more than {dtype.name} has to drop.")
        return Keying(dtype, self.dropped_bits)

    def clip(self, levels: Levels, beneath: Levels | None = None) -> Levels:
        """The levels that were meant, given those of the base if these are a residual."""
        if beneath is not None:
            levels = levels + beneath
        bounds = np.iinfo(levels.dtype)
        lowest, highest = np.clip([self.lowest, self.highest], bounds.min, bounds.max).tolist()
        return levels.clip(lowest, highest)

    def levels_near(self, values: NDArray[Any]) -> Levels:
        """What a residual is counted from, given the values that lie beneath it."""
        return self.clip(self.scale.levels(values, self.keying(values.dtype)))

    def pack(self, runtime: Runtime) -> bytes:
        bounds = signed_varint(self.lowest) + signed_varint(self.highest)
        return self.scale.pack(runtime) + bytes([self.dropped_bits]) + bounds


def read_mapping(reader: ByteReader, count: int, dtype: np.dtype[Any]) -> Mapping:
    scale, dropped = read_scale(reader, count), reader.byte()
    if dropped > _droppable(dtype):
        raise reader.damaged("drops more bits than there are")
    lowest, highest = wrapped(reader.signed_varint()), wrapped(reader.signed_varint())
    return Mapping(scale=scale, dropped_bits=dropped, lowest=lowest, highest=highest)


def _droppable(dtype: np.dtype[Any]) -> int:
    return np.finfo(dtype).nmant if dtype.kind == "f" else 0
