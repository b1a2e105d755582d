"""Encodes a picture: chooses each tile's mapping, palettes, block modes and quantisation."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import sized
from fracpress.entropy.range_coder import finish_encoder, start_encoder
from fracpress.methods.causal.pictures.bitstream import (
    LARGE_TILES,
    LEVEL_LIMIT,
    MAX_PALETTE_SIZE,
    MODELS,
    SMALL_TILES,
    ChannelPalette,
    DensePalette,
    PictureHeader,
    PictureModel,
    Region,
    SparsePalette,
    TileHeader,
)
from fracpress.methods.causal.pictures.classifier import has_palette, is_textured, screen_blocks
from fracpress.methods.causal.pictures.decoder import (
    base_levels,
    clip_to_dtype,
    flat_levels,
    needs_mapping,
    tile_levels,
)
from fracpress.methods.causal.pictures.padded_tile import (
    BLOCK,
    BlockModes,
    Pixels,
    blank_tile,
    interior,
)
from fracpress.methods.causal.pictures.scan import code_tile
from fracpress.methods.causal.values.encoder import (
    ErrorTarget,
    TooManyLevelsError,
    choose_quantiser,
    pack_mapping,
)
from fracpress.methods.trial import Coded
from fracpress.options import Effort
from fracpress.samples import Samples, Source

# More terms, candidates or mixing save under 0.2%, so `max` has no model of its own.
_MODEL_IDS: dict[Effort, int] = {"fast": 0, "default": 1, "max": 1}
# A matched pixel costs next to nothing, so quantising screen content saves too little for the harm
# that it does. It gets only what a loose target allows beyond this many 8-bit units.
_SCREEN_RESERVE = 7.5
# Shares of screen blocks. Under the first, matching is not worth its time. From the second on, a
# picture may be a screenshot. Past the third, it is not worth trying as a photo, and past the last
# what is left is taken for screen content that has yet to repeat.
_FEW, _MANY, _MOST, _NEARLY_ALL = 0.03, 0.25, 0.75, 0.97
# A tile of up to so many samples is tried in every way.
_EXHAUSTIVE_MAX_SAMPLES = 1 << 14
# With fewer residuals than this past the bound, prediction only disturbs those within it.
_SPARSE_RESIDUALS = 0.2
# The squared error, in steps, that a quantiser trades for a byte: 8 x 2 ln(2) / 12.
_RD_LAMBDA = 0.92
# A palette is packed only if each level is used this often, and has this mean gap beside it.
_SAMPLES_PER_ENTRY, _SPARSE_GAP = 32, 1.25
_SAMPLED_ROWS = 64
_MAX_8_BIT = 255
# Noise of 31 bits takes about 4; the rest is room for the worst predictions.
_MAX_BYTES_PER_SAMPLE = 16


class _TilePlan(NamedTuple):
    levels: Pixels
    header: TileHeader
    modes: BlockModes


class _CodedTile(NamedTuple):
    stream: bytes
    levels: Pixels


def encode_picture(
    source: Source, base: Samples | None, target: ErrorTarget, effort: Effort, runtime: Runtime
) -> Coded:
    """May raise `TooManyLevelsError`."""
    # Matching gains from a long history, while prediction is local and gains from threads.
    is_photo = is_textured(source.samples)
    header = PictureHeader(_MODEL_IDS[effort], SMALL_TILES if is_photo else LARGE_TILES)
    reserve = 0 if target.strict else _SCREEN_RESERVE * float(source.unit_sizes.max())
    screen_share = 1 - reserve / target.error if target.error > reserve else 0
    encoder = _TileEncoder(target, screen_share, MODELS[header.model], runtime)
    decoded = np.empty_like(source.samples)

    def encode(region: Region) -> bytes:
        tile_base = None if base is None else base[region]
        segment, decoded[region] = encoder.encode(source.samples[region], tile_base)
        return segment

    return Coded([header.pack(), *runtime.map(encode, header.tiles(decoded.shape))], decoded)


class _TileEncoder(NamedTuple):
    target: ErrorTarget
    # The share of the target's error that screen content may take.
    screen_share: float
    model: PictureModel
    runtime: Runtime

    def encode(self, values: Samples, base: Samples | None) -> tuple[bytes, Samples]:
        """Return the segment and what it decodes to."""
        dtype, runtime = values.dtype, self.runtime
        if not needs_mapping(dtype):
            error = min(self.target.error, LEVEL_LIMIT)
            step = 2 * int(error) + 1 if self.target.strict else 2 * error
            base = None if base is None else base.astype(np.int32)
            stream, levels = self._encode_levels(values.astype(np.int32), base, step)
            return stream, clip_to_dtype(levels, dtype)

        pixels = np.ascontiguousarray(values).reshape(-1, values.shape[2])
        quantiser = choose_quantiser(pixels, self.target)
        levels = quantiser.levels(pixels).reshape(values.shape)
        mapping, step = quantiser.mapping(levels), quantiser.tolerance.step
        if mapping.highest - mapping.lowest >= LEVEL_LIMIT:
            raise TooManyLevelsError
        levels = (levels - mapping.lowest).astype(np.int32)
        stream, levels = self._encode_levels(levels, base_levels(base, mapping), step)
        flat = flat_levels(levels, mapping)
        patches, decoded = quantiser.finish(pixels.ravel(), flat, mapping, runtime)
        segment = pack_mapping(mapping, runtime) + sized([stream]) + patches
        return segment, decoded.reshape(values.shape)

    def _encode_levels(self, levels: Pixels, base: Pixels | None, step: float) -> _CodedTile:
        """Code every plan, and keep the cheapest."""

        def cost(coded: _CodedTile) -> float:
            if self.target.strict or step <= 1 or base is not None:
                return len(coded.stream)
            errors = np.subtract(coded.levels, levels, dtype=np.float32)
            return len(coded.stream) + float(np.vdot(errors, errors)) / (_RD_LAMBDA * step**2)

        if base is None:
            plans = _plans(levels, step, step * self.screen_share, self.target.strict)
        else:
            plans = _residual_plans(levels, base, int(step))
        return min((self._write(plan, base) for plan in plans), key=cost)

    def _write(self, plan: _TilePlan, base: Pixels | None) -> _CodedTile:
        levels, header, modes = plan
        tile = blank_tile(levels.shape[0], levels.shape[1], header.maxima)
        for channel, palette in enumerate(header.palettes):
            interior(tile)[..., channel] = palette.indices_of(levels[..., channel])
        coder = start_encoder(_MAX_BYTES_PER_SAMPLE * (levels.size + BLOCK * BLOCK))
        code_tile(coder, tile, modes, header, self.model, self.runtime)
        return _CodedTile(header.pack() + finish_encoder(coder), tile_levels(tile, header, base))


def _plans(levels: Pixels, step: float, screen_step: float, strict: bool) -> Iterator[_TilePlan]:
    """If `strict`, no error exceeds half of its block's step."""
    if step <= 1:
        yield from _lossless_plans(levels)
        return
    modes, palettes = screen_blocks(levels), _dense_palettes(levels)
    share, header = modes.mean(), _near_lossless_header(palettes, step, len(levels))
    if share > _NEARLY_ALL and not strict:
        yield from _lossless_plans(_prequantise(levels, screen_step))
        return
    exhaustive = strict and levels.size <= _EXHAUSTIVE_MAX_SAMPLES
    # Where it could be smaller, the exact picture is tried too, so that a bound never costs.
    if strict and (share >= _MANY or exhaustive or _has_few_values(levels, palettes)):
        yield from _lossless_plans(levels)
    if share < _MOST or exhaustive:
        yield _TilePlan(levels, header, np.zeros_like(modes))
    if share >= _MANY or exhaustive:
        coarse = _prequantise(levels, screen_step)
        is_screen = modes.repeat(BLOCK, 0).repeat(BLOCK, 1)[: len(levels), : levels.shape[1], None]
        yield _TilePlan(np.where(is_screen, coarse, levels), header, modes)
        if screen_step > 1:
            yield from _lossless_plans(coarse)


