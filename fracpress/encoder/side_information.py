"""Splits an input into the readings that a method codes, and the sections that hold the rest.

The rest is NaN, exact channels, fills, and the range that the readings come back in. So no method
has to know of any of them.
"""

import functools
import math
import operator
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.container import Section, Sections
from fracpress.bitstream.sections import (
    fill_map,
    pack_fills,
    pack_lossless_channels,
    pack_nonfinite,
)
from fracpress.bitstream.value_range import (
    MAX_DECIMALS,
    ValueRange,
    next_above,
    round_to_decimals,
)
from fracpress.encoder.distortion import Distortion, DistortionMeter
from fracpress.encoder.inpainting import inpaint
from fracpress.encoder.outliers import bulk_of, far_values, flat_background
from fracpress.encoder.targets import LOSSLESS, PART_OF_MODULUS, CodedBody, Target
from fracpress.media.model import Media, Origin
from fracpress.methods.causal.encoder import encode_bounded
from fracpress.methods.causal.pictures.classifier import is_textured
from fracpress.options import EncodeOptions
from fracpress.samples import (
    MAX_PIXEL_CHANNELS,
    Kind,
    Mask,
    SampleFormat,
    Samples,
    Source,
    fill_nonfinite,
    has_fixed_scale,
)

# An image with more channels than this is a volume, whose slices are in the same unit.
_MAX_BANDS = 16
# Of a `max_bytes`, the outline of a background may take this share.
_MAX_BACKGROUND_SHARE = 1 / 4
# Up to so many units of the last decimal, float64 errs by far less than the margin below.
_MAX_DECIMAL_UNITS = 2.0**44
# An error of less than half a unit is rounded away.
_ROUNDED_AWAY = 0.49

# The index of a part of the samples that may be in a unit of its own.
Band = tuple[Any, ...]


@dataclass(frozen=True)
class Split:
    """A method codes `source`, and `meter` judges the result as it will be decoded."""

    source: Source
    meter: DistortionMeter
    sections: Sections
    # Whether `source` has other values in place of the fills.
    conceals_fills: bool = False

    def finish(self, body: CodedBody) -> tuple[list[Section], Callable[[], Distortion]]:
        """The sections that change some sample of `body`, and what measures the whole file."""
        needed, meter = list(self.sections), self.meter
        if meter.value_range is None:
            return needed, functools.partial(body.measure, meter)
        if (effects := meter.side_effects(self.source, body.reconstruction)).is_exact:
            # Rounding would only spoil it. And it may still differ in the colour under alpha 0.
            meter, body = replace(meter, value_range=None), body._replace(distortion=None)
            effects = meter.side_effects(self.source, body.reconstruction)
        if not effects.range_moves:
            needed.remove(Section.RANGE)
        if Section.FILLS in needed and not (self.conceals_fills or effects.fills_mend):
            needed.remove(Section.FILLS)
        return needed, functools.partial(body.measure, meter)


def exact_channels(media: Media, target: Target) -> list[int]:
    """The channels that stay exact under a lossy target: alpha, or a table's time column."""
    # Exact alpha could take any number of bytes, so it cannot be promised along with a size.
    if target == LOSSLESS or (target.name == "max_bytes" and media.origin is not Origin.TABLE):
        return []
    return sorted(media.exact_channels)


def split(media: Media, target: Target, options: EncodeOptions, runtime: Runtime) -> Split:
    sections, gaps = {}, None
    samples = media.folded
    if samples.dtype.kind == "f" and not np.isfinite(samples).all():
        gaps = ~np.isfinite(samples)
        sections[Section.GAPS] = pack_nonfinite(samples, gaps)
        samples = fill_nonfinite(samples, gaps)

    lossy, exact = list(range(media.fmt.channels)), exact_channels(media, target)
    if 0 < len(exact) < media.fmt.channels:
        source = Source.of(samples.take(exact, axis=2), media.kind)
        segments = encode_bounded(source, 0, options.effort, runtime).segments
        sections[Section.EXACT_CHANNELS] = pack_lossless_channels(exact, segments)
        lossy = np.delete(lossy, exact).tolist()
        samples = np.ascontiguousarray(samples.take(lossy, axis=2))
        gaps = None if gaps is None else gaps.take(lossy, axis=2)

    # Textbook mode is the published scheme and nothing else, unless a fill is declared.
    if target == LOSSLESS or not (options.quantize or media.fill_values):
        source = _source(samples, gaps, media, target)
        return Split(source, _meter(source, media, gaps, runtime), sections)
    readings = _split_readings(media, samples, gaps, lossy, target, runtime)
    return replace(readings, sections=sections | readings.sections)


