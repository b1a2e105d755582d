"""From a grid of any dtype to decorrelated float32 planes on the scale of levels, and back."""

import struct
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader
from fracpress.errors import InvalidDataError
from fracpress.samples import (
    FULL_SCALE,
    SampleFormat,
    Samples,
    Source,
    has_fixed_scale,
    round_to_dtype,
)
from fracpress.schema import Schema
from fracpress.transforms import colour

# Channels x height x width.
Planes: TypeAlias = NDArray[np.float32]


class PlaneMap(Schema):
    """A channel is `centre + level_size * (the planes, rotated back)`."""

    centres: list[float]
    level_sizes: list[Annotated[float, Field(gt=0)]]
    turns: list[Annotated[int, Field(ge=-128, le=127)]]
    """The colour rotation: for each pair of channels, 128 times the tangent of half an angle."""

    @classmethod
    def fit(cls, source: Source) -> Self:
        return cls(
            centres=source.centres.tolist(),
            level_sizes=source.unit_sizes.tolist(),
            turns=colour.principal_turns(source),
        )

    def pack(self, fmt: SampleFormat) -> bytes:
        scale = [] if has_fixed_scale(fmt) else [*self.centres, *self.level_sizes]
        return struct.pack(f"<{len(scale)}d{len(self.turns)}b", *scale, *self.turns)

    @classmethod
    def unpack(cls, reader: ByteReader, fmt: SampleFormat) -> Self:
        channels = fmt.channels
        if has_fixed_scale(fmt):
            centres, sizes = (FULL_SCALE / 2,) * channels, (1.0,) * channels
        else:
            centres, sizes = reader.unpack(f"{channels}d"), reader.unpack(f"{channels}d")
        if not np.isfinite([centres, sizes]).all() or min(sizes) <= 0:
            raise reader.damaged("holds an impossible scale")
        turns = reader.unpack(f"{colour.turn_count(channels)}b")
        return cls(centres=list(centres), level_sizes=list(sizes), turns=list(turns))

    def check(self, fmt: SampleFormat) -> None:
        """Refuse an edited map that does not fit `frame`."""
        needed = (fmt.channels, fmt.channels, colour.turn_count(fmt.channels))
        if (len(self.centres), len(self.level_sizes), len(self.turns)) != needed:
            raise InvalidDataError(
                "For this shape, centres, level_sizes and turns need {}, {} and {} values.".format(
                    *needed
                )
            )
        largest = max(map(abs, self.centres + self.level_sizes))
        if has_fixed_scale(fmt) and largest > float(np.finfo(np.float32).max):
            raise InvalidDataError("For 8-bit pictures, centres and level_sizes must fit float32.")

    def to_planes(self, grid: Samples, fmt: SampleFormat, runtime: Runtime) -> Planes:
        planes = np.empty((fmt.channels, fmt.height, fmt.width), np.float32)
        centres, sizes = self._scale(fmt)
        rotation = colour.rotation(self.turns, fmt.channels)

        def convert(piece: tuple[slice, slice]) -> None:
            levels = grid[piece].transpose(2, 0, 1).astype(centres.dtype, order="C")
            levels -= centres
            levels /= sizes
            planes[:, *piece] = colour.rotate(levels.astype(np.float32, copy=False), rotation)

        runtime.map(convert, fmt.pieces())
        return planes

    def to_grid(self, planes: Planes, fmt: SampleFormat, runtime: Runtime) -> Samples:
        """Undo `to_planes`, rounding to the frame's dtype."""
        grid = np.empty(fmt.shape, fmt.dtype)
        centres, sizes = self._scale(fmt)
        rotation = colour.rotation(self.turns, fmt.channels)
        inverse = None if rotation is None else np.ascontiguousarray(rotation.T)

        def convert(piece: tuple[slice, slice]) -> None:
            levels = colour.rotate(np.ascontiguousarray(planes[:, *piece]), inverse)
            with np.errstate(over="ignore"):  # Rounding brings an infinity back into range.
                values = round_to_dtype(levels * sizes + centres, fmt.dtype)
            if fmt.channels > colour.MAX_ROTATED_CHANNELS:
                grid[piece] = values.transpose(1, 2, 0)
                return
            for channel, plane in enumerate(values):  # Far faster than a transposed copy.
                grid[*piece, channel] = plane

        runtime.map(convert, fmt.pieces())
        return grid

    def _scale(self, fmt: SampleFormat) -> tuple[NDArray[Any], NDArray[Any]]:
        precision = np.float32 if has_fixed_scale(fmt) else np.float64
        scale = np.array([self.centres, self.level_sizes], precision)[:, :, None, None]
        return scale[0], scale[1]
