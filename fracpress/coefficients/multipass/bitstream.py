"""The segments of a multipass stream, and the decoding of as much of them as is wanted.

The first holds the step table and the lowpass. Then each level has one, coarsest first, with a
part for every tile. See docs/format/multipass.md.
"""

import functools
import itertools
import math
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import dispatched, stage
from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader, sized
from fracpress.coefficients.layout import Layout, LevelShape, Pyramid
from fracpress.coefficients.multipass.contexts import (
    STRENGTH_BITS,
    Floats,
    LevelSteps,
    blank_bands,
    new_batch,
)
from fracpress.coefficients.multipass.decoder import decode_level
from fracpress.coefficients.multipass.model import BANDS, ContextModel
from fracpress.coefficients.multipass.tiling import JoinedLevel, TileGroup, tile_groups
from fracpress.coefficients.tiles import code_lowpass
from fracpress.entropy import rans
from fracpress.entropy.range_coder import start_decoder
from fracpress.errors import DamagedInputError

MAX_LANES = 32
# A tile's side is a multiple of this, which is one coefficient of the coarsest level there can be.
TILE_UNIT = 128
DIAGONAL_ONE, STRENGTH_ONE, NIBBLE = 16, 32, 16
PLAIN_STEP = 32
_CHECK_BYTES = 2

Area = tuple[slice, slice]


class StepTable(NamedTuple):
    """Perceptual quantisation. Each array is planes x levels, from the finest level up."""

    # In units, where nothing masks.
    steps: NDArray[Any]
    # One row: the diagonal band's step over the other two's, out of DIAGONAL_ONE.
    diagonals: NDArray[Any]
    # Masking's exponent is its strength over STRENGTH_ONE. It sets in at an activity of 2 ** knee
    # squared 8-bit units. The two share a byte.
    strengths: NDArray[Any]
    knees: NDArray[Any]

    def pack(self) -> bytes:
        masking = self.strengths * NIBBLE + self.knees
        return np.concatenate([self.steps, self.diagonals, masking]).astype(np.uint8).tobytes()

    @classmethod
    def unpack(cls, reader: ByteReader, planes: int, levels: int) -> Self:
        fields = reader.take((2 * planes + 1) * levels)
        if 0 in fields[: (planes + 1) * levels]:
            raise reader.damaged("holds a step of zero")
        rows = np.frombuffer(fields, np.uint8).reshape(-1, levels).astype(np.int32)
        steps, diagonals, masking = rows[:planes], rows[planes : planes + 1], rows[planes + 1 :]
        return cls(steps, diagonals, *np.divmod(masking, NIBBLE))


