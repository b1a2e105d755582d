"""The headers of channels and layers, as the parameters show them and as a file stores them.

See "Channels" and "Layers" in docs/format/causal.md. The schemas' docstrings are published in
OpenAPI, where this module's path is part of the name of `Layer`.
"""

from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import Field

from fracpress.backend.jit import kernel
from fracpress.bitstream.byte_io import ByteReader, signed_varint, sized, varint
from fracpress.bitstream.container import unknown_id
from fracpress.entropy import range_coder
from fracpress.entropy.binary_model import INTEGER_COUNTERS, Counters, code_unsigned, new_counters
from fracpress.entropy.range_coder import Coder
from fracpress.methods.causal.integers import NONE, Integer, IntegerList, Integers, wrapped
from fracpress.schema import Schema

# A model's position here is its id in a file.
ModelName = Literal["quick", "histogram", "sequence", "sparse", "standard", "deep"]
_MODELS: tuple[ModelName, ...] = get_args(ModelName)

MAX_HALVINGS = 15
MAX_REFERENCES = 2
MAX_REFERENCE_DISTANCE = 32
MAX_ORDER = 15
MAX_PIVOT = 62
MAX_DEPTH = 20
_MAX_STEP = 2**32
LPC_TAPS = 8
_LMS_TAP_UNIT = 8
# Lags count in quarters of a sample.
PHASES = 4
MIN_LAG, _MAX_LAG = 8, 2**24
# Gap, size and lag.
_MAP_FIELDS = 3


class Map(Schema):
    """The `size` samples from `range` on are predicted from those `lag` samples earlier."""

    range: Annotated[int, Field(ge=0)]
    size: Annotated[int, Field(ge=1)]
    lag: Annotated[float, Field(ge=MIN_LAG, le=_MAX_LAG, multiple_of=1 / PHASES)]


class Layer(Schema):
    """Each sample is its index times `step`, plus its trend and any filter's prediction."""

    model: ModelName
    order: Annotated[int, Field(ge=0, le=MAX_ORDER)]
    """The model predicts the differences of this order, less `centre`."""
    centre: Integer
    start: Integer
    """The sample before the first."""
    step: Annotated[int, Field(ge=1, le=_MAX_STEP)]
    pivot: Annotated[int, Field(ge=0, le=MAX_PIVOT)]
    """The differences are about 2 to this power steps."""
    taps: Annotated[list[Integer], Field(max_length=LPC_TAPS)] = Field(default_factory=list)
    """The filter with which `quick` aims at an index, latest index first, in 1024ths."""
    depth: Annotated[int, Field(ge=1, le=MAX_DEPTH)] = 1
    """`histogram` and `sequence` learn this many bits of an index below its leading one."""
    echo: Annotated[int, Field(ge=0, le=255 * _LMS_TAP_UNIT, multiple_of=_LMS_TAP_UNIT)] = 0
    """The filtered models weigh this many past errors."""
    maps: list[Map] = Field(default_factory=list)
    indices: IntegerList = Field(default_factory=NONE.copy)


class ChannelHeader(Schema):
    halvings: Annotated[int, Field(ge=0, le=MAX_HALVINGS)] = 0
    """Above 0, a first layer holds a knot for every 2^halvings samples, in 16ths of a level."""
    guides: Annotated[list[int], Field(max_length=MAX_REFERENCES)] = Field(default_factory=list)
    """The channels that help to predict this one, counted back from it."""

    def pack(self) -> bytes:
        return bytes([self.halvings << 4 | len(self.guides), *self.guides])

    def references_exist(self, earlier_channels: int) -> bool:
        return all(1 <= distance <= earlier_channels for distance in self.guides)


class Channel(ChannelHeader):
    layers: list[Layer]


def is_cascade(model: ModelName) -> bool:
    """Whether the model predicts in a closed loop, by a cascade of adaptive filters."""
    return model in ("sparse", "standard", "deep")


