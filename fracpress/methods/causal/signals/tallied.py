"""Codes indices by how often each has come before, which suits counts, states and spikes."""

from typing import NamedTuple

from fracpress.coding.range_coder import Coder
from fracpress.methods.causal.signals.domains import PHASES, Lags
from fracpress.methods.causal.signals.samples import Samples, expect, index_at, settle
from fracpress.methods.causal.signals.symbols import Bell, Odds, code_index, mix, new_odds
from gpu.jit import kernel

_INERTIA = (2.0, 4.0, 4.0, 4.0, 3.0)
_MAX_TABLE_BITS = 19


class Tally(NamedTuple):
    """There is one context, and `in_sequence` four more from what came before."""

    pivot: int
    depth: int
    in_sequence: bool


def code_tallied(coder: Coder, samples: Samples, tally: Tally, lags: Lags) -> None:
    inertia = _INERTIA if tally.in_sequence else _INERTIA[:1]
    bits = min((len(samples.levels) * len(inertia)).bit_length() + 3, _MAX_TABLE_BITS)
    _code(coder, samples, tally.pivot, lags, new_odds(bits, inertia, len(inertia), tally.depth))


@kernel
def _code(coder: Coder, samples: Samples, pivot: int, lags: Lags, odds: Odds) -> None:
    contexts, bell = odds.contexts, Bell(0.0, 0.0, pivot)
    last = before = level = run = 0
    for place in range(len(samples.levels)):
        domain = place - lags[place] // PHASES
        mapped = 0 <= domain < place
        contexts[1] = mix(1, last)
        contexts[2] = mix(contexts[1], before)
        contexts[3] = mix(2, level)
        contexts[4] = mix(3 + mapped, samples.indices[domain] if mapped else run)
        index = code_index(coder, odds, bell, index_at(samples, place, expect(samples, 0)))
        settle(samples, place, 0, index)
        run = run + 1 if index == last else 0
        last, before, level = index, last, samples.levels[place]
