"""Quantises and codes a pyramid as a multipass stream, level by level."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Layout
from fracpress.coefficients.multipass import bitstream, rdoq
from fracpress.coefficients.multipass.bitstream import JoinedLevel, StreamHeader, TileState
from fracpress.coefficients.multipass.contexts import Floats
from fracpress.coefficients.multipass.model import ContextModel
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
        self._scale = 1 / header.unit
        self._depths = iter(range(len(layout.levels)))
        self._tiles: list[TileState] = []
        self._lowpass = np.empty(0, np.int32)
        self._parents: list[NDArray[Any]] = []
        # For each tile: the symbols of its levels, and after the last its bytes for each.
        self._symbols: list[list[rans.Symbols]] = [[] for _ in self.layout.tiles]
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

    def encode_level(self, *arguments: Any) -> tuple[Floats, Floats, rans.Symbols]:
        """Training replaces this, to take examples."""
        return rdoq.encode_level(*arguments)

    @functools.cached_property
    def _rates(self) -> rdoq.Rates:
        return rdoq.rates_of(self.model)

    def _encode_lowpass(self, band: Floats) -> Floats:
        steps = self.header.lowpass_steps(self.layout)
        self._lowpass = np.rint(band * np.float32(self._scale) / steps).astype(np.int32)
        values = self._lowpass.astype(np.float32) * steps
        self._tiles = [
            TileState(self.layout, tile, values, self.header.lanes) for tile in self.layout.tiles
        ]
        return values

    def _encode_details(self, depth: int, bands: list[Floats]) -> list[NDArray[Any]]:
        level, below = self.layout.levels[depth], len(self.layout.levels) - 1 - depth
        settings = (
            self.model,
            self._rates,
            self.objective(below),
            self.header.level_steps(self.layout.planes, below),
        )
        joined = JoinedLevel(self.layout, depth)
        # The memory of one large array returns to the system, and that of many small ones does not.
        lows = np.empty((len(self._tiles), 4 * self._tiles[0].low.size * (below > 0)), np.float32)

        def encode_tile(number: int) -> None:
            state, runs = self._tiles[number], self._symbols[number]
            values, low, symbols = self.encode_level(
                *settings,
                state.low,
                state.part_of(self._parents, self.layout.levels[depth - 1], 1),
                *state.merged_size(level),
                state.part_of(bands, level, self._scale),
                state.trellis_states,
            )
            runs.append(symbols.copy() if below else symbols)  # Without its spare room.
            if not below:
                states, (first, *later) = rans.encode(runs, self.header.lanes)
                self._parts[number] = [states + first, *later]
                runs.clear()
            kept = lows[number, : low.size].reshape(low.shape)
            kept[:] = low
            state.advance(values, kept, joined)

        self._runtime.map(encode_tile, range(len(self._tiles)))
        self._parents = joined.bands()
        return self._parents
