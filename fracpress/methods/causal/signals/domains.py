"""Ranges and their domains: how they are stored, and what a domain hands to its range."""

from fractions import Fraction
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fracpress.backend.jit import inline_internal, kernel
from fracpress.bitstream.byte_io import ByteReader, sized, varint
from fracpress.entropy import range_coder
from fracpress.entropy.binary_model import INTEGER_COUNTERS, Counters, code_unsigned, new_counters
from fracpress.entropy.range_coder import Coder
from fracpress.errors import InvalidDataError
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals.interpolation import lagrange
from fracpress.methods.causal.signals.tracks import DIFFERENCE, DOMAIN, Floats
from fracpress.schema import Schema

# Lags count in quarters of a sample.
PHASES = 4
# Taps see this far ahead in a domain, and interpolation reaches further still.
LOOKAHEAD = 3
_REACH = 4
MIN_LAG = LOOKAHEAD + _REACH + 1
_MAX_LAG = 2**24
WEIGHTS = np.array([lagrange(_REACH, Fraction(phase, PHASES)) for phase in range(PHASES)])
# How much of its domain's average a sample passes on.
_INHERITED = 0.6875

Lags = NDArray[np.int32]
# A row for each sample, after one of zeros for each that interpolation reaches back.
Legacies = NDArray[np.float32]
# What a sample leaves: its difference and then, averaged with what its own domain left, that
# difference, its innovation and the size of its error.
SAMPLE, TEMPLATE, INNOVATION, ERROR = DOMAIN


class Map(Schema):
    """The `size` samples from `range` on are predicted from those `lag` samples earlier."""

    range: Annotated[int, Field(ge=0)]
    size: Annotated[int, Field(ge=1)]
    lag: Annotated[float, Field(ge=MIN_LAG, le=_MAX_LAG, multiple_of=1 / PHASES)]


def lags_of(maps: list[Map], length: int) -> Lags:
    """Each sample's lag in phases, 0 where it has no domain, and zeros to look ahead into."""
    lags = np.zeros(length + LOOKAHEAD, np.int32)
    end = 0
    for number, item in enumerate(maps):
        if not end <= item.range <= length - item.size:
            raise InvalidDataError(
                f"maps[{number}] must lie after the map before it and within the layer's "
                f"{length} samples."
            )
        end = item.range + item.size
        lags[item.range : end] = item.lag * PHASES
    return lags


def new_legacies(length: int) -> Legacies:
    return np.zeros((length + 2 * _REACH, len(DOMAIN)), np.float32)


def pack_maps(maps: list[Map]) -> bytes:
    """Rows of gap, size and lag, each column divided by its greatest common divisor."""
    if not maps:
        return varint(0)
    table = np.array([(item.range, item.size, item.lag * PHASES) for item in maps], np.int64)
    table[1:, 0] -= table[:-1, 0] + table[:-1, 1]
    units = np.maximum(np.gcd.reduce(table), 1)
    coder = range_coder.start_encoder(16 * table.size)
    _code_table(coder, new_counters(3, INTEGER_COUNTERS), table // units)
    fields = b"".join(map(varint, [len(maps), *units.tolist()]))
    return fields + sized([range_coder.finish_encoder(coder)])


def read_maps(reader: ByteReader, length: int) -> list[Map]:
    if not (count := reader.varint()):
        return []
    units = [reader.varint() for _ in range(3)]
    if max(units) > _MAX_LAG * PHASES or count > length // MIN_LAG:
        raise reader.damaged("holds impossible maps")
    table = np.zeros((count, 3), np.int64)
    coder = range_coder.start_decoder(reader.sized())
    _code_table(coder, new_counters(3, INTEGER_COUNTERS), table)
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


@inline_internal
def inherit(now: Floats, legacies: Legacies, place: int, lag: int) -> None:
    """Fill in what the domain of the sample at `place`, LOOKAHEAD from now, has left."""
    position = max((place + _REACH) * PHASES - lag, (_REACH - 1) * PHASES)
    around, phase = legacies[position // PHASES + 1 - _REACH :], position % PHASES
    for column in range(len(DOMAIN)):
        now[DOMAIN[column] + LOOKAHEAD] = around[_REACH - 1 + 2 * phase // PHASES, column]
    if phase:
        for column in range(len(DOMAIN) - 1):
            value = 0.0
            for tap in range(2 * _REACH):
                value += WEIGHTS[phase, tap] * around[tap, column]
            now[DOMAIN[column] + LOOKAHEAD] = value


@inline_internal
def bequeath(
    now: Floats, legacies: Legacies, place: int, innovation: float, error: float, mapped: int
) -> None:
    """Average along the chain of domains, so that one lag brings in many repetitions."""
    legacy, share = legacies[place + _REACH], _INHERITED * mapped
    legacy[0] = now[DIFFERENCE]
    legacy[1] = now[DIFFERENCE] + share * (now[TEMPLATE] - now[DIFFERENCE])
    legacy[2] = innovation + share * (now[INNOVATION] - innovation)
    legacy[3] = error + share * (now[ERROR] - error)