def read_channel_header(reader: ByteReader, earlier_channels: int) -> ChannelHeader:
    halvings, count = divmod(reader.byte(), 16)
    distances = list(reader.take(count))
    if count <= MAX_REFERENCES:
        header = ChannelHeader(halvings=halvings, guides=distances)
        if header.references_exist(earlier_channels):
            return header
    raise reader.damaged("leans on a channel that is not there")


def pack_layer_header(layer: Layer) -> bytes:
    """All but the indices."""
    model = bytes([_MODELS.index(layer.model) << 4 | layer.order, layer.pivot])
    trend = signed_varint(layer.centre) + signed_varint(layer.start) + varint(layer.step)
    if layer.model == "quick":
        return model + trend + bytes([len(layer.taps)]) + b"".join(map(signed_varint, layer.taps))
    extent = layer.echo // _LMS_TAP_UNIT if is_cascade(layer.model) else layer.depth
    return model + trend + bytes([extent]) + _pack_maps(layer.maps)


def read_layer_header(reader: ByteReader, length: int) -> Layer:
    """Return a layer whose indices are zeros."""
    (model_id, order), pivot = divmod(reader.byte(), 16), reader.byte()
    if model_id >= len(_MODELS):
        raise unknown_id("signal model", model_id)
    centre, start, step = reader.signed_varint(), reader.signed_varint(), reader.varint()
    if not (pivot <= MAX_PIVOT and 1 <= step <= _MAX_STEP):
        raise reader.damaged("has a layer with impossible settings")
    return Layer(
        model=_MODELS[model_id],
        order=order,
        centre=wrapped(centre),
        start=wrapped(start),
        step=step,
        pivot=pivot,
        indices=np.zeros(length, np.int64),
        **_read_model_fields(reader, _MODELS[model_id], length),
    )


def _read_model_fields(reader: ByteReader, model: ModelName, length: int) -> dict[str, Any]:
    extent = reader.byte()
    if is_cascade(model):
        return {"echo": extent * _LMS_TAP_UNIT, "maps": _read_maps(reader, length)}
    if model == "quick" and extent <= LPC_TAPS:
        return {"taps": [wrapped(reader.signed_varint()) for _ in range(extent)]}
    if model != "quick" and 1 <= extent <= MAX_DEPTH:
        return {"depth": extent, "maps": _read_maps(reader, length)}
    raise reader.damaged("has a layer with impossible settings")


def _pack_maps(maps: list[Map]) -> bytes:
    """Rows of gap, size and lag, each column divided by its greatest common divisor."""
    if not maps:
        return varint(0)
    table = np.array([(item.range, item.size, item.lag * PHASES) for item in maps], np.int64)
    table[1:, 0] -= table[:-1, 0] + table[:-1, 1]
    units = np.maximum(np.gcd.reduce(table), 1)
    coder = range_coder.start_encoder(16 * table.size)
    _code_table(coder, new_counters(_MAP_FIELDS, INTEGER_COUNTERS), table // units)
    fields = b"".join(map(varint, [len(maps), *units.tolist()]))
    return fields + sized([range_coder.finish_encoder(coder)])


def _read_maps(reader: ByteReader, length: int) -> list[Map]:
    if not (count := reader.varint()):
        return []
    units = [reader.varint() for _ in range(_MAP_FIELDS)]
    if max(units) > _MAX_LAG * PHASES or count > length // MIN_LAG:
        raise reader.damaged("holds impossible maps")
    table = np.zeros((count, _MAP_FIELDS), np.int64)
    coder = range_coder.start_decoder(reader.sized())
    _code_table(coder, new_counters(_MAP_FIELDS, INTEGER_COUNTERS), table)
    maps, end = [], 0
    for gap, size, lag in (table * units).tolist():
        end += gap + size
        if not (size and end <= length and MIN_LAG <= lag / PHASES <= _MAX_LAG):
            raise reader.damaged("holds a map that leaves the signal")
        maps.append(Map(range=end - size, size=size, lag=lag / PHASES))
    return maps


@kernel
def _code_table(coder: Coder, counters: Counters, table: Integers) -> None:
    for row in range(len(table)):
        for column in range(table.shape[1]):
            table[row, column] = code_unsigned(coder, counters[column], table[row, column])
