"""From samples to a .frac file: split off what must stay exact, code the rest, and wrap both."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass, replace

from fracpress.arrangement import scaled_axes
from fracpress.backend.blas import single_threaded_blas
from fracpress.backend.protocol import Workload
from fracpress.backend.runtime import Runtime
from fracpress.bitstream import container
from fracpress.bitstream.byte_io import ByteReader
from fracpress.bitstream.container import Header, Section, Sections
from fracpress.bitstream.sections import pack_raw
from fracpress.encoder.axes import arrange, arrange_quickly
from fracpress.encoder.classifier import ends_in_alpha
from fracpress.encoder.distortion import EXACT, Distortion
from fracpress.encoder.method_selection import encode_with_best
from fracpress.encoder.original import encode_original
from fracpress.encoder.side_information import exact_channels, split
from fracpress.encoder.targets import (
    LOSSLESS,
    MethodEncoder,
    Target,
    is_perceptual,
    named_target,
    resolve_target,
)
from fracpress.errors import InvalidOptionError, UnreachableTargetError
from fracpress.json_format import EncodeStats, ParametersDocument, PayloadDocument
from fracpress.media.model import Attachment, Media, Origin, not_kept
from fracpress.media.resizing import fitted
from fracpress.methods.registry import (
    AUTO,
    CAUSAL,
    LIFSW,
    ORIGINAL,
    Method,
    check_options,
    method_named,
    method_with_id,
)
from fracpress.options import EncodeOptions
from fracpress.samples import MAX_PIXEL_CHANNELS, Source
from fracpress.schema import Schema

# No file is longer than its raw samples and metadata by more than this, parameters aside.
_MAX_GROWTH_BYTES = 64
# With no target, a loss has to bring the file down to this share of the exact original.
_WORTHWHILE_SHARE = 0.75
# The most that `original` adds to an upload.
_FRAMING_BYTES = 64
# No spacing of a fixed grid follows from these targets.
_OFF_THE_GRID = ("max_bytes", "ssimulacra2")


@dataclass(frozen=True)
class Encoded:
    """With `output=parameters`, `envelope` is the file less what `parameters` hold."""

    payload: bytes
    header: Header
    distortion: Distortion | None
    backend: str
    parameters: Schema | None = None
    envelope: bytes | None = None
    fallback_reason: str | None = None
    warnings: tuple[str, ...] = ()
    lossy_columns: list[str] | None = None

    def stats(self, input_bytes: int) -> EncodeStats:
        assert self.distortion is not None
        return EncodeStats(
            method=method_with_id(self.header.method_id).name,
            shape=list(self.header.shape),
            dtype=self.header.dtype_name,
            bytes=len(self.payload),
            ratio=input_bytes / len(self.payload),
            backend=self.backend,
            fallback_reason=self.fallback_reason,
            warnings=list(self.warnings),
            lossy_columns=self.lossy_columns,
            **self.distortion._asdict(),
        )

    def document(self, input_bytes: int) -> PayloadDocument | ParametersDocument:
        stats = dict(self.stats(input_bytes))
        if self.parameters is None:
            return PayloadDocument(payload=base64.b64encode(self.payload).decode(), **stats)
        envelope = base64.b64encode(self.envelope).decode() if self.envelope else None
        kind = self.header.kind
        return ParametersDocument(kind=kind, parameters=self.parameters, envelope=envelope, **stats)


def encode_media(
    media: Media, options: EncodeOptions, runtime: Runtime, *, with_stats: bool = True
) -> Encoded:
    """A caller that wants only the file is spared the measuring of its distortion."""
    check_options(options)
    media = fitted(media, options, runtime)
    # Whether a file is exact also decides the fate of an upload and of a palette.
    measures = with_stats or media.upload is not None or Attachment.PALETTE in media.attachments

    def encode_on(used: Runtime) -> Encoded:
        reason = used.backend.fallback_reason if used.backend.replaces_gpu else None
        return replace(_encode(media, options, used, measures), fallback_reason=reason)

    size = media.fmt.height * media.fmt.width
    workload = Workload("encode", size, media.kind, options.method, options.effort)
    with single_threaded_blas():
        return runtime.attempt(encode_on, workload)


def _encode(media: Media, options: EncodeOptions, runtime: Runtime, measures: bool) -> Encoded:
    asked = target = resolve_target(options, media)
    has_no_readings = len(exact_channels(media, asked)) == media.fmt.channels
    if options.method == ORIGINAL.name or (options.quantize and has_no_readings):
        target = LOSSLESS
    may_hold_upload = options.method == AUTO and options.output != "parameters"
    may_hold_upload &= target == LOSSLESS or named_target(options) is None

    if options.method == ORIGINAL.name:
        encoded = _hold_upload(media, options, runtime)
    else:
        encoded = _code_samples(media, target, options, runtime, measures)
    if may_hold_upload:
        encoded = _original_if_better(encoded, media, options)
    if asked.name == "max_bytes" and len(encoded.payload) > asked.value:
        raise UnreachableTargetError(
            f"max_bytes={int(asked.value)} cannot be met: the smallest file that method "
            f"{method_with_id(encoded.header.method_id).name!r} makes of this input is "
            f"{len(encoded.payload)} bytes."
        )
    warnings = [*_losses(encoded, media, options), *encoded.warnings]
    if has_no_readings and media.table and options.columns is None:
        warnings.append(
            "No column looks like readings, so the table is kept exactly. Name the columns that "
            "the target applies to in 'columns'."
        )
    if encoded.header.method_id != ORIGINAL.id and options.quantize:
        warnings += _growth(encoded, media, may_hold_upload)
    return replace(encoded, warnings=tuple(warnings), lossy_columns=_lossy_columns(media, target))


def _code_samples(
    media: Media, target: Target, options: EncodeOptions, runtime: Runtime, measures: bool
) -> Encoded:
    media, warnings = _with_alpha(_arranged(media, target, options), target, options)
    parts = split(media, target, options, runtime)
    # Under `auto` any method will do here, since its id does not change a file's length.
    method = LIFSW if options.method == AUTO else method_named(options.method)
    metadata = _metadata(media)
    packed = {tag: container.pack({tag: content}, {}) for tag, content in parts.sections.items()}
    side = b"".join(packed.values()) + metadata

    def file_size(sections: Sections) -> int:
        return len(container.write(_header(media, method), side + container.pack(sections, {})))

    source = replace(parts.source, is_perceptual=is_perceptual(options, media, target))
    encoder = MethodEncoder(method, source, parts.meter, options, runtime, file_size)
    is_relative = target.name == "relative_error"
    absolute = Target("max_error", max(parts.meter.max_bounds)) if is_relative else target
    may_round = options.quantize and target != LOSSLESS and target.name not in _OFF_THE_GRID
    if media.is_rewritten and may_round:
        method = CAUSAL if options.method == AUTO else method
        body = replace(encoder, method=method).encode_on_grid(target)
    elif options.method == AUTO:
        method, body = encode_with_best(encoder, absolute)
    else:
        body = encoder.encode_to_target(absolute) if options.quantize else encoder.encode_textbook()

    needed, measure = parts.finish(body)
    distortion = measure() if measures else None
    if distortion != EXACT and Attachment.PALETTE in media.attachments:
        metadata = _metadata(media, but=Attachment.PALETTE)
    side = b"".join(packed[section] for section in needed) + metadata
    header = _header(media, method)
    file = container.write(header, side + container.pack(body.sections, {}))
    encoded = Encoded(file, header, distortion, runtime.backend.name, warnings=warnings)
    if options.output == "parameters":
        return _with_parameters(encoded, dict(body.sections), side, source, runtime)
    return _raw_if_smaller(encoded, media, target, options) if options.quantize else encoded


def _arranged(media: Media, target: Target, options: EncodeOptions) -> Media:
    """Parameters keep to an array's own axes, and a method that zooms to those of `scale`."""
    shape = media.samples.shape
    is_picture = len(shape) < 3 or (len(shape) == 3 and shape[2] <= MAX_PIXEL_CHANNELS)
    if is_picture or media.origin is not Origin.ARRAY or options.output == "parameters":
        return media
    if options.method != AUTO and method_named(options.method).zooms:
        chosen = arrange(media.samples, scaled_axes(shape, media.kind))
    elif options.effort == "fast" and target.is_bound:
        chosen = arrange_quickly(media.samples)  # The volume stream finds its own order.
    else:
        chosen = arrange(media.samples)
    return replace(media, chosen_arrangement=chosen)


