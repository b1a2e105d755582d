"""A channel: one layer, or a curve through sparse knots and a layer for what the curve misses."""

from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from fracpress.bitstream.byte_io import ByteReader
from fracpress.errors import InvalidDataError
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals.filtered import Guides
from fracpress.methods.causal.signals.interpolation import curve_through, knot_count
from fracpress.methods.causal.signals.layers import read_layer, replay_layer
from fracpress.methods.causal.signals.settings import Layer
from fracpress.schema import Schema

MAX_HALVINGS = 15
MAX_GUIDE_CHANNELS = 2
FARTHEST_GUIDE = 32


class Outline(Schema):
    halvings: Annotated[int, Field(ge=0, le=MAX_HALVINGS)] = 0
    """Above 0, a first layer holds a knot for every 2^halvings samples, in 16ths of a level."""
    guides: Annotated[list[int], Field(max_length=MAX_GUIDE_CHANNELS)] = Field(default_factory=list)
    """The channels that help to predict this one, counted back from it."""

    def pack(self) -> bytes:
        return bytes([self.halvings << 4 | len(self.guides), *self.guides])


class Channel(Outline):
    layers: list[Layer]


# Given its length and guides, and the curve if it lies over one, yields a layer's levels.
NextLayer = Callable[[int, Guides, Integers | None], Integers]


def assemble(
    halvings: int, length: int, rows: tuple[Integers, ...], next_layer: NextLayer
) -> Integers:
    """Walk a channel's layers, be it to encode, decode or replay them. `rows` are its guides."""
    if not halvings:
        return next_layer(length, Guides(rows), None)
    count = knot_count(length, halvings)
    places = np.minimum(np.arange(count) << halvings, length - 1)
    knots = next_layer(count, Guides(tuple(row[places] for row in rows)), None)
    curve = curve_through(knots, halvings, length)
    return curve + next_layer(length, Guides((curve, *rows), least_order=2), curve)


def read_channel(
    reader: ByteReader, length: int, earlier: Sequence[Integers]
) -> tuple[Channel, Integers]:
    halvings, count = divmod(reader.byte(), 16)
    guides = list(reader.take(count))
    if count > MAX_GUIDE_CHANNELS or not _are_at_hand(guides, earlier):
        raise reader.damaged("leans on a channel that is not there")
    layers = []

    def next_layer(size: int, guides: Guides, _curve: Integers | None) -> Integers:
        layer, levels = read_layer(reader, size, guides)
        layers.append(layer)
        return levels

    levels = assemble(halvings, length, tuple(earlier[-back] for back in guides), next_layer)
    return Channel(halvings=halvings, guides=guides, layers=layers), levels


def replay_channel(channel: Channel, length: int, earlier: Sequence[Integers]) -> Integers:
    if not _are_at_hand(channel.guides, earlier):
        raise InvalidDataError(f"guides {channel.guides} must count back to earlier channels.")
    if len(channel.layers) != 1 + bool(channel.halvings):
        raise InvalidDataError("layers must hold two layers with halvings, and one without.")
    layers, rows = iter(channel.layers), tuple(earlier[-back] for back in channel.guides)
    return assemble(
        channel.halvings,
        length,
        rows,
        lambda size, guides, _: replay_layer(next(layers), size, guides),
    )


def _are_at_hand(guides: list[int], earlier: Sequence[Integers]) -> bool:
    return all(1 <= back <= len(earlier) for back in guides)
