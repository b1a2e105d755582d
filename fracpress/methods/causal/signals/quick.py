"""The fastest model: a fixed filter, and Rice's code with an adaptive quotient."""

import numpy as np
from numpy.typing import NDArray

from fracpress.coding.range_coder import (
    CERTAIN,
    Coder,
    code_interval,
    code_uniform,
    peek_cumulative,
)
from fracpress.methods.causal.signals.samples import Samples, expect, index_at, settle
from fracpress.methods.causal.signals.tracks import Floats
from gpu.jit import inlined, kernel

TAPS = 8
TAP_SCALE = 1024
_SILENCE = (0.0,) * TAPS

# The last symbol is an escape. A row holds the mass below each symbol, then how often it was used.
_SYMBOLS = 16
_FINE_BITS = 14
_MASS = CERTAIN - _SYMBOLS << _FINE_BITS
_SLOWEST_RATE = 9
# Contexts are half octaves of the recent magnitude, from this many below 1.
_QUIETEST = 14
_CONTEXTS = _QUIETEST + 2 * 62

Tables = NDArray[np.int32]


def code_quick(coder: Coder, samples: Samples, pivot: int, taps: list[int]) -> None:
    weights = np.zeros(TAPS)
    weights[: len(taps)] = [tap / TAP_SCALE for tap in taps]
    first = [_MASS - _MASS * 3**symbol // 4**symbol for symbol in range(_SYMBOLS)]
    tables = np.tile(np.array([*first, 0], np.int32), (_CONTEXTS, 1))
    _code(coder, samples, 2.0**pivot, weights, tables)


@kernel
def _code(coder: Coder, samples: Samples, recent: float, weights: Floats, tables: Tables) -> None:
    past = _SILENCE
    usual = recent
    for place in range(len(samples.levels)):
        prediction = 0.0
        for tap in range(TAPS - 1, -1, -1):
            prediction += weights[tap] * past[tap]
        nearest = np.rint(prediction) if abs(prediction) < 2.0**62 else 0.0
        halves = (np.float64(recent + usual).view(np.int64) >> 51) - 2 * 1024
        context = min(max(halves + _QUIETEST, 0), _CONTEXTS - 1)
        shift = max(context - _QUIETEST - 1 >> 1, 0)

        index = index_at(samples, place, expect(samples, int(nearest)))
        index = _code_index(coder, tables[context], shift, index)
        settle(samples, place, int(nearest), index)
        # Numba cannot unpack into a tuple here.
        past = (nearest + float(index) * samples.step,) + past[:-1]  # noqa: RUF005
        magnitude = min(abs(float(index)), 16 * (recent + 1)) + 2.0**-30
        recent += (magnitude - recent) / 4
        usual += (magnitude - usual) / 32


@inlined
def _code_index(coder: Coder, table: Tables, shift: int, index: int) -> int:
    negative = int(index < 0)
    magnitude = index ^ -negative
    folded = min(magnitude >> max(shift - 1, 0), _SYMBOLS)
    symbol = min(folded if shift else 2 * folded + negative, _SYMBOLS - 1)
    symbol = _code_symbol(coder, table, symbol)
    if symbol == _SYMBOLS - 1:
        width = 0
        while magnitude >> width:
            width += 1
        width = code_uniform(coder, 6, width)
        return code_uniform(coder, width, magnitude) ^ -code_uniform(coder, 1, negative)
    if not shift:
        return symbol >> 1 ^ -(symbol & 1)
    rest = code_uniform(coder, shift, (magnitude & (1 << shift - 1) - 1) << 1 | negative)
    return (symbol << shift - 1 | rest >> 1) ^ -(rest & 1)


@inlined
def _code_symbol(coder: Coder, table: Tables, symbol: int) -> int:
    if coder.decoding:
        position, symbol = peek_cumulative(coder), -1
        for other in range(_SYMBOLS):
            symbol += (table[other] >> _FINE_BITS) + other <= position
    start = (table[symbol] >> _FINE_BITS) + symbol
    stop = (table[symbol + 1] >> _FINE_BITS) + symbol + 1 if symbol < _SYMBOLS - 1 else CERTAIN
    code_interval(coder, start, stop - start)

    uses = table[_SYMBOLS] = min(table[_SYMBOLS] + 1, 1024)
    rate = np.int32(min((np.float64(uses + 12).view(np.int64) >> 52) - 1023, _SLOWEST_RATE))
    for other in range(_SYMBOLS):
        goal = np.int32(_MASS if other > symbol else 0)
        table[other] += np.int32(goal - table[other]) >> rate
    return symbol
