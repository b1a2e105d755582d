"""The header of a volume, and the fields of its passes. See docs/format/causal-volumes.md."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import internal
from fracpress.backend.runtime import spans
from fracpress.bitstream.byte_io import ByteReader, varint
from fracpress.entropy.binary_model import (
    INTEGER_COUNTERS,
    Counters,
    code_signed,
    code_unsigned,
    new_counters,
)
from fracpress.entropy.range_coder import Coder

Shape = tuple[int, ...]
Region = tuple[slice, ...]
Reals = NDArray[np.float64]

# The first segment starts with this, where a picture's has its model.
VOLUME_MARK = b"\x02"
AXES = 4
TILE_SAMPLES = 1 << 20
# Levels count from 0 to less than this, which leaves room to add a residual.
LEVEL_LIMIT = 1 << 61
_MAX_SHIFT = 30
_MAX_NUMERATOR = 2.0**31

# Each field of a pass has its own counters.
AXIS, STEP, _SHIFT, _NUMERATOR = range(4)


def pack_volume_header(shape: Shape) -> bytes:
    return VOLUME_MARK + b"".join(map(varint, shape))


def read_volume_header(segments: list[bytes], size: int) -> Shape:
    reader = ByteReader(segments[0].removeprefix(VOLUME_MARK), "the volume's layout")
    shape = tuple(reader.varint() for _ in range(AXES))
    reader.finish()
    if math.prod(shape) != size or len(tiles(shape)) != len(segments) - 1:
        raise reader.damaged("does not match the shape")
    return shape


def tiles(shape: Shape) -> list[Region]:
    """Independent boxes of nearly equal size, as close to cubes as the shape allows."""
    parts, sides = [1] * AXES, list(shape)
    while math.prod(sides) > TILE_SAMPLES:
        axis = sides.index(max(sides))
        parts[axis] += 1
        sides[axis] = -(-shape[axis] // parts[axis])
    return list(itertools.product(*map(spans, shape, sides)))


def new_field_counters() -> Counters:
    return new_counters(_NUMERATOR + 1, INTEGER_COUNTERS)


@internal
def code_filter(coder: Coder, counters: Counters, weights: Reals, shift: int) -> None:
    """Round `weights` to `shift` bits behind the point, and code them. With 0, they are all 0."""
    shift = min(code_unsigned(coder, counters[_SHIFT], min(shift, _MAX_SHIFT)), _MAX_SHIFT)
    unit = float(1 << shift)
    for index in range(len(weights)):
        numerator = int(min(max(np.rint(weights[index] * unit), -_MAX_NUMERATOR), _MAX_NUMERATOR))
        weights[index] = code_signed(coder, counters[_NUMERATOR], numerator) / unit if shift else 0
