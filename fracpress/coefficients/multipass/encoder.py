"""Quantises and codes a pyramid as a multipass stream, level by level."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Layout
from fracpress.coefficients.multipass import bitstream, rdoq
from fracpress.coefficients.multipass.bitstream import StreamHeader, TileState, join_tiles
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
        self._scale = np.float32(1 / header.unit)
        self._depths = iter(range(len(layout.levels)))
        self._tiles: list[TileState] = []
        self._lowpass = np.empty(0, np.int32)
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
        self._lowpass = np.rint(band * self._scale / steps).astype(np.int32)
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

        def encode_tile(number: int) -> NDArray[Any]:
            state, runs = self._tiles[number], self._symbols[number]
            targets = state.blank_bands()
            for target, band in zip(targets, bands, strict=True):
                part = band[:, *level.area(state.tile)]
                np.multiply(part, self._scale, out=target[:, : part.shape[1], : part.shape[2]])
            values, low, symbols = self.encode_level(
                *settings,
                state.low,
                state.parents,
                *state.merged_size(level),
                targets,
                state.trellis_states,
            )
            runs.append(symbols.copy() if below else symbols)  # Without its spare room.
            if not below:
                states, (first, *later) = rans.encode(runs, self.header.lanes)
                self._parts[number] = [states + first, *later]
                runs.clear()
            return state.advance(values, low, below, len(self._tiles))

        parts = self._runtime.map(encode_tile, range(len(self._tiles)))
        return join_tiles(self.layout, depth, dict(zip(self.layout.tiles, parts, strict=True)))
