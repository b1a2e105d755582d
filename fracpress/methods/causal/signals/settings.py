"""What describes a layer, in the parameters and in a file."""

from typing import Annotated, Any, get_args

import numpy as np
from pydantic import Field

from fracpress.bitstream.byte_io import ByteReader, signed_varint, varint
from fracpress.bitstream.container import unknown_id
from fracpress.methods.causal.integers import NONE, Integer, IntegerList, wrapped
from fracpress.methods.causal.signals.domains import Map, pack_maps, read_maps
from fracpress.methods.causal.signals.models import FILTERS, ModelName
from fracpress.methods.causal.signals.quick import TAPS
from fracpress.methods.causal.signals.rounding import Trend
from fracpress.schema import Schema

MAX_ORDER = 15
MAX_PIVOT = 62
MAX_DEPTH = 20
_MAX_STEP = 2**32
_ECHO_UNIT = 8
_MODELS: tuple[ModelName, ...] = get_args(ModelName)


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
    taps: Annotated[list[Integer], Field(max_length=TAPS)] = Field(default_factory=list)
    """The filter with which `quick` aims at an index, latest index first, in 1024ths."""
    depth: Annotated[int, Field(ge=1, le=MAX_DEPTH)] = 1
    """`histogram` and `sequence` learn this many bits of an index below its leading one."""
    echo: Annotated[int, Field(ge=0, le=255 * _ECHO_UNIT, multiple_of=_ECHO_UNIT)] = 0
    """The filtered models weigh this many past errors."""
    maps: list[Map] = Field(default_factory=list)
    indices: IntegerList = Field(default_factory=NONE.copy)

    @property
    def trend(self) -> Trend:
        return Trend(self.order, self.centre, self.start, self.step)


def pack_settings(layer: Layer) -> bytes:
    """All but the indices."""
    model = bytes([_MODELS.index(layer.model) << 4 | layer.order, layer.pivot])
    trend = signed_varint(layer.centre) + signed_varint(layer.start) + varint(layer.step)
    if layer.model == "quick":
        return model + trend + bytes([len(layer.taps)]) + b"".join(map(signed_varint, layer.taps))
    extent = layer.echo // _ECHO_UNIT if layer.model in FILTERS else layer.depth
    return model + trend + bytes([extent]) + pack_maps(layer.maps)


def read_settings(reader: ByteReader, length: int) -> Layer:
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
        **_read_own_settings(reader, _MODELS[model_id], length),
    )


def _read_own_settings(reader: ByteReader, model: ModelName, length: int) -> dict[str, Any]:
    extent = reader.byte()
    if model in FILTERS:
        return {"echo": extent * _ECHO_UNIT, "maps": read_maps(reader, length)}
    if model == "quick" and extent <= TAPS:
        return {"taps": [wrapped(reader.signed_varint()) for _ in range(extent)]}
    if model != "quick" and 1 <= extent <= MAX_DEPTH:
        return {"depth": extent, "maps": read_maps(reader, length)}
    raise reader.damaged("has a layer with impossible settings")
