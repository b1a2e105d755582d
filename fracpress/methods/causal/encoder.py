"""Encodes `causal` and the residual layer, as a picture, as a volume or in columns."""

import contextlib
import sys
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.methods.causal.decoder import (
    IN_COLUMNS,
    CausalParameters,
    SegmentBuffers,
    as_columns,
    decode_samples,
    is_mostly_channels,
    is_tiled,
    segment_buffers,
    segment_spans,
)
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.pictures.classifier import has_palette, is_textured
from fracpress.methods.causal.pictures.encoder import encode_picture
from fracpress.methods.causal.signals.encoder import encode_channel
from fracpress.methods.causal.signals.presets import PRESETS, SignalPreset
from fracpress.methods.causal.signals.settings import MAX_REFERENCE_DISTANCE
from fracpress.methods.causal.values.encoder import (
    ErrorTarget,
    TooManyLevelsError,
    choose_quantiser,
    pack_mapping,
)
from fracpress.methods.causal.volumes.encoder import encode_volume
from fracpress.methods.protocol import Encoder
from fracpress.methods.trial import Coded, StepEncoder, Trial
from fracpress.options import Effort, EncodeOptions
from fracpress.samples import SampleFormat, Samples, Source

# The picture and volume streams are compared on this share of the samples, within these limits.
_TRIAL_SHARE, _TRIAL_MIN_SAMPLES, _TRIAL_MAX_SAMPLES = 1 / 16, 1 << 13, 1 << 18
# On a volume the picture stream takes five to ten times as long, and must come under this share.
_WORTH_THE_TIME = 2 / 3
# A box that is flat, or all ignored, is left to the volume stream despite its longer headers.
_HEADER_BYTES = 32


class CausalEncoder(Encoder[CausalParameters]):
    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> StepEncoder:
        return _CausalStepEncoder(source, options.effort, runtime)

    def make_explicit(
        self, segments: list[bytes], fmt: SampleFormat, runtime: Runtime
    ) -> list[bytes]:
        """Tiles hold no maps, as their decoder finds the domains, so recode them in columns."""
        if not is_tiled(segments, fmt):
            return segments
        source = Source.of(decode_samples(segments, None, fmt, runtime), fmt.kind)
        targets = [ErrorTarget(0)] * fmt.channels
        return _encode_columns(source, None, targets, "default", runtime).segments


CAUSAL = CausalEncoder()


@dataclass(frozen=True)
class _CausalStepEncoder(StepEncoder):
    source: Source
    effort: Effort
    runtime: Runtime

    def at(self, step: float) -> Trial:
        errors = (step / 2 * size for size in self.source.unit_sizes.tolist())
        targets = [ErrorTarget(min(error, sys.float_info.max), strict=False) for error in errors]
        return _encode(self.source, None, targets, self.effort, self.runtime)


def encode_bounded(
    source: Source,
    max_error: float | list[float],
    effort: Effort,
    runtime: Runtime,
    base: Samples | None = None,
) -> Coded:
    """No sample is off by more than `max_error`, or than that of its channel. 0 keeps every bit.

    Given another method's reconstruction as `base`, this writes the residual layer over it.
    """
    bounds = np.full(source.fmt.channels, max_error, np.float64).tolist()
    return _encode(source, base, [*map(ErrorTarget, bounds)], effort, runtime)


def _encode(
    source: Source,
    base: Samples | None,
    targets: list[ErrorTarget],
    effort: Effort,
    runtime: Runtime,
) -> Coded:
    """There is a target for each channel."""
    fmt = source.fmt
    with contextlib.suppress(TooManyLevelsError):
        if base is None and _suits_volume_stream(source, min(targets), effort, runtime):
            return encode_volume(source, min(targets), effort, runtime)
        if min(fmt.height, fmt.width) > 1 and not is_mostly_channels(fmt.shape):
            return encode_picture(source, base, min(targets), effort, runtime)
    return _encode_columns(source, base, targets, effort, runtime)


def _suits_volume_stream(
    source: Source, target: ErrorTarget, effort: Effort, runtime: Runtime
) -> bool:
    """Interpolation suits fields, and the picture stream labels, graphics and exact repeats."""
    if not source.row_axes or min(source.fmt.height, source.fmt.width) == 1:
        return False
    is_hurried = effort == "fast" or (effort == "default" and source.is_volume)
    is_hurried &= source.is_field
    if is_hurried and target.error > 0 and is_textured(source.samples, source.ignored):
        return True
    if effort == "fast" or not target.strict:
        return source.is_volume and not has_palette(source.samples)

    samples = int(source.fmt.size * _TRIAL_SHARE)
    part = source.central_box(min(max(samples, _TRIAL_MIN_SAMPLES), _TRIAL_MAX_SAMPLES))
    to_beat: float = sum(map(len, encode_volume(part, target, effort, runtime).segments))
    if is_hurried and not has_palette(source.samples):
        to_beat = _WORTH_THE_TIME * (to_beat - _HEADER_BYTES)
    with contextlib.suppress(TooManyLevelsError):
        return sum(map(len, encode_picture(part, None, target, effort, runtime).segments)) > to_beat
    return True


def _encode_columns(
    source: Source,
    base: Samples | None,
    targets: list[ErrorTarget],
    effort: Effort,
    runtime: Runtime,
) -> Coded:
    fmt, preset = source.fmt, PRESETS[effort]
    if not fmt.is_signal:
        preset = preset._replace(row=fmt.width)
    values, decoded = as_columns(source.samples), np.empty_like(source.samples)
    if values.shape[1] < fmt.channels:
        targets, preset = [min(targets)], preset._replace(row=fmt.channels)

    def encode(job: tuple[slice, SegmentBuffers]) -> bytes:
        return _encode_segment(values[job[0]], job[1], targets, preset, runtime)

    jobs = zip(segment_spans(len(values)), segment_buffers(decoded, base), strict=True)
    segments = runtime.map(encode, jobs)
    return Coded(segments if fmt.is_signal else [IN_COLUMNS, *segments], decoded)


def _encode_segment(
    values: NDArray[Any],
    buffers: SegmentBuffers,
    targets: list[ErrorTarget],
    preset: SignalPreset,
    runtime: Runtime,
) -> bytes:
    earlier: deque[Integers] = deque(maxlen=MAX_REFERENCE_DISTANCE)
    parts = []
    for number, target in enumerate(targets):
        column = np.ascontiguousarray(values[:, number])
        quantiser = choose_quantiser(column, target)
        levels = quantiser.levels(column).astype(np.int64, copy=False)
        mapping = quantiser.mapping(levels)
        if (base := buffers.base_levels(number, mapping)) is not None:
            levels -= base
        data, coded = encode_channel(levels, quantiser.tolerance, earlier, preset, runtime)
        earlier.append(coded)
        levels = mapping.clip(coded, base)
        patches, buffers.decoded[:, number] = quantiser.finish(column, levels, mapping, runtime)
        parts += [pack_mapping(mapping, runtime), data, patches]
    return b"".join(parts)
