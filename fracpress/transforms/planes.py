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

from fracpress.backend.jit import inline_internal, kernel
from fracpress.backend.protocol import DeviceArray, dispatched, stage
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

TANGENT_ONE = 128
MIX_ONE = 64
_MAX_ROTATED_CHANNELS = 8
_CENTRE, _WHITE = np.float32(FULL_SCALE / 2), np.float32(FULL_SCALE - 1)

# Channels x height x width.
Planes: TypeAlias = NDArray[np.float32]


class PlaneMap(Schema):
    """A channel is `centre + level_size * (the planes, rotated back)`."""

    centres: list[float]
    level_sizes: list[Annotated[float, Field(gt=0)]]
    turns: list[Annotated[int, Field(ge=-128, le=127)]]
    """The colour rotation: for each pair of channels, 128 times the tangent of half an angle."""
    mix: list[Annotated[int, Field(ge=-128, le=127)]] | None = None
    """In place of the rotation: each channel in turn as a sum of the planes, in 64ths of them."""

    def pack(self, fmt: SampleFormat) -> bytes:
        scale = [] if has_fixed_scale(fmt) else [*self.centres, *self.level_sizes]
        colour = self.mix or self.turns
        return struct.pack(f"<{len(scale)}d{len(colour)}b", *scale, *colour)

    @classmethod
    def unpack(cls, reader: ByteReader, fmt: SampleFormat, has_mix: bool = False) -> Self:
        channels = fmt.channels
        if has_fixed_scale(fmt):
            centres, sizes = (FULL_SCALE / 2,) * channels, (1.0,) * channels
        else:
            centres, sizes = reader.unpack(f"{channels}d"), reader.unpack(f"{channels}d")
        if not all(map(math.isfinite, centres + sizes)) or min(sizes) <= 0:
            raise reader.damaged("holds an impossible scale")
        turns = [0] * rotation_count(channels)
        colour = list(reader.unpack(f"{channels**2 if has_mix else len(turns)}b"))
        turns, mix = (turns, colour) if has_mix else (colour, None)
        return cls(centres=list(centres), level_sizes=list(sizes), turns=turns, mix=mix)

    def check(self, fmt: SampleFormat) -> None:
        """Refuse an edited map that does not fit `fmt`."""
        needed = (fmt.channels, fmt.channels, rotation_count(fmt.channels))
        if (len(self.centres), len(self.level_sizes), len(self.turns)) != needed:
            raise InvalidDataError(
                "For this shape, centres, level_sizes and turns need {}, {} and {} values.".format(
                    *needed
                )
            )
        if self.mix is not None and len(self.mix) != fmt.channels**2:
            raise InvalidDataError(f"For this shape, mix needs {fmt.channels**2} values.")
        largest = max(map(abs, self.centres + self.level_sizes))
        if has_fixed_scale(fmt) and largest > float(np.finfo(np.float32).max):
            raise InvalidDataError("For 8-bit pictures, centres and level_sizes must fit float32.")

    def to_planes(self, samples: Samples, fmt: SampleFormat, runtime: Runtime) -> Planes:
        planes = np.empty((fmt.channels, fmt.height, fmt.width), np.float32)
        centres, sizes = self.scale(fmt)
        matrix = self.forward_matrix(fmt.channels)
        if self._is_plain_rgb(fmt):
            _from_rgb(
                np.require(samples, requirements=("C", "W")).reshape(-1),
                matrix,
                planes.reshape(3, -1),
            )
            return planes

        def convert(piece: tuple[slice, slice]) -> None:
            scaled = samples[piece].transpose(2, 0, 1).astype(centres.dtype, order="C")
            scaled -= centres
            scaled /= sizes
            planes[:, *piece] = _mixed(scaled.astype(np.float32, copy=False), matrix)

        runtime.map(convert, fmt.pieces())
        return planes

    def to_samples(self, planes: Planes, fmt: SampleFormat, runtime: Runtime) -> Samples:
        """Undo `to_planes`, rounding to the dtype of `fmt`."""
        samples = np.empty(fmt.shape, fmt.dtype)
        centres, sizes = self.scale(fmt)
        matrix = self.matrix(fmt.channels)
        if self._is_plain_rgb(fmt):
            red, green, blue = (np.ascontiguousarray(plane).reshape(-1) for plane in planes)
            _to_rgb(red, green, blue, matrix, samples.reshape(-1))
            return samples

        def convert(piece: tuple[slice, slice]) -> None:
            scaled = _mixed(np.ascontiguousarray(planes[:, *piece]), matrix)
            with np.errstate(over="ignore"):  # Rounding brings an infinity back into range.
                values = round_to_dtype(scaled * sizes + centres, fmt.dtype)
            if fmt.channels > _MAX_ROTATED_CHANNELS:
                samples[piece] = values.transpose(1, 2, 0)
                return
            for channel, plane in enumerate(values):  # Far faster than a transposed copy.
                samples[*piece, channel] = plane

        runtime.map(convert, fmt.pieces())
        return samples

    def _is_plain_rgb(self, fmt: SampleFormat) -> bool:
        """The common case, for which one kernel gives the same bits several times as fast."""
        is_unscaled = self.centres == [FULL_SCALE / 2] * 3 and self.level_sizes == [1] * 3
        return has_fixed_scale(fmt) and is_unscaled and any(self.mix or self.turns)

    def scale(self, fmt: SampleFormat) -> tuple[NDArray[Any], NDArray[Any]]:
        precision = np.float32 if has_fixed_scale(fmt) else np.float64
        scale = np.array([self.centres, self.level_sizes], precision)[:, :, None, None]
        return scale[0], scale[1]

    def forward_matrix(self, channels: int) -> NDArray[np.float32] | None:
        if (matrix := self.matrix(channels)) is None:
            return None
        return np.ascontiguousarray(np.linalg.pinv(matrix) if self.mix else matrix.T, np.float32)

    def matrix(self, channels: int) -> NDArray[np.float32] | None:
        """The matrix that takes planes to channels, or None for the identity."""
        if self.mix:
            return np.array(np.divide(self.mix, MIX_ONE), np.float32).reshape(channels, channels)
        if not any(self.turns):
            return None
        matrix, pairs = np.eye(channels), itertools.combinations(range(channels), 2)
        for (first, second), tangent in zip(pairs, self.turns, strict=True):
            apply_givens(matrix, first, second, tangent)
        return np.ascontiguousarray(matrix.T, np.float32)


