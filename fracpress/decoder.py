"""From a .frac file, or a method's parameters, back to samples."""

from dataclasses import dataclass

import numpy as np
from pydantic import ValidationError

from fracpress.backend.blas import single_threaded_blas
from fracpress.backend.runtime import Runtime
from fracpress.bitstream import container
from fracpress.bitstream import lossless_channels as spared
from fracpress.bitstream import nonfinite as gaps
from fracpress.bitstream.byte_io import ByteReader
from fracpress.bitstream.container import Container, Header, Section
from fracpress.errors import DamagedInputError, InvalidDataError, InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.model import Attachment, Media, Origin
from fracpress.methods.causal.residual import decode_residual
from fracpress.methods.protocol import DecodeParams
from fracpress.methods.registry import Method, method_with_id
from fracpress.options import DecodeOptions
from fracpress.samples import SampleFormat, Samples
from fracpress.schema import Schema
from fracpress.transforms import resampling as resizing

_BODIES = {Section.SEGMENTS, Section.TEXTBOOK, Section.STORED}


@dataclass(frozen=True)
class ParsedFile:
    """Something to decode, parsed and within limits. `parameters` stand in for a file's body."""

    container: Container
    parameters: Schema | None = None


def open_file(file: bytes, limits: Limits) -> ParsedFile:
    return ParsedFile(container.read(file, limits))


def decode_opened(
    opened: ParsedFile, options: DecodeOptions, limits: Limits, runtime: Runtime
) -> Media:
    header = opened.container.header
    method = method_with_id(header.method_id)
    origin = origin_of(header)
    attachments = {
        attachment_with_id(tag): data for tag, data in opened.container.attachments.items()
    }
    view = _view(method, options)
    limits.check_format(header.fmt.zoomed(view.zoom))
    with single_threaded_blas():
        grid = runtime.attempt(lambda used: _decode_layers(opened, method, view, used))
    if options.scale < 1:
        grid = resizing.shrink(grid, round(1 / options.scale), runtime)
    shape = grid.shape[1:] if header.fmt.is_signal else grid.shape
    return Media(grid.reshape(shape[: len(header.shape)]), header.kind, origin, attachments)


def origin_of(header: Header) -> Origin:
    if header.origin_id not in list(Origin):
        raise container.unknown_id("origin", header.origin_id)
    return Origin(header.origin_id)


def attachment_with_id(tag: int) -> Attachment:
    if tag not in list(Attachment):
        raise container.unknown_id("attachment", tag)
    return Attachment(tag)


def _view(method: Method, options: DecodeOptions) -> DecodeParams:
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
    opened: ParsedFile, method: Method, view: DecodeParams, runtime: Runtime
) -> Samples:
    sections, fmt = opened.container.sections, opened.container.header.fmt
    if len(_BODIES & sections.keys()) != (opened.parameters is None):
        raise DamagedInputError("The file is damaged: it must hold its samples exactly once.")
    exact = None
    if Section.EXACT_CHANNELS in sections:
        exact = spared.unpack_spared(sections[Section.EXACT_CHANNELS], fmt, runtime)
    lossy = fmt.with_channels(fmt.channels - len(exact.channels)) if exact else fmt

    grid = _decode_body(opened, method, lossy, view, runtime)
    # The residual corrects the method's own reconstruction, and no other view of it.
    if Section.RESIDUAL in sections and view == DecodeParams():
        segments = ByteReader(sections[Section.RESIDUAL], "the residual layer").all_sized()
        grid = decode_residual(segments, grid, lossy, runtime)
    if exact:
        enlarged = resizing.enlarge(exact.grid, fmt, view.zoom)
        grid = spared.merge(grid, exact._replace(grid=enlarged))
    if Section.GAPS in sections:
        parts = gaps.unpack_gaps(sections[Section.GAPS], fmt)
        missing, values = (resizing.enlarge(part, fmt, view.zoom) for part in parts)
        np.copyto(grid, values, where=missing)
    return grid


def _decode_body(
    opened: ParsedFile, method: Method, fmt: SampleFormat, view: DecodeParams, runtime: Runtime
) -> Samples:
    sections = opened.container.sections
    if opened.parameters is not None:
        return method.decoder.from_parameters(opened.parameters, fmt, view, runtime)
    if Section.SEGMENTS in sections:
        segments = ByteReader(sections[Section.SEGMENTS], "the list of segments").all_sized()
        return method.decoder.decode(segments, fmt, view, runtime)
    if Section.STORED in sections:
        return resizing.enlarge(_stored(sections[Section.STORED], fmt), fmt, view.zoom)
    try:
        parameters = method.decoder.parameters_type.model_validate_json(sections[Section.TEXTBOOK])
        return method.decoder.from_parameters(parameters, fmt, view, runtime)
    except (ValidationError, InvalidDataError) as error:
        raise DamagedInputError("The file is damaged: its parameters are not valid.") from error


def _stored(section: bytes, fmt: SampleFormat) -> Samples:
    reader = ByteReader(section, "the block of raw samples")
    raw = reader.take(fmt.size * fmt.dtype.itemsize)
    reader.finish()
    stored_as = np.dtype(np.uint8) if fmt.dtype.kind == "b" else fmt.dtype.newbyteorder("<")
    return np.frombuffer(raw, stored_as).astype(fmt.dtype).reshape(fmt.shape)