def _with_alpha(
    media: Media, target: Target, options: EncodeOptions
) -> tuple[Media, tuple[str, ...]]:
    """An array does not say that it has alpha, so what is lost by that guess gets a warning."""
    is_free = media.origin is Origin.ARRAY and options.quantize and not media.is_rewritten
    is_shown = is_free and target.name == "quality" and is_perceptual(options, media, target)
    if not (is_shown and ends_in_alpha(media)):
        return media, ()
    hidden = media.folded[media.folded[..., -1] == 0]
    lost = ["the colour where the last channel, taken for alpha, is 0, which needs tune=psnr"]
    warnings = not_kept(lost if (hidden != hidden[:1]).any() else [])
    return replace(media, exact_channels=(media.fmt.channels - 1,)), warnings


def _header(media: Media, method: Method) -> Header:
    return Header(method.id, media.arrangement, media.origin)


def _metadata(media: Media, but: Attachment | None = None) -> bytes:
    return container.pack({}, {tag: data for tag, data in media.attachments.items() if tag != but})


def _stored(media: Media, header: Header) -> bytes:
    raw = pack_raw(header.arrangement.fold(media.samples))
    entries = _metadata(media) + container.pack({Section.STORED: raw}, {})
    return container.write(header, entries)


def _hold_upload(media: Media, options: EncodeOptions, runtime: Runtime) -> Encoded:
    """An array came in no file, so it is its own original."""
    header = _header(media, ORIGINAL)
    if media.upload is None:
        file = _stored(media, header)
    elif not (file := encode_original(media, header, options.metadata == "keep") or b""):
        raise InvalidOptionError(
            "Method 'original' holds a whole file, and cannot leave out this one's other frames "
            "or metadata. Use another method, or metadata=keep."
        )
    return Encoded(file, header, EXACT, runtime.backend.name)


