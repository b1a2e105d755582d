"""What sets one method of this package apart from the other."""

from collections.abc import Callable
from typing import NamedTuple

from fracpress.methods.bases.plan import Plan
from fracpress.methods.bases.stored import ALL_NOTCHES
from fracpress.samples import SampleFormat
from fracpress.transforms.cascade import Stage

_FIRST_NOTCHES = range(-15, 16, 5)


class Family(NamedTuple):
    """Bases that depend on one factor between -1 and 1."""

    factor_name: str
    # The codec's cascade for a notch, from the stored bases.
    plan: Callable[[int, SampleFormat], Plan]
    # The published cascade for any factor, in float64.
    textbook_stages: Callable[[float, SampleFormat], list[Stage]]


def cheapest_notch(cost: Callable[[int], float]) -> int:
    """Try every fifth notch, then go downhill. Of equal costs, the notch nearest 0 wins."""
    costs: dict[int, float] = {}
    untried = set(_FIRST_NOTCHES)
    while untried:
        costs |= {notch: cost(notch) for notch in sorted(untried)}
        best = min(costs, key=lambda notch: (costs[notch], abs(notch)))
        untried = {best - 1, best + 1}.intersection(ALL_NOTCHES) - costs.keys()
    return best