@stage("colour")
@dispatched
def planes_of(
    plane_map: PlaneMap, source: Source, area: tuple[slice, slice], runtime: Runtime
) -> DeviceArray:
    """`to_planes` of an area, on the backend."""
    part = source.samples[area]
    return plane_map.to_planes(part, source.fmt.with_size(*part.shape[:2]), runtime)


@stage("colour")
@dispatched
def samples_of(
    plane_map: PlaneMap, planes: DeviceArray, fmt: SampleFormat, runtime: Runtime
) -> DeviceArray:
    """`to_samples` of planes on the backend. A device keeps them if `fmt` is a raster's."""
    return plane_map.to_samples(planes, fmt, runtime)


def rotation_count(channels: int) -> int:
    return math.comb(channels, 2) if channels <= _MAX_ROTATED_CHANNELS else 0


def apply_givens(matrix: NDArray[np.float64], first: int, second: int, tangent: int) -> None:
    """Rotate two rows in place, by the angle whose half has this fixed-point tangent."""
    norm = TANGENT_ONE**2 + tangent**2
    cosine, sine = (TANGENT_ONE**2 - tangent**2) / norm, 2 * TANGENT_ONE * tangent / norm
    upper, lower = matrix[first].copy(), matrix[second].copy()
    matrix[first] = cosine * upper + sine * lower
    matrix[second] = cosine * lower - sine * upper


def _mixed(planes: Planes, matrix: NDArray[np.float32] | None) -> Planes:
    if matrix is None:
        return planes
    product = np.zeros_like(planes)
    _multiply(matrix, planes.reshape(len(planes), -1), product.reshape(len(planes), -1))
    return product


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


@kernel
def _from_rgb(samples: NDArray[np.uint8], matrix: Any, planes: Planes) -> None:
    for number in range(3):
        plane, (r, g, b) = planes[number], matrix[number]
        for i in range(len(plane)):
            red, green, blue = (
                np.float32(samples[3 * i]),
                np.float32(samples[3 * i + 1]),
                np.float32(samples[3 * i + 2]),
            )
            plane[i] = r * (red - _CENTRE) + g * (green - _CENTRE) + b * (blue - _CENTRE)


@kernel
def _to_rgb(
    first: Planes, second: Planes, third: Planes, matrix: Any, samples: NDArray[np.uint8]
) -> None:
    (r0, r1, r2), (g0, g1, g2), (b0, b1, b2) = matrix[0], matrix[1], matrix[2]
    for i in range(len(first)):
        x, y, z = first[i], second[i], third[i]
        samples[3 * i] = _to_byte(r0 * x + r1 * y + r2 * z)
        samples[3 * i + 1] = _to_byte(g0 * x + g1 * y + g2 * z)
        samples[3 * i + 2] = _to_byte(b0 * x + b1 * y + b2 * z)


@inline_internal
def _to_byte(value: np.float32) -> np.int32:
    rounded = np.rint(value + _CENTRE)
    rounded = rounded if rounded > np.float32(0) else np.float32(0)
    return np.int32(rounded if rounded < _WHITE else _WHITE)
