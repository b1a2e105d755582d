"""The range section: the values that a lossy sample may come back as. See docs/format.md."""

import struct
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fracpress.bitstream.byte_io import ByteReader
from fracpress.bitstream.sections import pack_values, unpack_values
from fracpress.samples import SampleFormat, Samples

# Constants of the format. Up to this power, ten is exact as a float64.
MAX_DECIMALS = 22
_NO_ROUNDING = -128
_MAX_RESERVED = 8


@dataclass(frozen=True)
class ValueRange:
    """`lowest`, `highest` and any `decimals` have an entry for each channel, or one for all.

    `reserved` are fill values within the range, in rising order.
    """

    lowest: NDArray[Any]
    highest: NDArray[Any]
    reserved: NDArray[Any]
    decimals: tuple[int | None, ...] = ()

    def apply(self, samples: Samples) -> Samples:
        """Round to the decimals, step off the reserved values, and clamp. It makes a copy."""
        result = samples.copy()
        parts = np.moveaxis(result, 2, 0) if len(self.decimals) > 1 else [result]
        for part, decimals in zip(parts, self.decimals or [None], strict=True):
            if decimals is not None:
                part[:] = round_to_decimals(part, decimals)
            for value in self.reserved:
                part[part == value] = next_above(value, decimals)
        if result.dtype.kind != "f":
            return np.clip(result, self.lowest, self.highest, out=result)
        # Unlike `clip`, these treat the two zeros alike on every processor.
        np.copyto(result, self.lowest, where=result < self.lowest)
        np.copyto(result, self.highest, where=result > self.highest)
        return result

    def pack(self) -> bytes:
        ends = pack_values(np.concatenate([self.lowest, self.highest]))
        decimals = [_NO_ROUNDING if each is None else each for each in self.decimals]
        return ends + pack_values(self.reserved) + struct.pack(f"{len(decimals)}b", *decimals)

    @classmethod
    def unpack(cls, section: bytes, fmt: SampleFormat) -> Self:
        reader = ByteReader(section, "the range of values")
        ends, reserved = unpack_values(reader, fmt.dtype), unpack_values(reader, fmt.dtype)
        if len(ends) not in (2, 2 * fmt.channels) or len(reserved) > _MAX_RESERVED:
            raise reader.damaged("does not fit the shape")
        lowest, highest = ends.reshape(2, -1)
        is_rounded = reader.remaining and fmt.dtype == np.float64
        stored = reader.unpack(f"{len(lowest)}b") if is_rounded else ()
        reader.finish()
        is_ordered = (lowest <= highest).all() and (reserved < highest.max()).all()
        in_reach = all(abs(each) <= MAX_DECIMALS or each == _NO_ROUNDING for each in stored)
        if not (np.isfinite(ends).all() and is_ordered and in_reach):
            raise reader.damaged("is not valid")
        decimals = tuple(None if each == _NO_ROUNDING else each for each in stored)
        return cls(lowest, highest, reserved, decimals)


@np.errstate(over="ignore")
def round_to_decimals(values: NDArray[Any], decimals: int, steps: int = 0) -> NDArray[Any]:
    """The nearest multiple of 10^-decimals, moved up by `steps` of them. It is never -0."""
    power = float(10 ** abs(decimals))
    if decimals >= 0:
        return np.asarray((np.rint(values * power) + steps) / power)
    return np.asarray((np.rint(values / power) + steps) * power)


def next_above(value: Any, decimals: int | None = None) -> Any:
    if decimals is not None:
        return round_to_decimals(value, decimals, steps=1)
    return np.nextafter(value, np.inf) if value.dtype.kind == "f" else value + 1
