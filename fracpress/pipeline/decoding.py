"""From a .frac file, or a method's parameters, back to samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from fracpress.coding import container
from fracpress.coding.container import Container, Header, Section
from fracpress.errors import DamagedInputError, InvalidDataError, InvalidOptionError
from fracpress.fields import FieldReader
from fracpress.frame import Frame, Grid
from fracpress.limits import Limits
from fracpress.media.model import Attachment, Media, Origin
from fracpress.methods.causal.residual import decode_residual
from fracpress.methods.protocol import Method, View
from fracpress.methods.table import method_with_id
from fracpress.options import DecodeOptions
from fracpress.pipeline import gaps, resizing, spared
from fracpress.terms import Terms
from gpu.blas import single_threaded_blas
from gpu.runtime import Runtime

_BODIES = {Section.SEGMENTS, Section.TEXTBOOK, Section.STORED}


@dataclass(frozen=True)
class Opened:
    """Something to decode, parsed and within limits. `parameters` stand in for a file's body."""

    container: Container
    parameters: Terms | None = None


def open_file(file: bytes, limits: Limits) -> Opened:
    return Opened(container.read(file, limits))


def decode_opened(
    opened: Opened, options: DecodeOptions, limits: Limits, runtime: Runtime
) -> Media:
    header = opened.container.header
    method = method_with_id(header.method_id)
    origin = origin_of(header)
    attachments = {
        attachment_with_id(tag): data for tag, data in opened.container.attachments.items()
    }
    view = _view(method, options)
    limits.check_frame(header.frame.zoomed(view.zoom))
    with single_threaded_blas():
        grid = runtime.attempt(lambda used: _decode_layers(opened, method, view, used))
    if options.scale < 1:
        grid = resizing.shrink(grid, round(1 / options.scale), runtime)
    shape = grid.shape[1:] if header.frame.is_signal else grid.shape
    return Media(grid.reshape(shape[: len(header.shape)]), header.kind, origin, attachments)


def origin_of(header: Header) -> Origin:
    if header.origin_id not in list(Origin):
        raise container.unknown_id("origin", header.origin_id)
    return Origin(header.origin_id)


def attachment_with_id(tag: int) -> Attachment:
    if tag not in list(Attachment):
        raise container.unknown_id("attachment", tag)
    return Attachment(tag)


def _view(method: Method[Any], options: DecodeOptions) -> View:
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
    return View(max(1, int(options.scale)), options.iterations)


def _decode_layers(opened: Opened, method: Method[Any], view: View, runtime: Runtime) -> Grid:
    sections, frame = opened.container.sections, opened.container.header.frame
    if len(_BODIES & sections.keys()) != (opened.parameters is None):
        raise DamagedInputError("The file is damaged: it must hold its samples exactly once.")
    exact = None
    if Section.EXACT_CHANNELS in sections:
        exact = spared.unpack_spared(sections[Section.EXACT_CHANNELS], frame, runtime)
    lossy = frame.with_channels(frame.channels - len(exact.channels)) if exact else frame

    grid = _decode_body(opened, method, lossy, view, runtime)
    # The residual corrects the method's own reconstruction, and no other view of it.
    if Section.RESIDUAL in sections and view == View():
        segments = FieldReader(sections[Section.RESIDUAL], "the residual layer").all_sized()
        grid = decode_residual(segments, grid, lossy, runtime)
    if exact:
        enlarged = resizing.enlarge(exact.grid, frame, view.zoom)
        grid = spared.merge(grid, exact._replace(grid=enlarged))
    if Section.GAPS in sections:
        parts = gaps.unpack_gaps(sections[Section.GAPS], frame)
        missing, values = (resizing.enlarge(part, frame, view.zoom) for part in parts)
        np.copyto(grid, values, where=missing)
    return grid


def _decode_body(
    opened: Opened, method: Method[Any], frame: Frame, view: View, runtime: Runtime
) -> Grid:
    sections = opened.container.sections
    if opened.parameters is not None:
        return method.synthesise(opened.parameters, frame, view, runtime)
    if Section.SEGMENTS in sections:
        segments = FieldReader(sections[Section.SEGMENTS], "the list of segments").all_sized()
        return method.decode(segments, frame, view, runtime)
    if Section.STORED in sections:
        return resizing.enlarge(_stored(sections[Section.STORED], frame), frame, view.zoom)
    try:
        parameters = method.parameters_type.model_validate_json(sections[Section.TEXTBOOK])
        return method.synthesise(parameters, frame, view, runtime)
    except (ValidationError, InvalidDataError) as error:
        raise DamagedInputError("The file is damaged: its parameters are not valid.") from error


def _stored(section: bytes, frame: Frame) -> Grid:
    reader = FieldReader(section, "the block of raw samples")
    raw = reader.take(frame.size * frame.dtype.itemsize)
    reader.finish()
    stored_as = np.dtype(np.uint8) if frame.dtype.kind == "b" else frame.dtype.newbyteorder("<")
    return np.frombuffer(raw, stored_as).astype(frame.dtype).reshape(frame.shape)