@dataclass(frozen=True)
class StreamHeader:
    """`unit` is in 8-bit units. Without a `table`, every step is PLAIN_STEP units."""

    unit: float
    table: StepTable | None
    tile_side: int
    lanes: int
    # A pass takes more than one lane only if that leaves each this many coefficients.
    lane_length: int

    def level_steps(self, planes: int, levels_below: int) -> LevelSteps:
        if self.table is None:
            plain = np.full((planes, BANDS), PLAIN_STEP, np.float32)
            return LevelSteps(
                plain, np.zeros(planes, np.float32), np.zeros(planes, np.int32), levels_below, False
            )
        return self._masked_steps[levels_below]

    @functools.cached_property
    def _masked_steps(self) -> list[LevelSteps]:
        assert self.table is not None
        steps, diagonals, strengths, knees = (part.T for part in self.table)
        unmasked = steps[..., None].repeat(BANDS, axis=2).astype(np.float32)
        unmasked[..., -1] *= diagonals / DIAGONAL_ONE
        # The low band has a gain of 2 for each level.
        sensitivities = self.unit**2 * 0.5 ** (knees + 2 * np.arange(1, len(knees) + 1)[:, None])
        fields = (
            unmasked,
            sensitivities.astype(np.float32, order="C"),
            (strengths * 2**STRENGTH_BITS // STRENGTH_ONE).astype(np.int32, order="C"),
        )
        levels = enumerate(zip(*fields, strict=True))
        return [LevelSteps(*level, below, True) for below, level in levels]

    def steps(self, layout: Layout) -> NDArray[Any]:
        """As in a `StepTable`."""
        if self.table is None:
            return np.full((layout.planes, len(layout.levels) - 1), PLAIN_STEP)
        return self.table.steps

    def lowpass_steps(self, layout: Layout) -> Floats:
        return self.steps(layout)[:, -1, None, None].astype(np.float32)

    def tiled(self, layout: Layout) -> Layout:
        """`layout` with tiles of this stream's size."""
        depths = len(layout.levels) - 1
        sides = [self.tile_side >> min(depths - depth + 1, depths) for depth in range(depths + 1)]
        levels = (
            LevelShape(level.bands, (side, side))
            for level, side in zip(layout.levels, sides, strict=True)
        )
        return Layout(layout.planes, list(levels))


class Coding(NamedTuple):
    """What the method's own header says of the stream."""

    model: ContextModel
    layout: Layout
    unit: float
    has_table: bool


class TileParts(NamedTuple):
    """A tile's first rANS states, and its words for each level that is wanted and there."""

    states: bytes
    parts: list[bytes]


class Stream(NamedTuple):
    """A parsed stream, with the `steps` of each level that is wanted. Its `layout` is tiled."""

    model: ContextModel
    header: StreamHeader
    layout: Layout
    lowpass: Floats
    steps: list[LevelSteps]
    tiles: list[TileParts]
    is_cut: bool


def write(
    header: StreamHeader, lowpass: bytes, levels: Iterable[Sequence[bytes]], before: bytes
) -> list[bytes]:
    """`before` is what the method puts ahead of these segments, which their checks cover too."""
    table = header.table.pack() if header.table else b""
    lane_bits, length_bits = header.lanes.bit_length() - 1, header.lane_length.bit_length() - 1
    fields = bytes([header.tile_side // TILE_UNIT, length_bits * NIBBLE + lane_bits])
    contents = [fields + table + lowpass, *(sized(parts[:-1]) + parts[-1] for parts in levels)]
    return [
        check + content for check, content in zip(_checks(before, contents), contents, strict=True)
    ]


def read(
    segments: list[bytes], coding: Coding, areas: Sequence[Area], is_cut: bool, runtime: Runtime
) -> tuple[NDArray[Any], Pyramid]:
    """Decode the tiles that `areas` touch: one area for each level, as far as levels are wanted.

    The first segment is the method's. If the file `is_cut`, its last segment may be too, and what
    is missing is zero. It returns the header's `steps` too.
    """
    model, layout, (before, *segments) = coding.model, coding.layout, segments
    _check_segments(segments, before, len(layout.levels), is_cut)
    reader = ByteReader(segments[0][_CHECK_BYTES:], "the coefficients' header")
    header = _read_header(reader, coding)
    (multiples,) = code_lowpass(start_decoder(reader.rest()), layout, None)
    lowpass = multiples.astype(np.float32) * header.lowpass_steps(layout)
    layout = header.tiled(layout)
    tiles = math.prod(grid := layout.grid)
    levels = [
        _tile_parts(segment, tiles, is_cut and segment is segments[-1])
        for segment in segments[1 : 1 + len(areas)]
    ]
    depths = len(layout.levels) - 1
    steps = [header.level_steps(layout.planes, depths - 1 - depth) for depth in range(len(areas))]
    state_bytes = header.lanes * rans.STATE_BYTES

    # A tile that is wanted at one level needs all before it.
    wanted = np.zeros(grid, np.int64)
    for depth, area in enumerate(areas[: len(levels)], 1):
        wanted[layout.levels[depth].tiles_in(area)] = depth

    def parts_of(number: int, count: int) -> TileParts:
        parts = [level[number] for level in levels[:count] if number < len(level)]
        if not parts or (is_cut and len(parts[0]) < state_bytes):
            return TileParts(b"", [])
        first = ByteReader(parts[0], "a tile")
        return TileParts(first.take(state_bytes), [first.rest(), *parts[1:]])

    parts = list(itertools.starmap(parts_of, enumerate(wanted.ravel().tolist())))
    stream = Stream(model, header, layout, lowpass, steps, parts, is_cut)
    return header.steps(layout), decode_tiles(stream, runtime)


@stage("coefficient coding")
@dispatched
def decode_tiles(stream: Stream, runtime: Runtime) -> Pyramid:
    """A device keeps the pyramid."""
    layout = stream.layout
    details = [JoinedLevel(layout, 1 + depth) for depth in range(len(stream.steps))]

    depths = np.reshape([len(tile.parts) for tile in stream.tiles], layout.grid)

    def decode_group(group: TileGroup) -> None:
        tiles = (stream.tiles[number] for number in group.numbers(depths.shape[1]))
        first_states, parts = zip(*tiles, strict=True)
        if not parts[0]:
            return
        rans_states = rans.read_states(b"".join(first_states)).reshape(len(parts), -1)
        states, needed = np.zeros_like(rans_states), np.empty(len(parts), np.int64)
        low = group.take(stream.lowpass, layout.levels[0])
        parents = blank_bands(low)
        for depth, own in enumerate(zip(*parts, strict=True)):
            size = group.merged_size(layout.levels[1 + depth])
            batch = new_batch(stream.model, stream.steps[depth], low, parents, size)
            lanes = *rans.read_words(own), rans_states, states
            decode_level(stream.model, batch, stream.header.lane_length, *lanes, needed)
            if not stream.is_cut and (2 * needed).tolist() != list(map(len, own)):
                raise wrong_length()
            details[depth].put(group, batch)
            low, parents = batch.next_low, batch.values

    runtime.map(decode_group, tile_groups(depths, layout.levels[len(details)]))
    return [[stream.lowpass], *(level.bands() for level in details)]


def wrong_length() -> DamagedInputError:
    return ByteReader(b"", "a tile").damaged("is not as long as its contents")


def _read_header(reader: ByteReader, coding: Coding) -> StreamHeader:
    tile_units, (length_bits, lane_bits) = reader.byte(), divmod(reader.byte(), NIBBLE)
    if not tile_units or 2**lane_bits > MAX_LANES:
        raise reader.damaged("holds an impossible tiling")
    planes, levels = coding.layout
    table = StepTable.unpack(reader, planes, len(levels) - 1) if coding.has_table else None
    return StreamHeader(coding.unit, table, tile_units * TILE_UNIT, 2**lane_bits, 2**length_bits)


def _checks(before: bytes, contents: Iterable[bytes]) -> Iterable[bytes]:
    """For each segment, the low bytes of the CRC-32 of everything up to its end."""
    crc = zlib.crc32(before)
    for content in contents:
        crc = zlib.crc32(content, crc)
        yield crc.to_bytes(4, "little")[:_CHECK_BYTES]


def _check_segments(segments: list[bytes], before: bytes, count: int, is_cut: bool) -> None:
    """The container's CRC covers a whole file. In a cut one, each whole segment has its own."""
    if len(segments) > count or (len(segments) < count and not is_cut):
        raise DamagedInputError(
            f"The file is damaged: its shape needs {count} levels, and it has {len(segments)}."
        )
    if is_cut:
        whole = segments[:-1]
        if not whole:
            raise DamagedInputError(
                "The file is cut short before its first level. Send more of it."
            )
        checks = _checks(before, (segment[_CHECK_BYTES:] for segment in whole))
        if not all(map(bytes.startswith, whole, checks)):
            raise DamagedInputError("The file is damaged: the check of a level does not match.")


def _tile_parts(segment: bytes, tiles: int, is_cut: bool) -> list[bytes]:
    """All but the last tile's part are behind their lengths."""
    reader = ByteReader(segment[_CHECK_BYTES:], "a level")
    parts = (
        reader.sized_while_there(tiles - 1)
        if is_cut
        else [reader.sized() for _ in range(tiles - 1)]
    )
    return [*parts, reader.rest()] if len(parts) == tiles - 1 else parts