def _residual_plans(levels: Pixels, base: Pixels, step: int) -> Iterator[_TilePlan]:
    """Screen content is also tried without the base layer, whose ringing hides its repeats."""
    residual = levels - base
    if step > 1 and np.mean(np.abs(residual) > step // 2) < _SPARSE_RESIDUALS:
        plans = _lossless_plans(_prequantise(residual, step), pack=True)
    else:
        plans = _plans(residual, step, step, strict=True)
    yield from (plan._replace(header=plan.header._replace(is_residual=True)) for plan in plans)
    if screen_blocks(levels).mean() >= _MANY:
        yield from _plans(levels, step, step, strict=True)


def _lossless_plans(levels: Pixels, pack: bool = False) -> Iterator[_TilePlan]:
    modes, palettes = screen_blocks(levels), _dense_palettes(levels)
    share = modes.mean()
    # Packing would hide from 8-bit screen content that its channels move together.
    if pack or share < _MANY or max(palette.max_index for palette in palettes) > _MAX_8_BIT:
        palettes = list(map(_packed, levels.transpose(2, 0, 1), palettes))
    choices: list[BlockModes] = [modes if share > _FEW else np.zeros_like(modes)]
    if levels.size <= _EXHAUSTIVE_MAX_SAMPLES:
        choices = [np.zeros_like(modes), np.ones_like(modes)]
    elif has_palette(levels):  # Dithering seldom repeats, but its colours make good candidates.
        choices = [np.ones_like(modes), *(choices if share < _MOST else [])]
    return (_TilePlan(levels, TileHeader(palettes), choice) for choice in choices)


def _near_lossless_header(palettes: list[ChannelPalette], step: float, height: int) -> TileHeader:
    """Mix the two odd steps around `step`, so that the squared error follows it smoothly."""
    error = math.floor((step - 1) / 2)
    odd = 2 * error + 1
    return TileHeader(palettes, error, int(height * (step - odd) * (step + odd) / (4 * odd + 4)))


def _dense_palettes(levels: Pixels) -> list[ChannelPalette]:
    # NumPy reduces whole rows many times faster than one channel.
    lows, highs = levels.min(axis=0).min(axis=0), levels.max(axis=0).max(axis=0)
    return list(map(DensePalette, lows.tolist(), (highs - lows).tolist()))


def _packed(plane: Pixels, dense: ChannelPalette) -> ChannelPalette:
    """The palette without its unused levels, if they are many."""
    used, counts = np.unique(plane[:: len(plane) // _SAMPLED_ROWS + 1], return_counts=True)
    if len(used) < 2 or np.average(np.gradient(used), weights=counts) < _SPARSE_GAP:
        return dense
    used, _ = np.unique(plane, return_counts=True)  # With counts it sorts, which is faster.
    stride = int(np.gcd.reduce(np.diff(used)))
    if stride > 1 and dense.max_index // stride <= _MAX_8_BIT:
        return SparsePalette(np.arange(used[0], used[-1] + 1, stride, dtype=np.int32))
    most = min(plane.size // _SAMPLES_PER_ENTRY, MAX_PALETTE_SIZE, dense.max_index / _SPARSE_GAP)
    return dense if len(used) > most else SparsePalette(used)


def _has_few_values(levels: Pixels, palettes: list[ChannelPalette]) -> bool:
    pairs = zip(levels.transpose(2, 0, 1), palettes, strict=True)
    return has_palette(levels) or any(
        _packed(plane, dense).max_index < dense.max_index for plane, dense in pairs
    )


def _prequantise(levels: Pixels, step: float) -> Pixels:
    """Round to fewer levels ahead of lossless coding, so that equal pixels can still be matched.

    No level moves by more than half of `step` rounded up. Common and lone levels stay.
    """
    if step <= 1:
        return levels
    return np.stack([_quantise_plane(plane, step) for plane in levels.transpose(2, 0, 1)], axis=2)


def _quantise_plane(plane: Pixels, step: float) -> Pixels:
    used, counts = np.unique(plane, return_counts=True)
    # One bin is centred on the commonest level, so that a background stays exact.
    bins = np.floor((used - float(used[counts.argmax()])) / step + 0.5)
    firsts = np.flatnonzero(np.diff(bins, prepend=-np.inf))
    lasts = np.append(firsts[1:], len(used)) - 1
    commonest = used[np.lexsort((counts, bins))[lasts]]
    bound = np.int64(math.ceil(step) // 2)
    chosen = np.clip(commonest, used[lasts] - bound, used[firsts] + bound).astype(np.int32)
    return np.asarray(chosen.repeat(lasts - firsts + 1)[np.searchsorted(used, plane)])
