"""From samples to a .frac file."""

from dataclasses import dataclass, replace

from fracpress.backend.blas import single_threaded_blas
from fracpress.backend.runtime import Runtime
from fracpress.bitstream import container
from fracpress.bitstream import lossless_channels as spared
from fracpress.bitstream import nonfinite as gaps
from fracpress.bitstream.byte_io import ByteReader
from fracpress.bitstream.container import Header, Section
from fracpress.encoder import method_selection as selection
from fracpress.encoder.distortion import EXACT, Distortion, DistortionMeter
from fracpress.encoder.targets import LOSSLESS, Job, Outcome, Sections, Target, resolve_target
from fracpress.errors import InvalidOptionError, UnreachableTargetError
from fracpress.media.model import Media, Origin
from fracpress.methods.registry import AUTO, Method, method_named
from fracpress.options import CommonOptions, EncodeOptions
from fracpress.samples import Source
from fracpress.schema import Schema

# No file is longer than its raw samples and metadata by more than this, parameters aside.
_MAX_GROWTH = 64


@dataclass(frozen=True)
class Encoded:
    """With `output=parameters`, `envelope` is the file less what `parameters` spell out."""

    payload: bytes
    header: Header
    fidelity: Distortion
    backend: str
    parameters: Schema | None = None
    envelope: bytes | None = None
    fallback_reason: str | None = None


def check_options(options: EncodeOptions) -> None:
    """Refuse what does not apply to the method. It needs no input, so it can come first."""
    method = None if options.method == AUTO else method_named(options.method)
    plain = method.options if method else ()
    textbook = method.textbook_options if method else None
    if textbook is None and not options.quantize:
        raise InvalidOptionError(
            f"Option 'quantize' does not apply to method {options.method!r}, which has no "
            "textbook mode. Name a method that has one."
        )
    allowed = plain if options.quantize else textbook or ()
    for name in sorted(options.given() - set(CommonOptions.model_fields) - set(allowed)):
        remedy = "Add quantize=false" if name in (textbook or ()) else "Leave it out"
        raise InvalidOptionError(
            f"Option {name!r} does not apply to method {options.method!r} here. {remedy}."
        )


def encode_media(media: Media, options: EncodeOptions, runtime: Runtime) -> Encoded:
    check_options(options)

    def encode_on(used: Runtime) -> Encoded:
        reason = None if used is runtime else used.backend.fallback_reason
        return replace(_encode(media, options, used), fallback_reason=reason)

    with single_threaded_blas():
        return runtime.attempt(encode_on)


def _encode(media: Media, options: EncodeOptions, runtime: Runtime) -> Encoded:
    target = resolve_target(options, media)
    if options.quantize and len(spared.channels_to_spare(media, target)) == media.fmt.channels:
        target = LOSSLESS
    gauge, side_sections = _set_aside(media, target, options, runtime)
    metadata = container.pack({}, {int(tag): data for tag, data in media.attachments.items()})
    side = container.pack(side_sections, {}) + metadata

    def header_of(method: Method) -> Header:
        samples = media.samples
        return Header(method.id, samples.shape, samples.dtype.name, media.kind, media.origin)

    def file(method: Method, sections: Sections) -> bytes:
        return container.write(header_of(method), side + container.pack(sections, {}))

    method = selection.FIRST_GUESS if options.method == AUTO else method_named(options.method)
    job = Job(method, gauge, options, lambda sections: len(file(method, sections)))
    if options.method == AUTO:
        job, outcome = selection.meet_with_best(job, target)
    else:
        outcome = job.meet(target) if options.quantize else job.textbook()
    payload = file(job.method, outcome.sections)
    encoded = Encoded(payload, header_of(job.method), outcome.fidelity, runtime.backend.name)
    if options.output == "parameters":
        encoded = _with_parameters(encoded, job, outcome, side)
    elif options.quantize:
        encoded = _raw_if_better(encoded, media, metadata, target, options)
    if target.name == "max_bytes" and len(encoded.payload) > target.value:
        raise UnreachableTargetError(
            f"max_bytes={int(target.value)} cannot be met: the smallest file that method "
            f"{job.method.name!r} makes of this input is {len(encoded.payload)} bytes."
        )
    return encoded


def _set_aside(
    media: Media, target: Target, options: EncodeOptions, runtime: Runtime
) -> tuple[DistortionMeter, Sections]:
    """Split off what must stay exact. Return the gauge of the rest, and the sections for that."""
    sections = {}
    grid = media.samples.reshape(media.fmt.shape)
    missing = gaps.find_gaps(grid)
    if missing is not None:
        sections[Section.GAPS] = gaps.pack_gaps(grid, missing)
        grid = gaps.fill_gaps(grid, missing)

    channels = spared.channels_to_spare(media, target)
    if 0 < len(channels) < media.fmt.channels:
        sections[Section.EXACT_CHANNELS] = spared.pack_spared(
            grid, channels, media.kind, options.effort, runtime
        )
        grid = spared.without(grid, channels)
        missing = None if missing is None else spared.without(missing, channels)

    # A signal's channels may be in different units, which only `quality` is free to respect.
    apart = media.fmt.is_signal and target.name == "quality"
    source = Source.of(grid, media.kind, scale_each_channel=apart)
    # Alpha is pooled with the colours; a time column would only flatter the figures.
    count = grid.size if media.origin is Origin.TABLE else media.samples.size
    count -= 0 if missing is None else int(missing.sum())
    return DistortionMeter(source, missing, count, runtime), sections


def _with_parameters(encoded: Encoded, job: Job, outcome: Outcome, side: bytes) -> Encoded:
    method: Method = job.method
    source, runtime = job.gauge.source, job.gauge.runtime
    sections = dict(outcome.sections)
    if Section.TEXTBOOK in sections:
        parameters = method.decoder.parameters_type.model_validate_json(
            sections.pop(Section.TEXTBOOK)
        )
    else:
        segments = ByteReader(sections.pop(Section.SEGMENTS), "the segments").all_sized()
        described = method.decoder.to_parameters(segments, source.fmt, runtime)
        parameters = method.encoder.assess(described, source, runtime)
    entries = side + container.pack(sections, {})
    needed = entries or encoded.header.origin_id != Origin.ARRAY
    envelope = container.write(encoded.header, entries) if needed else None
    return replace(encoded, parameters=parameters, envelope=envelope)


def _raw_if_better(
    encoded: Encoded, media: Media, metadata: bytes, target: Target, options: EncodeOptions
) -> Encoded:
    """Store the samples as they are if coding only grew them.

    A method that was named keeps its own form, which can zoom, for as long as it may.
    """
    size, raw_size = len(encoded.payload), media.samples.nbytes + len(metadata)
    if size <= raw_size:
        return encoded
    samples = media.samples.astype(media.samples.dtype.newbyteorder("<"), copy=False).tobytes()
    raw = container.write(encoded.header, metadata + container.pack({Section.STORED: samples}, {}))
    too_long = size > raw_size + _MAX_GROWTH or (target.name == "max_bytes" and size > target.value)
    if len(raw) <= size and (too_long or options.method == AUTO):
        return replace(encoded, payload=raw, fidelity=EXACT)
    return encoded
