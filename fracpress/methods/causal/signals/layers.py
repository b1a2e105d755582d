"""A layer: one run of integers under one model, in a file and in the parameters."""

from typing import Annotated, NamedTuple, get_args

import numpy as np
from pydantic import Field

from fracpress.coding import range_coder
from fracpress.coding.container import unknown_id
from fracpress.coding.range_coder import Coder
from fracpress.errors import InvalidDataError
from fracpress.fields import FieldReader, signed_varint, sized, varint
from fracpress.methods.causal.integers import NONE, Integer, IntegerList, Integers, wrapped
from fracpress.methods.causal.signals.domains import Map, lags_of, pack_maps, read_maps
from fracpress.methods.causal.signals.filtered import Guides, code_filtered
from fracpress.methods.causal.signals.models import FILTERS, ModelName
from fracpress.methods.causal.signals.quick import TAPS, code_quick
from fracpress.methods.causal.signals.samples import NOT_ENCODING, Samples
from fracpress.methods.causal.signals.tallied import Tally, code_tallied
from fracpress.terms import Terms

MAX_ORDER = 15
MAX_PIVOT = 62
MAX_DEPTH = 20
_MAX_STEP = 2**32
_MOST_BYTES_A_SAMPLE = 32
_MODELS: tuple[ModelName, ...] = get_args(ModelName)


class Layer(Terms):
    """Each sample is its prediction plus its index times `step`."""

    model: ModelName
    order: Annotated[int, Field(ge=0, le=MAX_ORDER)]
    """The model predicts the differences of this order, less `centre`."""
    centre: Integer
    start: Integer
    """The sample before the first."""
    step: Annotated[int, Field(ge=1, le=_MAX_STEP)]
    pivot: Annotated[int, Field(ge=0, le=MAX_PIVOT)]
    """The differences are about 2 to this power steps."""
    depth: Annotated[int, Field(ge=1, le=MAX_DEPTH)] = 1
    """`histogram` and `sequence` learn this many bits of an index below its leading one."""
    taps: Annotated[list[Integer], Field(max_length=TAPS)] = Field(default_factory=list)
    """The fixed filter of the `quick` model, latest sample first, in 1024ths."""
    maps: list[Map] = Field(default_factory=list)
    indices: IntegerList = Field(default_factory=NONE.copy)


class Packed(NamedTuple):
    data: bytes
    levels: Integers


def pack_layer(layer: Layer, levels: Integers, reach: int, guides: Guides) -> Packed:
    """Return the bytes, and the levels that they decode to."""
    recovered = levels.copy()
    coder = range_coder.start_encoder(_MOST_BYTES_A_SAMPLE * len(levels) + 1024)
    # Only one model looks back at indices. For the rest each level overwrites its own.
    indices = np.empty_like(levels) if layer.model == "sequence" else recovered
    _run(coder, layer, _samples(layer, recovered, indices, reach), guides)
    fields = [
        bytes([_MODELS.index(layer.model) << 4 | layer.order, layer.pivot, layer.depth]),
        signed_varint(layer.centre) + signed_varint(layer.start) + varint(layer.step),
        _pack_taps(layer.taps) if layer.model == "quick" else pack_maps(layer.maps),
        sized([range_coder.finish_encoder(coder)]),
    ]
    return Packed(b"".join(fields), recovered)


def read_layer(reader: FieldReader, length: int, guides: Guides) -> tuple[Layer, Integers]:
    (model_id, order), (pivot, depth) = divmod(reader.byte(), 16), reader.take(2)
    if model_id >= len(_MODELS):
        raise unknown_id("signal model", model_id)
    centre, start, step = reader.signed_varint(), reader.signed_varint(), reader.varint()
    if not (pivot <= MAX_PIVOT and 1 <= depth <= MAX_DEPTH and 1 <= step <= _MAX_STEP):
        raise reader.damaged("has a layer with impossible settings")
    model = _MODELS[model_id]
    layer = Layer(
        model=model,
        order=order,
        centre=wrapped(centre),
        start=wrapped(start),
        step=step,
        pivot=pivot,
        depth=depth,
        taps=_read_taps(reader) if model == "quick" else [],
        maps=[] if model == "quick" else read_maps(reader, length),
        indices=np.zeros(length, np.int64),
    )
    return layer, _follow(range_coder.start_decoder(reader.sized()), layer, guides)


def replay_layer(layer: Layer, length: int, guides: Guides) -> Integers:
    if len(layer.indices) != length:
        raise InvalidDataError(f"A layer has {len(layer.indices)} indices, and needs {length}.")
    return _follow(range_coder.start_encoder(0), layer, guides)


def _pack_taps(taps: list[int]) -> bytes:
    return bytes([len(taps)]) + b"".join(map(signed_varint, taps))


def _read_taps(reader: FieldReader) -> list[int]:
    if (count := reader.byte()) > TAPS:
        raise reader.damaged("has too long a filter")
    return [wrapped(reader.signed_varint()) for _ in range(count)]


def _follow(coder: Coder, layer: Layer, guides: Guides) -> Integers:
    levels = np.empty_like(layer.indices)
    _run(coder, layer, _samples(layer, levels, layer.indices, NOT_ENCODING), guides)
    return levels


def _samples(layer: Layer, levels: Integers, indices: Integers, reach: int) -> Samples:
    differences = np.zeros(layer.order, np.int64)
    differences[:1] = layer.start
    return Samples(levels, indices, layer.step, reach, differences, layer.centre)


def _run(coder: Coder, layer: Layer, samples: Samples, guides: Guides) -> None:
    if layer.model == "quick":
        return code_quick(coder, samples, layer.pivot, layer.taps)
    lags = lags_of(layer.maps, len(samples.levels))
    if layer.model in FILTERS:
        return code_filtered(coder, samples, layer.pivot, lags, layer.model, guides)
    tally = Tally(layer.pivot, layer.depth, in_sequence=layer.model == "sequence")
    return code_tallied(coder, samples, tally, lags)
