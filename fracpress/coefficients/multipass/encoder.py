"""Quantises and codes a pyramid as a multipass stream, level by level."""

from collections.abc import Callable
from typing import Any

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
        self._header, self._model, self._objective = header, model, objective
        self._rates = rdoq.rates_of(model)
        self._whole, self._layout, self._runtime = layout, header.tiled(layout), runtime
        self._scale = np.float32(1 / header.unit)
        self._depths = iter(range(len(layout.levels)))
        self._tiles: list[TileState] = []
        self._lowpass = b""
        # For each tile: the symbols of its levels, and after the last its bytes for each.
        self._symbols: list[list[rans.Symbols]] = [[] for _ in self._layout.tiles]
        self._parts: list[list[bytes]] = [[] for _ in self._symbols]

    def next_level(self, bands: list[Floats]) -> list[NDArray[Any]]:
        """Return the bands as a decoder will have them, in units."""
        depth = next(self._depths)
        return self._encode_details(depth, bands) if depth else [self._encode_lowpass(bands[0])]

    def segments(self, before: bytes) -> list[bytes]:
        return bitstream.write(self._header, self._lowpass, zip(*self._parts, strict=True), before)

    def encode_level(self, *arguments: Any) -> tuple[Floats, Floats, rans.Symbols]:
        """Training replaces this, to take examples."""
        return rdoq.encode_level(*arguments)

    def _encode_lowpass(self, band: Floats) -> Floats:
        steps = self._header.lowpass_steps(self._layout)
        multiples = np.rint(band * self._scale / steps).astype(np.int32)
        coder = start_encoder(_MAX_BYTES_PER_LOWPASS_VALUE * band.size)
        code_lowpass(coder, self._whole, [[multiples]])
        self._lowpass, values = finish_encoder(coder), multiples.astype(np.float32) * steps
        self._tiles = [
            TileState(self._layout, tile, values, self._header.lanes) for tile in self._layout.tiles
        ]
        return values

    def _encode_details(self, depth: int, bands: list[Floats]) -> list[NDArray[Any]]:
        level, below = self._layout.levels[depth], len(self._layout.levels) - 1 - depth
        settings = (
            self._model,
            self._rates,
            self._objective(below),
            self._header.level_steps(self._layout.planes, below),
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
                states, (first, *later) = rans.encode(runs, self._header.lanes)
                self._parts[number] = [states + first, *later]
                runs.clear()
            return state.advance(values, low, len(self._tiles) > 1)

        parts = self._runtime.map(encode_tile, range(len(self._tiles)))
        return join_tiles(self._layout, depth, dict(zip(self._layout.tiles, parts, strict=True)))