def _split_readings(
    media: Media,
    samples: Samples,
    gaps: Mask | None,
    channels: list[int],
    target: Target,
    runtime: Runtime,
) -> Split:
    """`samples` are those `channels` of `media` that a lossy target applies to."""
    hidden = _hidden_colour(media, samples) if target.name == "quality" else None
    fills, strays = _find_fills(media, samples, _union(gaps, hidden), target)
    ignored, concealed = _union(gaps, fills), _union(fills, hidden)
    # Under a bound a stack goes to the volume stream, which has no use for a smooth stand-in.
    conceal = fill_nonfinite if target.is_bound and media.arrangement.slices else inpaint
    free = _union(gaps, concealed)
    readings = samples if concealed is None or free is None else conceal(samples, free)
    source = _source(readings, _union(free, strays), media, target)
    # The figures are those of all the colours, the hidden ones too.
    judged = source
    if hidden is not None:
        judged = replace(source, samples=np.where(hidden, samples, readings))
    meter = _meter(judged, media, ignored, runtime)

    tolerances = _tolerances(media, target, meter, channels)
    value_range = _value_range(media, readings, ignored, channels, tolerances)
    sections = {Section.RANGE: value_range.pack()}
    background = _background(media, source, value_range, free)
    kept = _union(fills, strays, background)
    fills_section = _fills_section(samples, kept, media.kind, runtime)
    if target.name == "max_bytes" and len(fills_section) > _MAX_BACKGROUND_SHARE * target.value:
        kept = _union(fills, strays)
        fills_section = _fills_section(samples, kept, media.kind, runtime)
    if fills_section:
        sections[Section.FILLS] = fills_section
    bounds = _bounds_for_method(value_range, readings, ignored, tolerances)
    meter = replace(meter, exact=_union(gaps, kept), value_range=value_range, max_bounds=bounds)
    if target.name == "quality":
        source = _scaled_to_bulk(source, ignored)
    return Split(source, meter, sections, fills is not None)


def _union(*masks: Mask | None) -> Mask | None:
    """None stands for a mask with nothing in it."""
    given = [mask for mask in masks if mask is not None and mask.any()]
    return functools.reduce(operator.or_, given) if given else None


def _without(mask: Mask | None, other: Mask | None) -> Mask | None:
    return _union(mask if mask is None or other is None else mask & ~other)


def _source(samples: Samples, ignored: Mask | None, media: Media, target: Target) -> Source:
    # A signal's channels may be in different units, which only `quality` is free to respect.
    apart = media.fmt.is_signal and target.name == "quality"
    source = Source.of(samples, media.kind, scale_each_channel=apart)
    arrangement = media.arrangement
    is_for_show = samples.itemsize == 1 or not (media.is_data or media.origin is Origin.ARRAY)
    is_picture = is_for_show and not arrangement.slices and media.fmt.channels <= MAX_PIXEL_CHANNELS
    row_axes = () if is_picture else arrangement.lengths[: arrangement.rows]
    return replace(source, row_axes=row_axes, ignored=ignored)


def _meter(source: Source, media: Media, ignored: Mask | None, runtime: Runtime) -> DistortionMeter:
    # Alpha is pooled with the colours; a time column would only lower the mean error.
    count = source.fmt.size if media.origin is Origin.TABLE else media.samples.size
    count -= 0 if ignored is None else int(np.count_nonzero(ignored)) // (1 + media.is_complex)
    return DistortionMeter(source, ignored, max(count, 1), runtime, is_complex=media.is_complex)


def _bands(fmt: SampleFormat) -> Iterator[Band]:
    if fmt.is_signal or (fmt.channels <= _MAX_BANDS and not has_fixed_scale(fmt)):
        yield from (np.s_[..., channel] for channel in range(fmt.channels))
    else:
        yield (...,)


def _values(samples: Samples, ignored: Mask | None, band: Band) -> NDArray[Any]:
    if ignored is None or not ignored[band].any():
        return np.ravel(samples[band])
    return np.asarray(samples[band][~ignored[band]])


