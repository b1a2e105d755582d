"""From a .frac file, or a method's parameters, back to samples. See docs/format.md."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from fracpress.arrangement import NOT_A_TIME, Arrangement, scaled_axes
from fracpress.backend.protocol import Workload
from fracpress.backend.runtime import Runtime
from fracpress.bitstream import container
from fracpress.bitstream.byte_io import ByteReader
from fracpress.bitstream.container import Container, Header, Section, known_id
from fracpress.bitstream.sections import (
    unpack_fills,
    unpack_lossless_channels,
    unpack_nonfinite,
    unpack_raw,
)
from fracpress.bitstream.value_range import ValueRange
from fracpress.errors import DamagedInputError, InvalidDataError, InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.model import Attachment, Media, Origin
from fracpress.media.resizing import Fit, fit_for, is_filtered, resized
from fracpress.media.text import Text
from fracpress.methods.original import unpack_original
from fracpress.methods.protocol import DecodeParams, Subset
from fracpress.methods.registry import CAUSAL, ORIGINAL, Method, method_with_id
from fracpress.options import DecodeOptions, EncodeOptions
from fracpress.samples import SampleFormat, Samples
from fracpress.schema import Schema
from fracpress.transforms.resampling import enlarge, interpolate, shrink

_BODIES = {Section.SEGMENTS, Section.TEXTBOOK, Section.STORED}
# These correct single samples, so a preview needs all of the picture that they belong to.
_FULL_SIZE_LAYERS = {Section.RESIDUAL, Section.FILLS, Section.GAPS}
# A level is resized only if it is this much larger than the result, as its top octave aliases.
# A lossy output, up to a usual quality, hides all that lies below the top fifth.
_OVERSAMPLING, _LOSSY_OVERSAMPLING, _MAX_LOSSY_QUALITY = 2, 1.25, 85
# Decoding a region takes memory for this many more pixels on each side, as it takes whole tiles.
_REGION_MARGIN = 256


@dataclass(frozen=True)
class ParsedFile:
    """Something to decode, parsed and within limits. `parameters` stand in for a file's body."""

    container: Container
    parameters: Schema | None = None

    @functools.cached_property
    def segments(self) -> list[bytes]:
        file = self.container
        reader = ByteReader(file.sections[Section.SEGMENTS], "the list of segments")
        return reader.sized_while_there(reader.remaining) if file.is_cut else reader.all_sized()


def parse_file(file: bytes, limits: Limits, partial: bool = False) -> ParsedFile:
    return ParsedFile(container.read(file, limits, partial))


def decode_parsed(
    parsed: ParsedFile, options: DecodeOptions, limits: Limits, runtime: Runtime
) -> Media:
    header = parsed.container.header
    method, origin = method_with_id(header.method_id), known_id(Origin, header.origin_id)
    attachments = {known_id(Attachment, tag): v for tag, v in parsed.container.attachments.items()}
    if method is ORIGINAL and parsed.container.sections.keys() & (_BODIES - {Section.STORED}):
        raise DamagedInputError("The file is damaged: method 'original' has no coded samples.")
    params = _decode_params(method, options)
    arrangement, view = header.arrangement, _view(header, params.zoom)
    wanted = Subset(_area(options.region, view.fmt), max(1, round(1 / options.scale)))
    sides = _sides(wanted, view.fmt)
    fit = fit_for(view.fmt.with_size(*(math.ceil(s * options.scale) for s in sides)), options)
    upload = None
    is_as_coded = params.zoom == 1 and view.picture_axes == arrangement.picture_axes
    max_shrink = _max_shrink(parsed, method) * (is_as_coded and view.fmt == header.fmt)
    if fit:
        coarsest = _coarsest(header, sides, fit, options.quality)
        wanted = replace(wanted, shrink=max(1, min(coarsest, max_shrink)))
    if is_direct := wanted.shrink <= max_shrink:
        params = replace(params, subset=wanted)
    limits.holding(_share(parsed, params.subset)).check_format(header.fmt.zoomed(params.zoom))
    params = replace(params, subset=replace(params.subset, is_cut=parsed.container.is_cut))
    if method is ORIGINAL and Section.STORED not in parsed.container.sections:
        held = read_original(parsed.container, limits)
        attachments, upload = dict(held.attachments), held.upload if options.scale == 1 else None
        is_photo = origin is Origin.PICTURE and not held.is_data
        resample = interpolate if is_photo else enlarge
        samples = resample(arrangement.fold(held.samples), header.fmt, params.zoom)
    else:
        workload = Workload("decode", params.subset.pixels(header.fmt), header.kind, method.name)
        decode = functools.partial(_decode_layers, parsed, method, params)
        samples = runtime.attempt(decode, workload)
    array = arrangement.unfold(samples)
    fills = [NOT_A_TIME] if array.dtype.kind in "mM" else _no_data(attachments, header.fmt)
    if not is_direct and wanted != Subset():
        array = view.unfold(_subset_of(view.fold(array), wanted, params.zoom, runtime, fills))
    frame_axes = len(arrangement.slices) if origin is Origin.PICTURE else 0
    media = Media(array, header.kind, origin, attachments, frame_axes=frame_axes, upload=upload)
    if not fit:
        return media
    height, width = (side * params.zoom / wanted.shrink for side in sides)
    media = replace(media, fill_values=(*fills, *_fills(parsed.container)))
    return resized(media, view, fit, runtime, (height, width))


