"""The multipass stream, both ways: a launch for each level, with a block for each tile."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fracpress.backend.protocol import Backend, DeviceArray, DeviceMemoryError, stage
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Layout, Pyramid, merged_size
from fracpress.coefficients.multipass import bitstream, contexts, rdoq
from fracpress.coefficients.multipass.bitstream import Stream, StreamHeader
from fracpress.coefficients.multipass.contexts import BLOCK, MARGIN, LevelSteps
from fracpress.coefficients.multipass.encoder import MultipassEncoder, Payload
from fracpress.coefficients.multipass.model import (
    BANDS,
    EXTRA_BITS,
    PHASES,
    TOKEN_STARTS,
    ContextModel,
)
from fracpress.coefficients.multipass.viterbi_search import CANDIDATES
from fracpress.entropy import rans
from fracpress.methods.lifsw.maps import SubtreeMaps, Subtrees
from gpu.kernel import Kernel
from gpu.lifsw.maps import Predictor
from gpu.lifsw.pyramid import NO_BANDS, Bands, levels_of, merge, pyramid_of
from gpu.transfers import store_of, upload_all

_DECODE = Kernel("multipass_decoder", "decode_level")
_ENCODE = Kernel("multipass_encoder", "encode_level")
_QUANTISE_LOWPASS = Kernel("multipass_encoder", "quantise_lowpass")
_WRITE_WORDS = Kernel("multipass_encoder", "write_words")
_GATHER_WORDS = Kernel("multipass_encoder", "gather_words")

# As in multipass.cuh, which takes any smaller number that is no less than the lanes.
TILE_THREADS = 256
_OUTPUT_BYTES, _SLOT_BYTES, _WORD_BITS = 8, 8, 32


class _Tiling(NamedTuple):
    """A level's tiles. The fields after `tiles` are the last of the struct `Workspace`."""

    tiles: int
    side: int
    lanes: int
    lane_length: int
    rows: int
    pitch: int
    most: int

    @classmethod
    def of(cls, layout: Layout, depth: int, header: StreamHeader) -> "_Tiling":
        level = layout.levels[depth]
        side, (height, width) = level.tile_size[0], merged_size(level)
        low_rows, low_columns = -(-height // 2), -(-width // 2)
        rows, pitch = contexts.padded(min(side, low_rows), min(side, low_columns))
        most = rows * (pitch - MARGIN) // PHASES
        tiles = -(-low_rows // side) * -(-low_columns // side)
        return cls(
            tiles, side, header.lanes, header.lane_length, rows, pitch, most + -most % _WORD_BITS
        )

    @property
    def threads(self) -> int:
        return min(max(self.most, bitstream.MAX_LANES), TILE_THREADS)

    @property
    def slots(self) -> int:
        """The most that a plane of a tile can fill: its own flag, its blocks' and its values."""
        values = BANDS * PHASES * self.most
        return 1 + values // BLOCK**2 + values

    def empty(self, each: int, dtype: type[Any], backend: Backend) -> DeviceArray:
        return backend.xp.empty(self.tiles * each, dtype)

    def workspace(self, planes: int, trellis: DeviceArray, backend: Backend) -> tuple[Any, ...]:
        channels = contexts.SHARED_CHANNELS + planes * contexts.PLANE_CHANNELS
        features = channels * (self.rows + 2 * (MARGIN + 1)) * self.pitch
        if features >= 2**31:
            raise DeviceMemoryError("A tile is too large for the kernels' indices.")
        area = self.rows * self.pitch
        return (
            backend.xp.zeros(self.tiles * features, np.int32),
            *(self.empty(each, np.float32, backend) for each in (area, 2 * area)),
            *(self.empty(self.most, np.int32, backend) for _ in range(2)),
            self.empty(self.most * _OUTPUT_BYTES, np.uint8, backend),
            trellis,
            *self[1:],
        )

    def search(self, states: int, backend: Backend) -> tuple[DeviceArray, ...]:
        area = self.rows * self.pitch
        floats = area, BANDS * area // BLOCK**2, area, self.most, self.most * CANDIDATES
        return (
            *(self.empty(each, np.float32, backend) for each in floats),
            self.empty(self.most * CANDIDATES, np.int32, backend),
            self.empty(self.most // _WORD_BITS * states, np.uint32, backend),
            self.empty(2 * self.lanes * states, np.float32, backend),
        )


class _Levels:
    """Takes the tiles from level to level, alike in both directions."""

    def __init__(
        self, model: ContextModel, header: StreamHeader, layout: Layout, runtime: Runtime
    ) -> None:
        self._layout, self._runtime, self._backend = layout, runtime, runtime.backend
        self._model = store_of(self._backend).constant(model, lambda: _model(model, self._backend))
        self.tilings = [_Tiling.of(layout, d, header) for d in range(1, len(layout.levels))]
        self.tiles = self.tilings[0].tiles
        self._trellis = self._backend.xp.zeros(self.tiles * header.lanes, np.int32)
        self.values = [self._blank(1)]

    def code(self, kernel: Kernel, depth: int, steps: tuple[Any, ...], *arguments: Any) -> None:
        """Fill the details of `values[depth - 1]`."""
        self._runtime.checkpoint()
        tiling, parents = self.tilings[depth - 1], NO_BANDS
        if depth > 1:
            parents = self.values[-1]
            self.values.append(self._blank(depth))
            merge(parents, self.values[-1].low, self._backend, self.tilings[depth - 2].side)
        work = tiling.workspace(self._layout.planes, self._trellis, self._backend)
        common = self._model, steps, self.values[-1], parents, work
        kernel.in_blocks(self._backend, self.tiles, tiling.threads, *common, *arguments)

    def _blank(self, depth: int) -> Bands:
        size = merged_size(self._layout.levels[depth])
        return Bands.zeros(self._layout.planes, size, self._backend)


def decode_tiles(stream: Stream, runtime: Runtime) -> Pyramid:
    backend, depths, lanes = runtime.backend, len(stream.steps), stream.header.lanes
    if not depths:
        return [[stream.lowpass]]
    levels = _Levels(stream.model, stream.header, stream.layout, runtime)
    # A part that is not wanted, or not there, ends before it starts.
    lengths, states = np.full((levels.tiles, depths), -2), np.zeros((levels.tiles, lanes), np.int64)
    for number, (first_states, parts) in enumerate(stream.tiles):
        lengths[number, : len(parts)] = [*map(len, parts)]
        states[number] = rans.read_states(first_states) if parts else 0
    counts = lengths // 2
    starts = counts.clip(0).cumsum().reshape(counts.shape) - counts.clip(0)
    spans = np.dstack([starts, starts + counts]).swapaxes(0, 1)
    whole_words = (part[: len(part) & ~1] for tile in stream.tiles for part in tile.parts)
    words = np.frombuffer(b"".join([*whole_words, b"\0\0"]), "<u2")
    tables = [table for steps in stream.steps for table in steps[:3]]
    # The words go last, so that a sanitizer sees any read past their end.
    spans, states, lowpass, *tables, words = upload_all(
        [spans, states, stream.lowpass, *tables, words], backend
    )
    levels.values[0].low[...] = lowpass.reshape(stream.lowpass.shape)
    needed = backend.xp.zeros((depths, levels.tiles), np.int64)
    for depth, (steps, own) in enumerate(zip(stream.steps, spans.reshape(depths, -1), strict=True)):
        struct = _steps(steps, tables[3 * depth : 3 * depth + 3])
        levels.code(_DECODE, depth + 1, struct, (words, own, states, needed[depth]))
    if not stream.is_cut and (lengths != 2 * backend.download(needed).T)[lengths >= 0].any():
        raise bitstream.wrong_length()
    return pyramid_of(levels.values)


def code_pyramid(
    pyramid: Pyramid, maps: SubtreeMaps, coder: MultipassEncoder, runtime: Runtime
) -> tuple[Pyramid, Callable[[], Payload]]:
    backend, xp, header, layout = runtime.backend, runtime.backend.xp, coder.header, coder.layout
    coefficients, levels = (
        levels_of(pyramid, backend),
        _Levels(coder.model, header, layout, runtime),
    )
    scale, states = float(np.float32(1 / header.unit)), len(coder.model.trellis) // 2
    rate_tables = store_of(backend).constant(
        coder.model.tails, lambda: upload_all(rdoq.rates_of(coder.model), backend)
    )
    rates = *rate_tables, rdoq.MAX_MULTIPLE, rdoq.MIN_PLANE_BITS

    lowpass = xp.empty(levels.values[0].low.shape, np.int32)
    steps = backend.upload(header.lowpass_steps(layout))
    _QUANTISE_LOWPASS(
        backend, lowpass.size, steps, coefficients[0], levels.values[0], lowpass, scale
    )

    capacity = layout.planes * sum(tiling.slots for tiling in levels.tilings)
    slots = xp.empty(levels.tiles * capacity * _SLOT_BYTES, np.uint8)
    bounds = xp.zeros((len(coefficients) + 1, levels.tiles), np.int64)
    predictor = Predictor(maps, Subtrees.of(layout), header.unit, backend)
    for depth, (level, tiling) in enumerate(zip(coefficients, levels.tilings, strict=True), 1):
        below = len(coefficients) - depth
        level_steps = header.level_steps(layout.planes, below)
        tables = upload_all([*level_steps[:3], *coder.objective(below)], backend)
        targets = level, predictor.predict(depth, levels.values[-1], level.size), scale
        search = rates, tuple(tables[3:]), tiling.search(states, backend)
        symbols = slots, bounds[depth - 1], bounds[depth], capacity
        levels.code(_ENCODE, depth, _steps(level_steps, tables[:3]), *targets, *search, symbols)
    return pyramid_of(levels.values), lambda: _write(lowpass, slots, bounds, header.lanes, backend)


@stage("coefficient coding")
def _write(
    lowpass: DeviceArray, slots: DeviceArray, bounds: DeviceArray, lanes: int, backend: Backend
) -> Payload:
    """Run rANS, which a trial is spared if only its error is wanted."""
    xp, depths, tiles = backend.xp, len(bounds) - 1, bounds.shape[1]
    capacity = len(slots) // (tiles * _SLOT_BYTES)
    words = xp.empty(2 * tiles * capacity, np.uint16)
    lengths, states = xp.empty(depths * tiles, np.int64), xp.empty(tiles * lanes, np.int64)
    sizes = capacity, depths, tiles
    _WRITE_WORDS.in_blocks(backend, tiles, lanes, slots, bounds, words, lengths, states, *sizes)
    joined = xp.concatenate([lengths, states, lowpass.reshape(-1).astype(np.int64)])
    lengths, states, multiples = np.split(backend.download(joined), [len(lengths), -lowpass.size])

    # For each tile, its words from the start of each level on.
    remaining = np.pad(lengths.reshape(depths, tiles).T, ((0, 0), (0, 1)))
    starts = np.append(0, remaining[:, 0].cumsum())
    gathered = xp.empty(int(starts[-1]) + 1, np.uint16)
    given = words, backend.upload(starts), gathered, capacity
    _GATHER_WORDS.in_blocks(backend, tiles, TILE_THREADS, *given)
    content = backend.download(gathered).astype("<u2").tobytes()
    parts = [
        [content[start:end] for start, end in itertools.pairwise(cuts)]
        for cuts in (2 * (starts[1:, None] - remaining)).tolist()
    ]
    for own, first_states in zip(parts, states.reshape(tiles, lanes), strict=True):
        own[0] = rans.pack_states(first_states) + own[0]
    return Payload(multiples.astype(np.int32).reshape(lowpass.shape), parts)


def _steps(steps: LevelSteps, tables: Sequence[DeviceArray]) -> tuple[Any, ...]:
    return *tables, steps.levels_below, steps.weighted


def _model(model: ContextModel, backend: Backend) -> tuple[Any, ...]:
    """The struct `Model`."""
    network = model.taps, model.widths, model.weights, model.biases
    tables = model.logistic, model.ends, model.means, model.trellis, EXTRA_BITS, TOKEN_STARTS
    sizes = model.taps.shape[1], len(model.widths), model.weights.shape[1], model.biases.shape[2]
    return *upload_all([*network, *tables], backend), *sizes, len(model.trellis) // 2