def _find_fills(
    media: Media, samples: Samples, absent: Mask | None, target: Target
) -> tuple[Mask | None, Mask | None]:
    """Return the samples that are no readings, and the readings that stay exact all the same."""
    fmt = media.fmt.with_channels(samples.shape[2])
    declared = _known_fills(media, samples, absent)
    known = _union(declared, absent)
    fills: list[tuple[Band, Mask]] = []
    strays: list[tuple[Band, Mask]] = []
    for band in _bands(fmt):
        if not len(values := _values(samples, known, band)):
            continue
        far = far_values(values)
        for parts, found in (fills, far.fills), (strays, far.strays):
            if found:
                parts.append((band, np.isin(samples[band], found)))
        if target.name == "quality" and not has_fixed_scale(fmt):
            bulk = bulk_of(values[~np.isin(values, far.fills)] if far.fills else values)
            fills.append((band, (samples[band] < bulk.floor) | (samples[band] > bulk.ceiling)))
    all_fills = _union(declared, _assembled(fills, fmt))
    if media.is_complex and all_fills is not None:
        all_fills = _both_parts(all_fills)
    return _without(all_fills, absent), _without(_assembled(strays, fmt), absent)


def _known_fills(media: Media, samples: Samples, absent: Mask | None) -> Mask | None:
    masks = [samples == value for value in media.fill_values]
    if media.table:
        row_length = samples.size // len(media.samples)
        masks.append(media.table.setting_rows.repeat(row_length).reshape(samples.shape))
    if media.is_complex and absent is not None:
        masks.append(_both_parts(absent))
    return _union(*masks)


def _assembled(parts: list[tuple[Band, Mask]], fmt: SampleFormat) -> Mask | None:
    """Most inputs have no parts, and are spared a mask of their size."""
    if not parts:
        return None
    mask = np.zeros(fmt.shape, np.bool_)
    for band, part in parts:
        mask[band] |= part
    return mask


def _both_parts(mask: Mask) -> Mask:
    """If one part of a complex number is no reading, neither is the other."""
    return np.repeat(mask[..., ::2] | mask[..., 1::2], 2, axis=2)


def _background(
    media: Media, source: Source, value_range: ValueRange, concealed: Mask | None
) -> Mask | None:
    is_volume = media.origin is Origin.ARRAY and source.is_stack and source.is_field
    if source.fmt.is_signal or is_volume:
        return None
    flat = flat_background(source.samples, value_range.lowest[0], value_range.highest[0])
    if flat is None:
        return None
    mask = np.broadcast_to(flat[..., None], source.fmt.shape)
    return mask if concealed is None else mask & ~concealed


def _fills_section(samples: Samples, mask: Mask | None, kind: Kind, runtime: Runtime) -> bytes:
    if mask is None:
        return b""
    values, indices = fill_map(samples, mask)
    segments = encode_bounded(Source.of(indices, kind), 0, "default", runtime).segments
    return pack_fills(values, indices.shape[2], segments)


@np.errstate(over="ignore")
def _scaled_to_bulk(source: Source, ignored: Mask | None) -> Source:
    """Let a range without outliers set the meaning of a `quality`."""
    fmt = source.fmt
    if has_fixed_scale(fmt):
        return source
    ends = np.repeat(source.samples[:1, :1], 2, axis=1)
    for band in _bands(fmt):
        if len(values := _values(source.samples, ignored, band)):
            bulk = bulk_of(values)
            ends[:, :1][band], ends[:, 1:][band] = bulk.lowest, bulk.highest
    units = Source.of(ends, fmt.kind, scale_each_channel=fmt.is_signal).unit_sizes
    # Methods need every sample within the 256 units, so it is the step that shrinks.
    share = min(float((units / source.unit_sizes).min()), 1)
    units = units / share if share else source.unit_sizes
    return (
        replace(source, unit_sizes=units, bulk_share=share) if np.isfinite(units).all() else source
    )


def _hidden_colour(media: Media, colours: Samples) -> Mask | None:
    """What lies under alpha 0. Graphics with one colour there keep it: nothing would cost less."""
    if not media.has_straight_alpha or media.folded[..., -1].all():
        return None
    hidden = np.broadcast_to(media.folded[..., -1:] == 0, colours.shape)
    under = colours[hidden[..., 0]]
    return hidden if (under != under[0]).any() or is_textured(colours, hidden) else None


def _ranges(meter: DistortionMeter) -> list[float]:
    """For each channel: its own in a signal, and else that of all. Complex parts take the wider."""
    readings, fmt = meter.source.samples, meter.source.fmt
    groups = 2 if meter.is_complex else fmt.channels if fmt.is_signal else 1
    columns = readings.reshape(-1, groups)
    ends = zip(columns.min(axis=0).tolist(), columns.max(axis=0).tolist(), strict=True)
    widths = [min(high - low, sys.float_info.max) for low, high in ends]
    return widths if fmt.is_signal and not meter.is_complex else [max(widths)] * fmt.channels


