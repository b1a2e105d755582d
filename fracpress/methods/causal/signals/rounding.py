"""The quantiser of models that leave values alone: rounding to whole steps, then differences."""

from typing import NamedTuple

from fracpress.backend.jit import kernel
from fracpress.methods.causal.integers import Integers, minus, wrapped


class Trend(NamedTuple):
    """The differences of this `order` are `centre` plus a multiple of `step`."""

    order: int
    centre: int
    start: int
    step: int


def round_levels(levels: Integers, trend: Trend) -> tuple[Integers, Integers]:
    """Return the indices and what they decode to. Past order 0, `centre` must be whole steps."""
    order, centre, start, step = trend
    origin, drift = wrapped(start + centre), centre // step if order else 0
    indices = levels - wrapped(origin - step // 2)
    indices //= step
    rounded = indices * step
    rounded += origin
    for times in range(order):
        _differentiate(indices, 0 if times else wrapped(-drift))
    if drift:
        indices -= drift
    return indices, rounded


def integrate(indices: Integers, trend: Trend) -> Integers:
    levels = indices * trend.step
    levels += trend.centre
    for _ in range(trend.order):
        levels.cumsum(out=levels)
    levels += trend.start if trend.order else 0
    return levels


@kernel
def _differentiate(numbers: Integers, before: int) -> None:
    """In place, as a fresh array takes longer to get than to fill."""
    for place in range(len(numbers)):
        numbers[place], before = minus(numbers[place], before), numbers[place]
