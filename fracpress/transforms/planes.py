"""From samples of any dtype to decorrelated float32 planes in 8-bit units, and back.

The colour transform is a product of Givens rotations, each stored as one byte and built with
+ - * / alone, so that every decoder gets the same matrix. See docs/format.md.
"""

import itertools
import math
import struct
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fracpress.backend.jit import kernel
from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader
from fracpress.errors import InvalidDataError
from fracpress.samples import FULL_SCALE, SampleFormat, Samples, has_fixed_scale, round_to_dtype
from fracpress.schema import Schema

TANGENT_ONE = 128
_MAX_ROTATED_CHANNELS = 8

# Channels x height x width.
Planes: TypeAlias = NDArray[np.float32]


class PlaneMap(Schema):
    """A channel is `centre + level_size * (the planes, rotated back)`."""

    centres: list[float]
    level_sizes: list[Annotated[float, Field(gt=0)]]
    turns: list[Annotated[int, Field(ge=-128, le=127)]]
    """The colour rotation: for each pair of channels, 128 times the tangent of half an angle."""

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
        turns = reader.unpack(f"{rotation_count(channels)}b")
        return cls(centres=list(centres), level_sizes=list(sizes), turns=list(turns))

    def check(self, fmt: SampleFormat) -> None:
        """Refuse an edited map that does not fit `fmt`."""
        needed = (fmt.channels, fmt.channels, rotation_count(fmt.channels))
        if (len(self.centres), len(self.level_sizes), len(self.turns)) != needed:
            raise InvalidDataError(
                "For this shape, centres, level_sizes and turns need {}, {} and {} values.".format(
                    *needed
                )
            )
        largest = max(map(abs, self.centres + self.level_sizes))
        if has_fixed_scale(fmt) and largest > float(np.finfo(np.float32).max):
            raise InvalidDataError("For 8-bit pictures, centres and level_sizes must fit float32.")

    def to_planes(self, samples: Samples, fmt: SampleFormat, runtime: Runtime) -> Planes:
        planes = np.empty((fmt.channels, fmt.height, fmt.width), np.float32)
        centres, sizes = self._scale(fmt)
        rotation = self._rotation(fmt.channels)

        def convert(piece: tuple[slice, slice]) -> None:
            scaled = samples[piece].transpose(2, 0, 1).astype(centres.dtype, order="C")
            scaled -= centres
            scaled /= sizes
            planes[:, *piece] = _rotate(scaled.astype(np.float32, copy=False), rotation)

        runtime.map(convert, fmt.pieces())
        return planes

    def to_samples(self, planes: Planes, fmt: SampleFormat, runtime: Runtime) -> Samples:
        """Undo `to_planes`, rounding to the dtype of `fmt`."""
        samples = np.empty(fmt.shape, fmt.dtype)
        centres, sizes = self._scale(fmt)
        rotation = self._rotation(fmt.channels)
        inverse = None if rotation is None else np.ascontiguousarray(rotation.T)

        def convert(piece: tuple[slice, slice]) -> None:
            scaled = _rotate(np.ascontiguousarray(planes[:, *piece]), inverse)
            with np.errstate(over="ignore"):  # Rounding brings an infinity back into range.
                values = round_to_dtype(scaled * sizes + centres, fmt.dtype)
            if fmt.channels > _MAX_ROTATED_CHANNELS:
                samples[piece] = values.transpose(1, 2, 0)
                return
            for channel, plane in enumerate(values):  # Far faster than a transposed copy.
                samples[*piece, channel] = plane

        runtime.map(convert, fmt.pieces())
        return samples

    def _scale(self, fmt: SampleFormat) -> tuple[NDArray[Any], NDArray[Any]]:
        precision = np.float32 if has_fixed_scale(fmt) else np.float64
        scale = np.array([self.centres, self.level_sizes], precision)[:, :, None, None]
        return scale[0], scale[1]

    def _rotation(self, channels: int) -> NDArray[np.float32] | None:
        """The matrix that takes channels to planes, or None for the identity."""
        if not any(self.turns):
            return None
        matrix, pairs = np.eye(channels), itertools.combinations(range(channels), 2)
        for (first, second), tangent in zip(pairs, self.turns, strict=True):
            apply_givens(matrix, first, second, tangent)
        return matrix.astype(np.float32)


def rotation_count(channels: int) -> int:
    return math.comb(channels, 2) if channels <= _MAX_ROTATED_CHANNELS else 0


def apply_givens(matrix: NDArray[np.float64], first: int, second: int, tangent: int) -> None:
    """Rotate two rows in place, by the angle whose half has this fixed-point tangent."""
    norm = TANGENT_ONE**2 + tangent**2
    cosine, sine = (TANGENT_ONE**2 - tangent**2) / norm, 2 * TANGENT_ONE * tangent / norm
    upper, lower = matrix[first].copy(), matrix[second].copy()
    matrix[first] = cosine * upper + sine * lower
    matrix[second] = cosine * lower - sine * upper


def _rotate(planes: Planes, matrix: NDArray[np.float32] | None) -> Planes:
    if matrix is None:
        return planes
    rotated = np.zeros_like(planes)
    _multiply(matrix, planes.reshape(len(planes), -1), rotated.reshape(len(planes), -1))
    return rotated


@kernel
def _multiply(
    matrix: NDArray[np.float32], planes: NDArray[np.float32], product: NDArray[np.float32]
) -> None:
    """A matrix product summed in a fixed order, which BLAS does not promise."""
    for row in range(len(matrix)):
        total = product[row]
        for column in range(len(matrix)):
            weight, plane = matrix[row, column], planes[column]
            for pixel in range(len(total)):
                total[pixel] += weight * plane[pixel]
