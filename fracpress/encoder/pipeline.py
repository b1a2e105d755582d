"""From samples to a .frac file: split off what must stay exact, code the rest, and wrap both."""

import base64
from dataclasses import dataclass, replace

import numpy as np

from fracpress.backend.blas import single_threaded_blas
from fracpress.backend.runtime import Runtime
from fracpress.bitstream import container
from fracpress.bitstream.byte_io import ByteReader
from fracpress.bitstream.container import Header, Section, Sections
from fracpress.bitstream.sections import pack_lossless_channels, pack_nonfinite, pack_raw
from fracpress.encoder.distortion import EXACT, Distortion, DistortionMeter
from fracpress.encoder.method_selection import encode_with_best
from fracpress.encoder.targets import LOSSLESS, MethodEncoder, Target, resolve_target
from fracpress.errors import UnreachableTargetError
from fracpress.json_format import EncodeStats, ParametersDocument, PayloadDocument
from fracpress.media.model import Media, Origin
from fracpress.methods.causal.encoder import encode_bounded
from fracpress.methods.registry import AUTO, LIFSW, check_options, method_named, method_with_id
from fracpress.options import EncodeOptions
from fracpress.samples import Source, fill_nonfinite
from fracpress.schema import Schema

# No file is longer than its raw samples and metadata by more than this, parameters aside.
_MAX_GROWTH_BYTES = 64


@dataclass(frozen=True)
class Encoded:
    """With `output=parameters`, `envelope` is the file less what `parameters` hold."""

    payload: bytes
    header: Header
    distortion: Distortion
    backend: str
    parameters: Schema | None = None
    envelope: bytes | None = None
    fallback_reason: str | None = None

    def stats(self, input_bytes: int) -> EncodeStats:
        return EncodeStats(
            method=method_with_id(self.header.method_id).name,
            shape=list(self.header.shape),
            dtype=self.header.dtype_name,
            bytes=len(self.payload),
            ratio=input_bytes / len(self.payload),
            backend=self.backend,
            fallback_reason=self.fallback_reason,
            **self.distortion._asdict(),
        )

    def document(self, input_bytes: int) -> PayloadDocument | ParametersDocument:
        stats = dict(self.stats(input_bytes))
        if self.parameters is None:
            return PayloadDocument(payload=base64.b64encode(self.payload).decode(), **stats)
        envelope = base64.b64encode(self.envelope).decode() if self.envelope else None
        kind = self.header.kind
        return ParametersDocument(kind=kind, parameters=self.parameters, envelope=envelope, **stats)


def encode_media(media: Media, options: EncodeOptions, runtime: Runtime) -> Encoded:
    check_options(options)

    def encode_on(used: Runtime) -> Encoded:
        reason = None if used is runtime else used.backend.fallback_reason
        return replace(_encode(media, options, used), fallback_reason=reason)

    with single_threaded_blas():
        return runtime.attempt(encode_on)


def _encode(media: Media, options: EncodeOptions, runtime: Runtime) -> Encoded:
    target = resolve_target(options, media)
    if options.quantize and len(_lossless_channels(media, target)) == media.fmt.channels:
        target = LOSSLESS
    meter, side_sections = _split_side_information(media, target, options, runtime)
    metadata = container.pack({}, {int(tag): data for tag, data in media.attachments.items()})
    side = container.pack(side_sections, {}) + metadata
    # Under `auto` any method will do here, since its id does not change a file's length.
    method = LIFSW if options.method == AUTO else method_named(options.method)
    shape, dtype = media.samples.shape, media.samples.dtype

    def write(sections: Sections) -> tuple[bytes, Header]:
        header = Header(method.id, shape, dtype.name, media.kind, media.origin)
        return container.write(header, side + container.pack(sections, {})), header

    source = meter.source
    encoder = MethodEncoder(method, source, meter, options, runtime, lambda s: len(write(s)[0]))
    if options.method == AUTO:
        method, body = encode_with_best(encoder, target)
    else:
        body = encoder.encode_to_target(target) if options.quantize else encoder.encode_textbook()
    encoded = Encoded(*write(body.sections), body.distortion, runtime.backend.name)
    if options.output == "parameters":
        encoded = _with_parameters(encoded, dict(body.sections), side, source, runtime)
    elif options.quantize:
        encoded = _raw_if_smaller(encoded, media, metadata, target, options)
    if target.name == "max_bytes" and len(encoded.payload) > target.value:
        raise UnreachableTargetError(
            f"max_bytes={int(target.value)} cannot be met: the smallest file that method "
            f"{method.name!r} makes of this input is {len(encoded.payload)} bytes."
        )
    return encoded


def _lossless_channels(media: Media, target: Target) -> list[int]:
    """The channels that stay exact under a lossy target: alpha, or a table's time column."""
    # Exact alpha could take any number of bytes, so it cannot be promised along with a size.
    if target == LOSSLESS or (target.name == "max_bytes" and media.origin is not Origin.TABLE):
        return []
    return sorted(media.exact_channels)


def _split_side_information(
    media: Media, target: Target, options: EncodeOptions, runtime: Runtime
) -> tuple[DistortionMeter, Sections]:
    """Return a meter for what is left to the method, and the sections that hold the rest."""
    sections, mask = {}, None
    samples = media.samples.reshape(media.fmt.shape)
    if samples.dtype.kind == "f" and not np.isfinite(samples).all():
        mask = ~np.isfinite(samples)
        sections[Section.GAPS] = pack_nonfinite(samples, mask)
        samples = fill_nonfinite(samples, mask)

    channels = _lossless_channels(media, target)
    if 0 < len(channels) < media.fmt.channels:
        exact = Source.of(samples.take(channels, axis=2), media.kind)
        segments = encode_bounded(exact, 0, options.effort, runtime).segments
        sections[Section.EXACT_CHANNELS] = pack_lossless_channels(channels, segments)
        samples = np.ascontiguousarray(np.delete(samples, channels, axis=2))
        mask = None if mask is None else np.delete(mask, channels, axis=2)

    # A signal's channels may be in different units, which only `quality` is free to respect.
    apart = media.fmt.is_signal and target.name == "quality"
    source = Source.of(samples, media.kind, scale_each_channel=apart)
    # Alpha is pooled with the colours; a time column would only lower the mean error.
    count = samples.size if media.origin is Origin.TABLE else media.samples.size
    count -= 0 if mask is None else int(mask.sum())
    return DistortionMeter(source, mask, count, runtime), sections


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
    encoded: Encoded, media: Media, metadata: bytes, target: Target, options: EncodeOptions
) -> Encoded:
    """Store the samples as they are if coding only grew them.

    A method that was named keeps its own form, which can zoom, for as long as it may.
    """
    size, raw_size = len(encoded.payload), media.samples.nbytes + len(metadata)
    if size <= raw_size:
        return encoded
    stored = container.pack({Section.STORED: pack_raw(media.samples)}, {})
    raw = container.write(encoded.header, metadata + stored)
    over_target = target.name == "max_bytes" and size > target.value
    too_long = over_target or size > raw_size + _MAX_GROWTH_BYTES
    if len(raw) <= size and (too_long or options.method == AUTO):
        return replace(encoded, payload=raw, distortion=EXACT)
    return encoded
