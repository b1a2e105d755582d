"""Encodes a volume: maps each tile to levels, orders its passes and chooses their steps."""

from typing import NamedTuple

import numpy as np

from fracpress.backend.jit import kernel
from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import sized
from fracpress.entropy.binary_model import code_unsigned
from fracpress.entropy.range_coder import Coder, code_uniform, finish_encoder, start_encoder
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals.presets import Tolerance
from fracpress.methods.causal.values.corrections import Patches, reconstruct
from fracpress.methods.causal.values.encoder import (
    ErrorTarget,
    TooManyLevelsError,
    choose_quantiser,
    pack_mapping,
)
from fracpress.methods.causal.volumes.bitstream import (
    AXES,
    AXIS,
    LEVEL_LIMIT,
    STEP,
    Region,
    code_filter,
    pack_volume_header,
    tiles,
)
from fracpress.methods.causal.volumes.fitting import (
    Fitter,
    fit_dpcm,
    fit_interpolation,
    new_fitter,
    smoothest_axis,
)
from fracpress.methods.causal.volumes.interpolation import begin_pass, interpolate
from fracpress.methods.causal.volumes.passes import (
    IGNORED,
    MERGE,
    SPLIT,
    ZERO,
    Pyramid,
    Workspace,
    box_at,
    halve,
    interleave,
    new_pyramid,
    new_workspace,
    pass_at,
)
from fracpress.methods.causal.volumes.scan import Models, Quantisation, begin_scan, new_models, scan
from fracpress.methods.trial import Coded
from fracpress.options import Effort
from fracpress.samples import Mask, Samples, Source


class _Preset(NamedTuple):
    # A filter is fitted to at most so many samples and this share of the tile, in so many rounds
    # of reweighting.
    samples: int
    share: float
    rounds: int
    # Each is tried as the factor by which a pass's step is coarser than that of the pass before.
    # Early samples are few, and their errors spoil the prediction of all the others.
    step_ratios: tuple[float, ...]


_PRESETS: dict[Effort, _Preset] = {
    "fast": _Preset(1024, 1 / 128, 2, (1.03,)),
    "default": _Preset(4096, 1, 2, (1.0, 1.05)),
    "max": _Preset(32768, 1, 4, (1.0, 1.025, 1.05, 1.1)),
}
# The ratio that gives about the least squared error for the bits, where there is no bound.
_UNBOUNDED_STEP_RATIO = 1.12
_MAX_REFINEMENT = 3
_MIN_FITTED = 192
# An escaped residual takes 11 bytes, and the headers of all passes less than this.
_MAX_BYTES_PER_SAMPLE, _MAX_HEADER_BYTES = 12, 1 << 15


def encode_volume(source: Source, target: ErrorTarget, effort: Effort, runtime: Runtime) -> Coded:
    """Leading axes are merged if there are too many. May raise `TooManyLevelsError`."""
    lengths = [1] * AXES + [length for length in source.axes if length > 1]
    volume = source.samples.reshape(-1, *lengths[1 - AXES :])
    mask = None if source.ignored is None else source.ignored.reshape(volume.shape)
    decoded, preset = np.empty_like(volume), _PRESETS[effort]

    def encode(region: Region) -> bytes:
        ignored = None if mask is None else mask[region].ravel()
        segment, decoded[region] = _encode_tile(volume[region], ignored, target, preset, runtime)
        return segment

    segments = runtime.map(encode, tiles(volume.shape))
    return Coded([pack_volume_header(volume.shape), *segments], decoded.reshape(source.fmt.shape))


def _encode_tile(
    tile: Samples, ignored: Mask | None, target: ErrorTarget, preset: _Preset, runtime: Runtime
) -> tuple[bytes, Samples]:
    values = tile.ravel()
    quantiser = choose_quantiser(values, target)
    levels = quantiser.levels(values).astype(np.int64, copy=False).reshape(tile.shape)
    mapping, tolerance = quantiser.mapping(levels), quantiser.tolerance
    if (highest := mapping.highest - mapping.lowest) >= LEVEL_LIMIT:
        raise TooManyLevelsError
    levels -= mapping.lowest
    if highest and ignored is not None:
        np.putmask(levels, ignored, IGNORED)

    def attempt(ratio: float) -> tuple[bytes, Integers]:
        runtime.checkpoint()
        coded = levels if len(ratios) == 1 else levels.copy()
        return _code_levels(coded, highest, tolerance, ratio, preset), coded

    ratios = preset.step_ratios[: 1 if tolerance.step == 1 else None]
    ratios = ratios if tolerance.is_bound else (_UNBOUNDED_STEP_RATIO,)
    stream, levels = min(map(attempt, ratios), key=lambda coded: len(coded[0]))
    levels += mapping.lowest
    if ignored is not None:  # They need no patches either.
        unpatched = reconstruct(levels.ravel(), mapping, Patches(), tile.dtype)
        values = np.where(ignored, unpatched, values)
    patches, decoded = quantiser.finish(values, levels.ravel(), mapping, runtime)
    return pack_mapping(mapping, runtime) + sized([stream]) + patches, decoded.reshape(tile.shape)


class _Plan(NamedTuple):
    # That of the last pass.
    finest: Quantisation
    step_ratio: float
    level_bits: int


def _code_levels(
    levels: Integers, highest: int, tolerance: Tolerance, ratio: float, preset: _Preset
) -> bytes:
    """`levels` end up as they decode."""
    if not highest:
        return b""
    coder = start_encoder(_MAX_BYTES_PER_SAMPLE * levels.size + _MAX_HEADER_BYTES)
    plan = _Plan(Quantisation(*tolerance, highest), ratio, highest.bit_length())
    samples = min(max(int(preset.share * levels.size), _MIN_FITTED), preset.samples)
    work, fitter = new_workspace(levels.shape), new_fitter(samples, preset.rounds)
    _encode_levels(coder, new_models(), new_pyramid(levels), work, fitter, plan)
    return finish_encoder(coder)


@kernel
def _encode_levels(
    coder: Coder, models: Models, pyramid: Pyramid, work: Workspace, fitter: Fitter, plan: _Plan
) -> None:
    passes, finest = ZERO, plan.finest
    while len(box_at(pyramid, passes).levels) > 1:
        axis = smoothest_axis(fitter, box_at(pyramid, passes))
        halve(pyramid, passes, code_unsigned(coder, models.fields[AXIS], axis))
        interleave(pass_at(pyramid, passes), SPLIT)
        passes += 1
    first = box_at(pyramid, passes).levels
    first[0] = code_uniform(coder, plan.level_bits, max(first[0], 0))

    for number in range(passes - 1, -1, -1):
        current = pass_at(pyramid, number)
        step = max(round(finest.step / min(plan.step_ratio**number, _MAX_REFINEMENT)), 1)
        code_unsigned(coder, models.fields[STEP], step - 1)
        terms = begin_pass(current, work)
        shift = fit_interpolation(fitter, current, work, terms, step)
        code_filter(coder, models.fields, work.weights[:terms], shift)
        interpolate(current, work, terms, finest.highest)
        grid = begin_scan(current, work)
        shift = fit_dpcm(fitter, current, work, grid, step)
        code_filter(coder, models.fields, work.weights[: grid.taps], shift)
        dead_zone = max(step // 2, finest.dead_zone * step // finest.step)
        scan(coder, models, current, work, grid, Quantisation(step, dead_zone, finest.highest))
        interleave(current, MERGE)