def _view(header: Header, zoom: int) -> Arrangement:
    """The samples as one picture, whose sides are the axes that `scale` and `region` apply to."""
    coded = header.arrangement
    axes = coded.picture_axes
    if header.origin_id == Origin.PICTURE:
        if coded.order != tuple(sorted(coded.order)) or len(coded.order) > coded.rows + 2:
            raise DamagedInputError("The file is damaged: its axes are not those of a picture.")
    elif not coded.is_plain:
        axes = scaled_axes(header.shape, header.kind)
    if zoom > 1 and (not axes or axes != coded.picture_axes):
        raise InvalidOptionError(
            "Option 'scale' cannot be above 1 for this array, whose maps do not run along the "
            "axes that it applies to. Encode with lifsm or lifsw."
        )
    return coded.with_picture_axes(axes)


def _area(region: str | None, fmt: SampleFormat) -> tuple[slice, slice] | None:
    if region is None:
        return None
    x, y, width, height = map(int, region.split(","))
    if fmt.is_signal:
        raise InvalidOptionError("Option 'region' is for pictures, and this is a signal.")
    if x + width > fmt.width or y + height > fmt.height:
        raise InvalidOptionError(
            f"Option 'region' reaches outside the picture, which is {fmt.width} x {fmt.height}."
        )
    return slice(y, y + height), slice(x, x + width)


def _sides(subset: Subset, fmt: SampleFormat) -> list[int]:
    return [span.stop - span.start for span in subset.area or ()] or [fmt.height, fmt.width]


def _coarsest(header: Header, sides: list[int], fit: Fit, quality: float | None) -> int:
    """The largest power of two to shrink by first. Colour under alpha has to be weighed whole."""
    if header.fmt.channels not in (1, 3) or not is_filtered(
        header.fmt.dtype, Origin(header.origin_id)
    ):
        return 1
    factor = min(old / new for old, new in zip(sides, fit.size, strict=True))
    factor /= _LOSSY_OVERSAMPLING if quality and quality <= _MAX_LOSSY_QUALITY else _OVERSAMPLING
    return 1 << max(0, int(factor).bit_length() - 1)


def _share(parsed: ParsedFile, subset: Subset) -> float:
    """About how much of the picture is in memory while `subset` is decoded."""
    fmt = parsed.container.header.fmt
    if Section.EXACT_CHANNELS in parsed.container.sections:
        return 1
    sides = zip(_sides(subset, fmt), fmt.shape, strict=False)
    return math.prod(min(1, (s + 2 * _REGION_MARGIN) / whole) / subset.shrink for s, whole in sides)


def _max_shrink(parsed: ParsedFile, method: Method) -> int:
    """0 if the method cannot leave out what is not wanted. A cut file needs one that can."""
    file, most = parsed.container, 0
    if Section.SEGMENTS in file.sections:
        most = method.decoder.max_shrink(parsed.segments, file.header.fmt)
    if file.is_cut and not most:
        raise DamagedInputError(
            "The file is damaged or cut short, and what is there shows nothing. 'partial' needs "
            "a photo that lifsw coded, at least up to its first level."
        )
    return 0 if _FULL_SIZE_LAYERS & file.sections.keys() else most


def _subset_of(
    samples: Samples, subset: Subset, zoom: int, runtime: Runtime, fills: Sequence[Any] = ()
) -> Samples:
    if subset.area:
        rows, columns = (slice(zoom * span.start, zoom * span.stop) for span in subset.area)
        samples = samples[rows, columns].copy()
    return shrink(samples, subset.shrink, runtime, fills) if subset.shrink > 1 else samples


def _no_data(attachments: Mapping[Attachment, bytes], fmt: SampleFormat) -> list[Any]:
    if Attachment.TIFF_TAGS not in attachments or Attachment.PALETTE in attachments:
        return []
    from fracpress.media.pictures.tiff_tags import no_data_in, tags_in

    return list(no_data_in(tags_in(attachments, fmt)[0], fmt.dtype))


def _fills(file: Container) -> list[Any]:
    section = file.sections.get(Section.FILLS)
    return list(unpack_fills(section, file.header.fmt)[0]) if section else []


