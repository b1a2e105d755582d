"""Decodes a channel from a file, or replays it from its parameters. See docs/format/causal.md.

A channel is one layer, or a decimated layer of knots and an enhancement layer over the curve
that interpolates them. A layer is one run of integers under one model.
"""

from collections.abc import Callable, Sequence

import numpy as np

from fracpress.bitstream.byte_io import ByteReader
from fracpress.entropy import range_coder
from fracpress.entropy.range_coder import Coder
from fracpress.errors import InvalidDataError
from fracpress.methods.causal.integers import NONE, Integers
from fracpress.methods.causal.signals import open_loop
from fracpress.methods.causal.signals.cascade import (
    NOT_ENCODING,
    References,
    code_cascade,
    new_dpcm,
)
from fracpress.methods.causal.signals.interpolation import curve_through, knot_count
from fracpress.methods.causal.signals.settings import (
    Channel,
    ChannelHeader,
    Layer,
    is_cascade,
    read_channel_header,
    read_layer_header,
)

# Returns a layer's samples, given its length, its references and the curve if it lies over one.
CodeLayer = Callable[[int, References, Integers | None], Integers]


def code_channel(
    header: ChannelHeader, length: int, references: tuple[Integers, ...], code_layer: CodeLayer
) -> Integers:
    """Go through a channel's layers, to encode, decode or replay them. Return its samples."""
    if not header.halvings:
        return code_layer(length, References(references), None)
    count = knot_count(length, header.halvings)
    positions = np.minimum(np.arange(count) << header.halvings, length - 1)
    knots = code_layer(count, References(tuple(row[positions] for row in references)), None)
    curve = curve_through(knots, header.halvings, length)
    return curve + code_layer(length, References((curve, *references), min_order=2), curve)


def read_channel(
    reader: ByteReader, length: int, earlier: Sequence[Integers]
) -> tuple[Channel, Integers]:
    header, layers = read_channel_header(reader, len(earlier)), []

    def read_layer(size: int, references: References, _curve: Integers | None) -> Integers:
        layers.append(layer := read_layer_header(reader, size))
        return _reconstruct(range_coder.start_decoder(reader.sized()), layer, references)

    samples = code_channel(header, length, _references(header, earlier), read_layer)
    return Channel(halvings=header.halvings, guides=header.guides, layers=layers), samples


def replay_channel(channel: Channel, length: int, earlier: Sequence[Integers]) -> Integers:
    if not channel.references_exist(len(earlier)):
        raise InvalidDataError(f"guides {channel.guides} must count back to earlier channels.")
    if len(channel.layers) != 1 + bool(channel.halvings):
        raise InvalidDataError("layers must hold two layers with halvings, and one without.")
    layers = iter(channel.layers)

    def replay_layer(size: int, references: References, _curve: Integers | None) -> Integers:
        if len((layer := next(layers)).indices) != size:
            raise InvalidDataError(f"A layer has {len(layer.indices)} indices, and needs {size}.")
        return _reconstruct(range_coder.start_encoder(0), layer, references)

    return code_channel(channel, length, _references(channel, earlier), replay_layer)


def read_list(reader: ByteReader, longest: int) -> Integers:
    """Read integers of side information, which are stored as a lossless channel."""
    if (length := reader.varint()) > longest:
        raise reader.damaged("holds a list that is too long")
    return read_channel(reader, length, [])[1] if length else NONE


def _references(header: ChannelHeader, earlier: Sequence[Integers]) -> tuple[Integers, ...]:
    return tuple(earlier[-distance] for distance in header.guides)


def _reconstruct(coder: Coder, layer: Layer, references: References) -> Integers:
    """Return the samples, from the indices that `coder` decodes or else from the layer's own."""
    if is_cascade(layer.model):
        dpcm = new_dpcm(layer, np.empty_like(layer.indices), layer.indices, NOT_ENCODING)
        code_cascade(coder, layer, dpcm, references)
        return dpcm.samples
    open_loop.code_indices(coder, layer, layer.indices)
    return open_loop.dequantise(layer.indices, layer)