def _original_if_better(coded: Encoded, media: Media, options: EncodeOptions) -> Encoded:
    header = _header(media, ORIGINAL)
    below = len(coded.payload) / (1 if coded.distortion == EXACT else _WORTHWHILE_SHARE)
    file = encode_original(media, header, options.metadata == "keep", below)
    return Encoded(file, header, EXACT, coded.backend) if file else coded


def _with_parameters(
    encoded: Encoded, sections: Sections, side: bytes, source: Source, runtime: Runtime
) -> Encoded:
    method = method_with_id(encoded.header.method_id)
    if text := sections.pop(Section.TEXTBOOK, None):
        parameters = method.decoder.parameters_type.model_validate_json(text)
    else:
        segments = ByteReader(sections.pop(Section.SEGMENTS), "the segments").all_sized()
        segments = method.encoder.make_explicit(segments, source.fmt, runtime)
        parameters = method.decoder.to_parameters(segments, source.fmt, runtime)
        parameters = method.encoder.assess(parameters, source, runtime)
    entries = side + container.pack(sections, {})
    needed = entries or encoded.header.origin_id != Origin.ARRAY
    envelope = container.write(encoded.header, entries) if needed else None
    return replace(encoded, parameters=parameters, envelope=envelope)


def _raw_if_smaller(
    encoded: Encoded, media: Media, target: Target, options: EncodeOptions
) -> Encoded:
    """Store the samples as they are if coding only grew them.

    A method that was named keeps its own form, which can zoom, for as long as it may.
    """
    if (size := len(encoded.payload)) <= media.samples.nbytes:
        return encoded
    raw = _stored(media, encoded.header)
    over_target = target.name == "max_bytes" and size > target.value
    too_long = (
        over_target or size > media.samples.nbytes + len(_metadata(media)) + _MAX_GROWTH_BYTES
    )
    if len(raw) <= size and (too_long or options.method == AUTO):
        return replace(encoded, payload=raw, distortion=EXACT)
    return encoded


def _losses(encoded: Encoded, media: Media, options: EncodeOptions) -> Iterator[str]:
    yield from media.warnings
    holds_all = encoded.header.method_id == ORIGINAL.id and options.metadata == "keep"
    dropped = [] if holds_all and media.upload else list(media.dropped)
    if Attachment.PALETTE in media.attachments and encoded.distortion != EXACT:
        dropped.append("the palette and its indices, which need lossless=true")
    yield from not_kept(dropped)


def _growth(encoded: Encoded, media: Media, tried_original: bool) -> Iterator[str]:
    if media.upload and len(encoded.payload) > len(media.upload) + _FRAMING_BYTES * tried_original:
        grew = f"The file grew from {len(media.upload):,} to {len(encoded.payload):,} bytes. "
        yield grew + (
            "It cannot be held as it came, unless perhaps with metadata=keep."
            if tried_original
            else "With no target and no method, it is kept at about its own size or less."
        )


def _lossy_columns(media: Media, target: Target) -> list[str] | None:
    if media.table is None:
        return None
    exact = set(media.exact_channels)
    names = (name for channel, name in enumerate(media.table.names) if channel not in exact)
    return [] if target == LOSSLESS else list(names)
