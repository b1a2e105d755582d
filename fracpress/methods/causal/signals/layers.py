"""A layer: one run of integers under one model, encoded, decoded or replayed."""

from typing import NamedTuple

import numpy as np

from fracpress.bitstream.byte_io import ByteReader, sized
from fracpress.entropy import range_coder
from fracpress.entropy.range_coder import Coder
from fracpress.errors import InvalidDataError
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals.domains import lags_of
from fracpress.methods.causal.signals.filtered import Design, Guides, code_filtered
from fracpress.methods.causal.signals.models import FILTERS
from fracpress.methods.causal.signals.quick import code_quick
from fracpress.methods.causal.signals.rounding import integrate, round_levels
from fracpress.methods.causal.signals.samples import NOT_ENCODING, Dpcm
from fracpress.methods.causal.signals.settings import Layer, pack_settings, read_settings
from fracpress.methods.causal.signals.tallied import Tally, code_tallied

_MOST_BYTES_A_SAMPLE = 32


class Packed(NamedTuple):
    data: bytes
    levels: Integers


def pack_layer(layer: Layer, levels: Integers, reach: int, guides: Guides) -> Packed:
    """Return the bytes, and the levels that they decode to."""
    coder = range_coder.start_encoder(_MOST_BYTES_A_SAMPLE * len(levels) + 1024)
    if layer.model in FILTERS:
        recovered = levels.copy()
        # No index is needed again, so each is overwritten by its level.
        _filter(coder, layer, recovered, recovered, reach, guides)
    else:
        indices, recovered = round_levels(levels, layer.trend)
        _code_indices(coder, layer, indices)
    return Packed(pack_settings(layer) + sized([range_coder.finish_encoder(coder)]), recovered)


def read_layer(reader: ByteReader, length: int, guides: Guides) -> tuple[Layer, Integers]:
    layer = read_settings(reader, length)
    return layer, _follow(range_coder.start_decoder(reader.sized()), layer, guides)


def replay_layer(layer: Layer, length: int, guides: Guides) -> Integers:
    if len(layer.indices) != length:
        raise InvalidDataError(f"A layer has {len(layer.indices)} indices, and needs {length}.")
    return _follow(range_coder.start_encoder(0), layer, guides)


def _follow(coder: Coder, layer: Layer, guides: Guides) -> Integers:
    """Return the levels, from the indices of a decoder or else from the layer's own."""
    if layer.model in FILTERS:
        levels = np.empty_like(layer.indices)
        _filter(coder, layer, levels, layer.indices, NOT_ENCODING, guides)
        return levels
    _code_indices(coder, layer, layer.indices)
    return integrate(layer.indices, layer.trend)


def _filter(
    coder: Coder, layer: Layer, levels: Integers, indices: Integers, reach: int, guides: Guides
) -> None:
    differences = np.zeros(layer.order, np.int64)
    differences[:1] = layer.start
    samples = Dpcm(levels, indices, layer.step, reach, differences, layer.centre)
    design = Design(layer.model, layer.pivot, layer.echo)
    code_filtered(coder, samples, design, lags_of(layer.maps, len(levels)), guides)


def _code_indices(coder: Coder, layer: Layer, indices: Integers) -> None:
    if layer.model == "quick":
        code_quick(coder, indices, layer.pivot, layer.taps)
    else:
        tally = Tally(layer.pivot, layer.depth, in_sequence=layer.model == "sequence")
        code_tallied(coder, indices, tally, lags_of(layer.maps, len(indices)))
