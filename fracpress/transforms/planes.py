"""From a grid of any dtype to decorrelated float32 planes on the scale of levels, and back."""

import struct
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fracpress.errors import InvalidDataError
from fracpress.fields import FieldReader
from fracpress.frame import Frame, Grid, round_to_dtype
from fracpress.source import LEVELS, Source, has_fixed_scale
from fracpress.terms import Terms
from fracpress.transforms import colour
from gpu.runtime import Runtime

# Channels x height x width.
Planes: TypeAlias = NDArray[np.float32]


class PlaneMap(Terms):
    """A channel is `centre + level_size * (the planes, rotated back)`."""

    centres: list[float]
    level_sizes: list[Annotated[float, Field(gt=0)]]
    turns: list[Annotated[int, Field(ge=-128, le=127)]]
    """The colour rotation: for each pair of channels, 128 times the tangent of half an angle."""

    @classmethod
    def fit(cls, source: Source) -> Self:
        return cls(
            centres=source.centres.tolist(),
            level_sizes=source.level_sizes.tolist(),
            turns=colour.principal_turns(source),
        )

    def pack(self, frame: Frame) -> bytes:
        scale = [] if has_fixed_scale(frame) else [*self.centres, *self.level_sizes]
        return struct.pack(f"<{len(scale)}d{len(self.turns)}b", *scale, *self.turns)

    @classmethod
    def unpack(cls, reader: FieldReader, frame: Frame) -> Self:
        channels = frame.channels
        if has_fixed_scale(frame):
            centres, sizes = (LEVELS / 2,) * channels, (1.0,) * channels
        else:
            centres, sizes = reader.unpack(f"{channels}d"), reader.unpack(f"{channels}d")
        if not np.isfinite([centres, sizes]).all() or min(sizes) <= 0:
            raise reader.damaged("holds an impossible scale")
        turns = reader.unpack(f"{colour.turn_count(channels)}b")
        return cls(centres=list(centres), level_sizes=list(sizes), turns=list(turns))

    def check(self, frame: Frame) -> None:
        """Refuse an edited map that does not fit `frame`."""
        needed = (frame.channels, frame.channels, colour.turn_count(frame.channels))
        if (len(self.centres), len(self.level_sizes), len(self.turns)) != needed:
            raise InvalidDataError(
                "For this shape, centres, level_sizes and turns need {}, {} and {} values.".format(
                    *needed
                )
            )
        largest = max(map(abs, self.centres + self.level_sizes))
        if has_fixed_scale(frame) and largest > float(np.finfo(np.float32).max):
            raise InvalidDataError("For 8-bit pictures, centres and level_sizes must fit float32.")

    def to_planes(self, grid: Grid, frame: Frame, runtime: Runtime) -> Planes:
        planes = np.empty((frame.channels, frame.height, frame.width), np.float32)
        centres, sizes = self._scale(frame)
        rotation = colour.rotation(self.turns, frame.channels)

        def convert(piece: tuple[slice, slice]) -> None:
            levels = grid[piece].transpose(2, 0, 1).astype(centres.dtype, order="C")
            levels -= centres
            levels /= sizes
            planes[:, *piece] = colour.rotate(levels.astype(np.float32, copy=False), rotation)

        runtime.map(convert, frame.pieces())
        return planes

    def to_grid(self, planes: Planes, frame: Frame, runtime: Runtime) -> Grid:
        """Undo `to_planes`, rounding to the frame's dtype."""
        grid = np.empty(frame.shape, frame.dtype)
        centres, sizes = self._scale(frame)
        rotation = colour.rotation(self.turns, frame.channels)
        inverse = None if rotation is None else np.ascontiguousarray(rotation.T)

        def convert(piece: tuple[slice, slice]) -> None:
            levels = colour.rotate(np.ascontiguousarray(planes[:, *piece]), inverse)
            with np.errstate(over="ignore"):  # Rounding brings an infinity back into range.
                values = round_to_dtype(levels * sizes + centres, frame.dtype)
            if frame.channels > colour.MAX_ROTATED_CHANNELS:
                grid[piece] = values.transpose(1, 2, 0)
                return
            for channel, plane in enumerate(values):  # Far faster than a transposed copy.
                grid[*piece, channel] = plane

        runtime.map(convert, frame.pieces())
        return grid

    def _scale(self, frame: Frame) -> tuple[NDArray[Any], NDArray[Any]]:
        precision = np.float32 if has_fixed_scale(frame) else np.float64
        scale = np.array([self.centres, self.level_sizes], precision)[:, :, None, None]
        return scale[0], scale[1]
