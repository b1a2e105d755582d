"""The maps of a .frac file's first plane, as ranges and domains on the picture or the signal."""

from collections.abc import Callable, Iterator
from typing import Any

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader
from fracpress.bitstream.container import Section
from fracpress.bitstream.sections import unpack_lossless_channels
from fracpress.jobs.encode import PARAMETER_BYTES_PER_SAMPLE
from fracpress.jobs.job import Reply, Upload
from fracpress.jobs.limits import JobLimits
from fracpress.jobs.uploads import unpack
from fracpress.json_format import parse_encoded
from fracpress.methods.causal.decoder import CausalParameters, segment_spans
from fracpress.methods.causal.signals.settings import Map
from fracpress.methods.lifsm.parameters import LifsmParameters, Rectangle
from fracpress.methods.lifsw.bitstream import layout_of
from fracpress.methods.lifsw.maps import SUBTREE_LEVELS, Subtrees
from fracpress.methods.lifsw.parameters import LifswParameters
from fracpress.methods.registry import method_with_id
from fracpress.options import Options
from fracpress.samples import SampleFormat
from fracpress.schema import Schema


class Outline(Schema):
    range: Rectangle
    domain: Rectangle | None
    alpha: float = 1
    isometry: int = 0


def _outliner_for(
    method: str, fmt: SampleFormat
) -> Callable[[Any, SampleFormat], Iterator[Outline]] | None:
    """None if the method's files hold no maps. In a picture, `causal` finds them as it decodes."""
    if method == "causal" and fmt.is_signal:
        return _runs
    return _blocks if method == "lifsm" else _subtrees if method == "lifsw" else None


def _blocks(parameters: LifsmParameters, fmt: SampleFormat) -> Iterator[Outline]:
    for block in parameters.maps:
        if block.channel == 0:
            yield Outline.model_validate(block, from_attributes=True)


def _subtrees(parameters: LifswParameters, fmt: SampleFormat) -> Iterator[Outline]:
    subtrees = Subtrees.of(layout_of(fmt))
    rows, columns = subtrees.root

    def support(row: int, column: int, level: int) -> Rectangle:
        height = 1 if subtrees.line else rows << level
        return Rectangle(
            top=row << level, left=column << level, height=height, width=columns << level
        )

    for each in parameters.maps:
        yield Outline(
            range=support(each.range[0] * rows, each.range[1] * columns, SUBTREE_LEVELS),
            domain=support(each.domain[0], each.domain[1], SUBTREE_LEVELS + 1),
            alpha=each.alpha,
        )


def _runs(parameters: CausalParameters, fmt: SampleFormat) -> Iterator[Outline]:
    for span, (first, *_) in zip(segment_spans(fmt.width), parameters.segments, strict=False):
        # A base layer is decimated, and the layer over it is not.
        spacings = (2**first.channel.halvings, 1)
        for layer, spacing in zip(first.channel.layers, spacings, strict=False):
            yield from filter(None, (_run(each, span.start, spacing) for each in layer.maps))


def _run(run: Map, offset: int, spacing: int) -> Outline | None:
    """Less the first samples of a segment, which have no past to be predicted from."""
    lag = round(run.lag * spacing)
    start, end = max(run.range * spacing, lag), (run.range + run.size) * spacing
    if start >= end:
        return None
    return Outline(
        range=Rectangle(left=offset + start, width=end - start),
        domain=Rectangle(left=offset + start - lag, width=end - start),
    )


class Partition(Schema):
    maps: list[Outline]


def partition_upload(upload: Upload, limits: JobLimits, runtime: Runtime) -> Reply:
    submission = unpack(upload, limits, runtime)
    submission.options(Options)  # There are none, so this refuses any.
    limits = limits.with_extra(PARAMETER_BYTES_PER_SAMPLE)
    file = parse_encoded(submission.content, limits).container
    method, fmt = method_with_id(file.header.method_id), file.header.fmt
    outliner = _outliner_for(method.name, fmt)
    if outliner is None or Section.SEGMENTS not in file.sections:
        return Reply.of(Partition(maps=[]))
    if Section.EXACT_CHANNELS in file.sections:
        exact, _ = unpack_lossless_channels(file.sections[Section.EXACT_CHANNELS], fmt)
        fmt = fmt.with_channels(fmt.channels - len(exact))
    segments = ByteReader(file.sections[Section.SEGMENTS], "the list of segments").all_sized()
    parameters = method.decoder.to_parameters(segments, fmt, runtime)
    return Reply.of(Partition(maps=list(outliner(parameters, fmt))))