def read_original(file: Container, limits: Limits) -> Media:
    """Read the upload that a file of the method `original` holds."""
    from fracpress.media.parsing import parse_upload
    from fracpress.media.tables.numbers import read_numbers

    header = file.header
    if file.sections.keys() != {Section.ORIGINAL} or file.attachments:
        raise DamagedInputError("The file is damaged: it must hold its original and nothing else.")
    original = unpack_original(file.sections[Section.ORIGINAL], header.fmt, limits)
    metadata = "keep" if original.keeps_metadata else "appearance"
    options = EncodeOptions.parse({"kind": header.kind, "metadata": metadata})
    try:
        read = parse_upload(original.file, options, limits)
        media = read_numbers(read, header.kind, limits) if isinstance(read, Text) else read
    except (InvalidDataError, InvalidOptionError) as error:
        raise DamagedInputError("The file is damaged: its original cannot be read.") from error
    if (media.arrangement, media.origin) != (header.arrangement, header.origin_id):
        raise DamagedInputError("The file is damaged: its original does not fit the shape.")
    # The samples may be a view of the file's bytes, which cannot be written to.
    return replace(media, samples=np.require(media.samples, requirements="W"), upload=original.file)


def _decode_params(method: Method, options: DecodeOptions) -> DecodeParams:
    if options.scale > 1 and not method.zooms:
        raise InvalidOptionError(
            f"Option 'scale' cannot be above 1 for method {method.name!r}, which has no maps to "
            "run on a finer grid. Encode with lifsm or lifsw."
        )
    if options.iterations is not None and not method.iterates:
        raise InvalidOptionError(
            f"Option 'iterations' does not apply to method {method.name!r}, which decodes in "
            "one pass."
        )
    return DecodeParams(max(1, int(options.scale)), options.iterations)


def _decode_layers(
    parsed: ParsedFile, method: Method, params: DecodeParams, runtime: Runtime
) -> Samples:
    sections, fmt = parsed.container.sections, parsed.container.header.fmt
    if (
        len(_BODIES & sections.keys()) != (parsed.parameters is None)
        or Section.ORIGINAL in sections
    ):
        raise DamagedInputError("The file is damaged: it must hold its samples exactly once.")
    channels: list[int] = []
    if Section.EXACT_CHANNELS in sections:
        channels, segments = unpack_lossless_channels(sections[Section.EXACT_CHANNELS], fmt)
    lossy_fmt = fmt.with_channels(fmt.channels - len(channels))

    samples = _decode_body(parsed, method, lossy_fmt, params, runtime)
    # The residual corrects the method's own reconstruction, not a zoomed or unconverged one.
    if Section.RESIDUAL in sections and params == DecodeParams():
        from fracpress.methods.causal.decoder import decode_samples

        residual = ByteReader(sections[Section.RESIDUAL], "the residual layer").all_sized()
        samples = decode_samples(residual, samples, lossy_fmt, runtime)
    if Section.RANGE in sections:
        samples = ValueRange.unpack(sections[Section.RANGE], lossy_fmt).apply(samples)
    if Section.FILLS in sections:
        _restore_fills(samples, sections[Section.FILLS], lossy_fmt, params.zoom, runtime)
    if channels:
        exact_fmt = fmt.with_channels(len(channels))
        exact = CAUSAL.decoder.decode(segments, exact_fmt, DecodeParams(), runtime)
        lossy, samples = samples, np.empty((*samples.shape[:2], fmt.channels), samples.dtype)
        samples[..., channels] = _subset_of(
            enlarge(exact, fmt, params.zoom), params.subset, 1, runtime
        )
        samples[..., np.delete(np.arange(fmt.channels), channels)] = lossy
    if Section.GAPS in sections:
        parts = unpack_nonfinite(sections[Section.GAPS], fmt)
        mask, values = (enlarge(part, fmt, params.zoom) for part in parts)
        np.copyto(samples, values, where=mask)
    return samples


def _restore_fills(
    samples: Samples, section: bytes, fmt: SampleFormat, zoom: int, runtime: Runtime
) -> None:
    values, map_fmt, segments = unpack_fills(section, fmt)
    indices = CAUSAL.decoder.decode(segments, map_fmt, DecodeParams(), runtime)
    if indices.max() > len(values):
        raise DamagedInputError("The file is damaged: its map names a fill that it does not hold.")
    indices = enlarge(indices, fmt, zoom)
    np.copyto(samples, np.concatenate([values[:1], values])[indices], where=indices != 0)


def _decode_body(
    parsed: ParsedFile, method: Method, fmt: SampleFormat, params: DecodeParams, runtime: Runtime
) -> Samples:
    sections = parsed.container.sections
    if parsed.parameters is not None:
        return method.decoder.from_parameters(parsed.parameters, fmt, params, runtime)
    if Section.SEGMENTS in sections:
        return method.decoder.decode(parsed.segments, fmt, params, runtime)
    if Section.STORED in sections:
        return enlarge(unpack_raw(sections[Section.STORED], fmt), fmt, params.zoom)
    try:
        parameters = method.decoder.parameters_type.model_validate_json(sections[Section.TEXTBOOK])
        return method.decoder.from_parameters(parameters, fmt, params, runtime)
    except (ValidationError, InvalidDataError) as error:
        raise DamagedInputError("The file is damaged: its parameters are not valid.") from error
