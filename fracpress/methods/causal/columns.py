"""The layout for signals: independent segments of time, each a column of samples a channel."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime, spans
from fracpress.bitstream.byte_io import ByteReader
from fracpress.errors import InvalidDataError
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals.channels import (
    FARTHEST_GUIDE,
    Channel,
    read_channel,
    replay_channel,
)
from fracpress.methods.causal.signals.encoder import encode_channel
from fracpress.methods.causal.signals.tools import Tools
from fracpress.methods.causal.values.choice import Goal, choose_fit
from fracpress.methods.causal.values.mapping import Mapping, read_mapping
from fracpress.methods.causal.values.patches import Patches, pack_patches, read_patches, restore
from fracpress.methods.causal.values.scales import Levels
from fracpress.schema import Schema

SEGMENT_LENGTH = 2**19


class Column(Schema):
    mapping: Mapping
    channel: Channel
    patches: Patches = Patches()


class Table(NamedTuple):
    """Samples x channels: where decoded values go, and what they are a residual over, if any."""

    decoded: NDArray[Any]
    base: NDArray[Any] | None

    def segments(self) -> list["Table"]:
        return [
            Table(self.decoded[span], None if self.base is None else self.base[span])
            for span in segment_spans(len(self.decoded))
        ]

    def beneath(self, number: int, mapping: Mapping) -> Levels | None:
        return None if self.base is None else mapping.levels_near(self.base[:, number])


def segment_spans(length: int) -> list[slice]:
    """As few as will do, of nearly equal length."""
    count = -(-length // SEGMENT_LENGTH)
    return spans(length, -(-length // count))


def encode_segment(
    values: NDArray[Any], table: Table, goals: list[Goal], tools: Tools, runtime: Runtime
) -> bytes:
    earlier: deque[Integers] = deque(maxlen=FARTHEST_GUIDE)
    parts = []
    for number, goal in enumerate(goals):
        column = np.ascontiguousarray(values[:, number])
        fit = choose_fit(column, goal)
        levels = fit.levels(column).astype(np.int64, copy=False)
        mapping = fit.mapping(levels)
        beneath = table.beneath(number, mapping)
        if beneath is not None:
            levels -= beneath
        data, coded = encode_channel(levels, fit.tolerance, earlier, tools, runtime)
        earlier.append(coded)
        levels = mapping.clip(coded, beneath)
        patches = fit.patches(column, levels)
        table.decoded[:, number] = restore(levels, mapping, patches, column.dtype)
        parts += [mapping.pack(runtime), data]
        parts.append(pack_patches(patches, levels, mapping, column.dtype, runtime))
    return b"".join(parts)


def read_segment(data: bytes, table: Table, runtime: Runtime) -> Iterator[Column]:
    """Decode into `table`, yielding each column as it is done."""
    reader = ByteReader(data, "a segment")
    (length, count), dtype = table.decoded.shape, table.decoded.dtype
    earlier: deque[Integers] = deque(maxlen=FARTHEST_GUIDE)
    for number in range(count):
        runtime.checkpoint()
        mapping = read_mapping(reader, length, dtype)
        channel, coded = read_channel(reader, length, earlier)
        earlier.append(coded)
        levels = mapping.clip(coded, table.beneath(number, mapping))
        patches = read_patches(reader, levels, mapping, dtype)
        table.decoded[:, number] = restore(levels, mapping, patches, dtype)
        yield Column(mapping=mapping, channel=channel, patches=patches)
    reader.finish()


def replay_segment(
    columns: list[Column], decoded: NDArray[Any], name: str, runtime: Runtime
) -> None:
    length, count = decoded.shape
    if len(columns) != count:
        raise InvalidDataError(f"{name} must hold {count} columns, not {len(columns)}.")
    earlier: deque[Integers] = deque(maxlen=FARTHEST_GUIDE)
    for number, column in enumerate(columns):
        runtime.checkpoint()
        try:
            earlier.append(replay_channel(column.channel, length, earlier))
            levels = column.mapping.clip(earlier[-1])
            decoded[:, number] = restore(levels, column.mapping, column.patches, decoded.dtype)
        except InvalidDataError as error:
            raise InvalidDataError(f"{name}[{number}] is invalid: {error}") from None
