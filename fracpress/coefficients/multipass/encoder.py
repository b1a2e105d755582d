"""Quantises and codes a pyramid as a multipass stream, level by level."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Layout, LevelShape, merged_size
from fracpress.coefficients.multipass import bitstream, rdoq
from fracpress.coefficients.multipass.bitstream import StreamHeader
from fracpress.coefficients.multipass.contexts import Floats, blank_bands, new_batch
from fracpress.coefficients.multipass.model import ContextModel
from fracpress.coefficients.multipass.tiling import JoinedLevel, TileGroup, tile_groups
from fracpress.coefficients.tiles import code_lowpass
from fracpress.entropy import rans
from fracpress.entropy.range_coder import finish_encoder, start_encoder

_MAX_BYTES_PER_LOWPASS_VALUE = 128


class Payload(NamedTuple):
    """The lowpass in whole steps, and each tile's bytes for each level."""

    lowpass: NDArray[np.int32]
    parts: list[list[bytes]]


class MultipassEncoder:
    """Takes a pyramid's levels in turn, so that a caller can predict each from the last."""

    def __init__(
        self,
        header: StreamHeader,
        model: ContextModel,
        objective: Callable[[int], rdoq.Objective],
        layout: Layout,
        runtime: Runtime,
    ) -> None:
        """`objective` is given the number of levels below one."""
        self.header, self.model, self.objective = header, model, objective
        self.layout, self._runtime = header.tiled(layout), runtime
        self._scale = np.float32(1 / header.unit)
        self._depths = iter(range(len(layout.levels)))
        self._lowpass = np.empty(0, np.int32)
        # What the next level is coded from: the tiles' own low bands, the last level's values
        # and each lane's state in the trellis.
        self._low: Floats = np.empty(0, np.float32)
        self._parents: list[NDArray[Any]] = []
        self._grid = self.layout.grid
        self._states = np.zeros((math.prod(self._grid), header.lanes), np.int64)
        # For each tile: the symbols of its levels, and after the last its bytes for each.
        self._symbols: list[list[rans.Symbols]] = [[] for _ in self._states]
        self._parts: list[list[bytes]] = [[] for _ in self._symbols]

    def next_level(self, bands: list[Floats]) -> list[NDArray[Any]]:
        """Return the bands as a decoder will have them, in units."""
        depth = next(self._depths)
        return self._encode_details(depth, bands) if depth else [self._encode_lowpass(bands[0])]

    def payload(self) -> Payload:
        return Payload(self._lowpass, self._parts)

    def segments(self, before: bytes, payload: Payload | None = None) -> list[bytes]:
        """A device gives its own `payload`."""
        lowpass, parts = payload or self.payload()
        coder = start_encoder(_MAX_BYTES_PER_LOWPASS_VALUE * lowpass.size)
        code_lowpass(coder, self.layout, [[lowpass]])
        return bitstream.write(self.header, finish_encoder(coder), zip(*parts, strict=True), before)

    def encode_batch(self, *arguments: Any) -> list[rans.Symbols]:
        """Training replaces this, to take examples."""
        return rdoq.encode_batch(*arguments)

    @functools.cached_property
    def _rates(self) -> rdoq.Rates:
        return rdoq.rates_of(self.model)

    def _encode_lowpass(self, band: Floats) -> Floats:
        steps = self.header.lowpass_steps(self.layout)
        self._lowpass = np.rint(band * self._scale / steps).astype(np.int32)
        self._low = self._lowpass.astype(np.float32) * steps
        return self._low

    def _encode_details(self, depth: int, bands: list[Floats]) -> list[NDArray[Any]]:
        model, layout, lanes = self.model, self.layout, self.header.lanes
        coarser, level, *finer = layout.levels[depth - 1 :]
        steps = self.header.level_steps(layout.planes, len(finer))
        objective, joined = self.objective(len(finer)), JoinedLevel(layout, depth)
        next_low = np.empty((layout.planes if finer else 0, *merged_size(level)), np.float32)

        def encode_group(group: TileGroup) -> None:
            low, numbers = group.take(self._low, level), group.numbers(self._grid[1])
            parents = _padded(self._parents, group, coarser, low[..., ::2, ::2], np.float32(1))
            batch = new_batch(model, steps, low, parents, group.merged_size(level))
            targets = _padded(bands, group, level, low, self._scale)
            search = rdoq.new_search(self._rates, objective, batch, self.header.lane_length)
            states = self._states[numbers]
            found = self.encode_batch(model, batch, targets, states, search)
            self._states[numbers] = states
            joined.put(group, batch)
            if finer:
                group.put(next_low, finer[0], batch.next_low)
            for number, symbols in zip(numbers, found, strict=True):
                # A copy frees the search's spare room.
                self._symbols[number].append(symbols.copy() if finer else symbols)
                if not finer:
                    start, (first, *later) = rans.encode(self._symbols[number], lanes)
                    self._parts[number], self._symbols[number] = [start + first, *later], []

        self._runtime.map(encode_group, tile_groups(np.zeros(self._grid), level))
        self._low, self._parents = next_low, joined.bands()
        return self._parents


def _padded(
    bands: list[NDArray[Any]], group: TileGroup, level: LevelShape, low: Floats, scale: np.float32
) -> Floats:
    """The tiles' parts of a level, scaled, in an array of `blank_bands(low)`."""
    parts = blank_bands(low)
    for number, band in enumerate(bands):
        part = group.take(band, level)
        np.multiply(part, scale, out=parts[:, number, :, : part.shape[-2], : part.shape[-1]])
    return parts