def _tolerances(
    media: Media, target: Target, meter: DistortionMeter, channels: list[int]
) -> list[float]:
    """The error that the target allows in each of these channels, in the data's units."""
    readings = meter.source.samples
    if target.name == "relative_error":
        tolerances = [min(target.value * width, sys.float_info.max) for width in _ranges(meter)]
    elif target.name == "psnr":
        tolerances = [meter.rmse_for(target.value)] * len(channels)
    else:
        is_bound = target.name in ("rmse", "max_error")
        tolerances = [target.value if is_bound else math.inf] * len(channels)
    if media.is_complex:
        return [PART_OF_MODULUS * tolerance for tolerance in tolerances]
    # A DataFrame's narrower floats are rounded once more, which at most doubles an error.
    dtypes = [media.table.dtypes[c] for c in channels] if media.table and media.table.dtypes else []
    for index, dtype in enumerate(dtypes):
        if dtype.kind == "f" and dtype != readings.dtype:
            largest = float(np.abs(readings[..., index]).max())
            ulp = max(largest, float(np.finfo(dtype).tiny)) * float(np.finfo(dtype).eps)
            tolerances[index] -= min(tolerances[index], ulp) / 2
    return tolerances


def _value_range(
    media: Media,
    readings: Samples,
    ignored: Mask | None,
    channels: list[int],
    tolerances: list[float],
) -> ValueRange:
    axes = (0, 1) if media.fmt.is_signal else None
    lowest, highest = readings.min(axes).reshape(-1), readings.max(axes).reshape(-1)
    within = {value for value in media.fill_values if lowest.min() < value < highest.max()}
    reserved = np.array(sorted(within), readings.dtype)
    decimals: tuple[int | None, ...] = ()
    if media.table and readings.dtype == np.float64:
        precisions = [media.table.precisions[channel] for channel in channels]
        decimals = tuple(
            _decimals(_values(readings, ignored, np.s_[..., index]), precision, tolerances[index])
            for index, precision in enumerate(precisions)
        )
    return ValueRange(lowest, highest, reserved, decimals)


def _decimals(values: NDArray[np.float64], precision: int | None, tolerance: float) -> int | None:
    """The fewest decimals that write all `values`, or None if they have all that a float holds.

    In scientific notation, those of the largest value will do if the tolerance has room for them.
    """
    largest = float(np.abs(values).max(initial=0))
    first = precision - math.floor(math.log10(largest)) if precision is not None and largest else 0
    for decimals in range(max(first, -MAX_DECIMALS), MAX_DECIMALS + 1):
        if largest * 10.0**decimals > _MAX_DECIMAL_UNITS:
            break
        has_room = precision is not None and 10.0**-decimals <= tolerance / 2
        if has_room or np.array_equal(round_to_decimals(values, decimals), values):
            return decimals
    return None


def _bounds_for_method(
    value_range: ValueRange, readings: Samples, ignored: Mask | None, tolerances: list[float]
) -> tuple[float, ...]:
    """For each channel, the largest error that is within its tolerance under `value_range`."""
    steps = len(value_range.reserved)
    if math.inf in tolerances or not (steps or value_range.decimals):
        return tuple(tolerances)
    if readings.dtype.kind != "f":
        return tuple(max(tolerance - steps, 0) for tolerance in tolerances)
    moved = sum(float(next_above(value)) - float(value) for value in value_range.reserved)
    bounds = [math.nextafter(each - moved, -math.inf) if steps else each for each in tolerances]
    for index, decimals in enumerate(value_range.decimals):
        if decimals is None:
            continue
        values, unit = _values(readings, ignored, np.s_[..., index]), 10.0**-decimals
        if np.array_equal(round_to_decimals(values, decimals), values):
            # A fraction is inexact in binary, so an error of the whole tolerance may exceed it.
            units = min(tolerances[index] / unit, _MAX_DECIMAL_UNITS) - (decimals > 0) / 100
            rounded = (max(math.floor(units) - steps, 0) + _ROUNDED_AWAY) * unit
        else:
            rounded = tolerances[index] - (1 - _ROUNDED_AWAY + steps) * unit
        bounds[index] = min(bounds[index], rounded)
    return tuple(max(bound, 0) for bound in bounds)
