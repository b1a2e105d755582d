"""Decodes `causal` and the residual layer, which is the same stream over a base layer.

Pictures and volumes come in tiles. Signals, and the pictures that tiles do not suit, come in
independent segments of time with a column for each channel. See docs/format/causal.md.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fracpress.backend.runtime import Runtime, spans
from fracpress.bitstream.byte_io import ByteReader
from fracpress.errors import DamagedInputError, InvalidDataError
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.pictures.decoder import decode_picture
from fracpress.methods.causal.signals.decoder import read_channel, replay_channel
from fracpress.methods.causal.signals.settings import MAX_REFERENCE_DISTANCE, Channel
from fracpress.methods.causal.values.corrections import Patches, read_patches, reconstruct
from fracpress.methods.causal.values.mapping import Levels, Mapping, read_mapping
from fracpress.methods.causal.volumes.bitstream import VOLUME_MARK
from fracpress.methods.causal.volumes.decoder import decode_volume
from fracpress.methods.protocol import DecodeParams, Decoder
from fracpress.samples import SampleFormat, Samples
from fracpress.schema import Schema

SEGMENT_LENGTH = 2**19
# A picture that is laid out in columns says so with this first segment.
IN_COLUMNS = b""
# With more channels than this, and than samples, all go in one column.
_MANY_CHANNELS = 64


class Column(Schema):
    mapping: Mapping
    channel: Channel
    patches: Patches = Patches()


class CausalParameters(Schema):
    """Each segment has a column for each channel. A picture is spelled out row after row."""

    method: Literal["causal"] = "causal"
    segments: list[list[Column]] = Field(default_factory=list)


class SegmentBuffers(NamedTuple):
    """Samples x channels: where a segment's decoded values go, and its base layer, if any."""

    decoded: NDArray[Any]
    base: NDArray[Any] | None

    def base_levels(self, column: int, mapping: Mapping) -> Levels | None:
        return None if self.base is None else mapping.base_levels(self.base[:, column])


class CausalDecoder(Decoder[CausalParameters]):
    parameters_type = CausalParameters

    def decode(
        self, segments: list[bytes], fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        return decode_samples(segments, None, fmt, runtime)

    def to_parameters(
        self, segments: list[bytes], fmt: SampleFormat, runtime: Runtime
    ) -> CausalParameters:
        if is_tiled(segments, fmt):
            raise ValueError("Tiles have no parameters until the encoder makes them explicit.")
        readers = _segment_readers(segments, np.empty(fmt.shape, fmt.dtype), None, fmt, runtime)
        return CausalParameters(segments=runtime.map(list, readers))

    def from_parameters(
        self,
        parameters: CausalParameters,
        fmt: SampleFormat,
        params: DecodeParams,
        runtime: Runtime,
    ) -> Samples:
        decoded = np.empty(fmt.shape, fmt.dtype)
        buffers = segment_buffers(decoded, None)
        if len(parameters.segments) != len(buffers):
            raise InvalidDataError(f"segments must hold {len(buffers)} segments for this shape.")
        for number, columns in enumerate(parameters.segments):
            _replay_segment(columns, buffers[number].decoded, f"segments[{number}]", runtime)
        return decoded


CAUSAL = CausalDecoder()


def decode_samples(
    segments: list[bytes], base: Samples | None, fmt: SampleFormat, runtime: Runtime
) -> Samples:
    """With a `base`, the segments are a residual layer."""
    if is_tiled(segments, fmt):
        if base is None and segments and segments[0].startswith(VOLUME_MARK):
            return decode_volume(segments, fmt, runtime)
        return decode_picture(segments, base, fmt, runtime)
    decoded = np.empty(fmt.shape, fmt.dtype)
    readers = _segment_readers(segments, decoded, base, fmt, runtime)
    runtime.map(lambda columns: deque(columns, maxlen=0), readers)  # Runs them, and keeps nothing.
    return decoded


def is_tiled(segments: list[bytes], fmt: SampleFormat) -> bool:
    return not fmt.is_signal and segments[:1] != [IN_COLUMNS]


def is_mostly_channels(shape: tuple[int, ...]) -> bool:
    return shape[2] > max(_MANY_CHANNELS, shape[0] * shape[1])


def as_columns(samples: Samples) -> NDArray[Any]:
    return samples.reshape(-1, 1 if is_mostly_channels(samples.shape) else samples.shape[2])


def segment_spans(length: int) -> list[slice]:
    """As few as will do, of nearly equal length."""
    count = -(-length // SEGMENT_LENGTH)
    return spans(length, -(-length // count))


def segment_buffers(decoded: Samples, base: Samples | None) -> list[SegmentBuffers]:
    columns, base_columns = as_columns(decoded), None if base is None else as_columns(base)
    return [
        SegmentBuffers(columns[span], None if base_columns is None else base_columns[span])
        for span in segment_spans(len(columns))
    ]


def _segment_readers(
    segments: list[bytes],
    decoded: Samples,
    base: Samples | None,
    fmt: SampleFormat,
    runtime: Runtime,
) -> list[Iterator[Column]]:
    buffers, segments = segment_buffers(decoded, base), segments if fmt.is_signal else segments[1:]
    if len(segments) != len(buffers):
        raise DamagedInputError("The file is damaged: its segments do not fit its shape.")
    return [_read_segment(*job, runtime) for job in zip(segments, buffers, strict=True)]


def _read_segment(data: bytes, buffers: SegmentBuffers, runtime: Runtime) -> Iterator[Column]:
    """Decode into `buffers`, yielding each column as it is done."""
    reader = ByteReader(data, "a segment")
    (length, count), dtype = buffers.decoded.shape, buffers.decoded.dtype
    earlier: deque[Integers] = deque(maxlen=MAX_REFERENCE_DISTANCE)
    for number in range(count):
        runtime.checkpoint()
        mapping = read_mapping(reader, length, dtype)
        channel, coded = read_channel(reader, length, earlier)
        earlier.append(coded)
        levels = mapping.clip(coded, buffers.base_levels(number, mapping))
        patches = read_patches(reader, levels, mapping, dtype)
        buffers.decoded[:, number] = reconstruct(levels, mapping, patches, dtype)
        yield Column(mapping=mapping, channel=channel, patches=patches)
    reader.finish()


def _replay_segment(
    columns: list[Column], decoded: NDArray[Any], name: str, runtime: Runtime
) -> None:
    length, count = decoded.shape
    if len(columns) != count:
        raise InvalidDataError(f"{name} must hold {count} columns, not {len(columns)}.")
    earlier: deque[Integers] = deque(maxlen=MAX_REFERENCE_DISTANCE)
    for number, column in enumerate(columns):
        runtime.checkpoint()
        try:
            earlier.append(replay_channel(column.channel, length, earlier))
            levels = column.mapping.clip(earlier[-1])
            decoded[:, number] = reconstruct(levels, column.mapping, column.patches, decoded.dtype)
        except InvalidDataError as error:
            raise InvalidDataError(f"{name}[{number}] is invalid: {error}") from None
