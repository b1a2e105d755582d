"""Stages of weighted least squares, refitted block by block to what has been decoded."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal, reordering_kernel
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals.tracks import BLOCK, DIFFERENCE, Floats

# Weighted taps are rounded to integers with a typical error at _UNIT. Their products then sum
# exactly over a block, in whatever order the processor likes.
_UNIT = 64.0
_LARGEST = 2.0**23
_RIDGE = _UNIT**2
_EAGER_BLOCKS = 64
_LARGEST_PREDICTION = 2.0**62


class Pace(NamedTuple):
    """A stage learns from one block in `every`, and is refitted at one in `refit_every`."""

    memory: int
    every: int
    refit_every: int


class Stage(NamedTuple):
    """`taps` are places in the tracks. The first `blended` start out as an average."""

    taps: list[int]
    pace: Pace
    blended: int = 0


# The columns of `Regressions.settings`.
_MEMORY, _EVERY, _REFIT_EVERY, _ORDER, _BLENDED, _BLOCKS_SEEN = range(6)


class Regressions(NamedTuple):
    """The first four are by stage; the target's place follows those of the taps."""

    settings: Integers
    places: NDArray[np.uint16]
    coefficients: Floats
    moments: Floats
    rows: Floats
    factor: Floats


def new_regressions(stages: list[Stage]) -> Regressions:
    size = max(len(stage.taps) for stage in stages) + 2
    places = np.full((len(stages), size), DIFFERENCE, np.uint16)
    coefficients = np.zeros(places.shape)
    for number, stage in enumerate(stages):
        places[number, : len(stage.taps)] = stage.taps
        coefficients[number, : stage.blended] = 1 / max(stage.blended, 1)
    settings = np.array([(*stage.pace, len(stage.taps), stage.blended, 0) for stage in stages])
    moments, rows = np.zeros((len(stages), size, size)), np.zeros((size, BLOCK))
    return Regressions(settings, places, coefficients, moments, rows, np.zeros((size, size)))


@inline_internal
def predict(regressions: Regressions, stage: int, now: Floats) -> float:
    """Sum the taps at even and at odd places apart, which halves the wait for the additions."""
    places, coefficients = regressions.places[stage], regressions.coefficients[stage]
    even = odd = 0.0
    for pair in range(regressions.settings[stage, _ORDER] + 1 >> 1):
        first, second = np.uint64(2 * pair), np.uint64(2 * pair + 1)
        even += coefficients[first] * now[places[first]]
        odd += coefficients[second] * now[places[second]]
    return even + odd if abs(even + odd) < _LARGEST_PREDICTION else 0.0


@internal
def learn(regressions: Regressions, plain_stages: int, block: Floats, weights: Floats) -> None:
    """Take in the samples with which the tracks in `block` begin, each scaled by its weight.

    A stage past the plain ones has the second row of weights, and sits out if they are all zero.
    """
    extra = 0
    for weight in weights[1]:
        extra |= weight > 0
    for stage in range(plain_stages + extra):
        _teach(regressions, stage, block, weights[int(stage == plain_stages)])


@internal
def _teach(regressions: Regressions, stage: int, block: Floats, weights: Floats) -> None:
    settings = regressions.settings[stage]
    settings[_BLOCKS_SEEN] += 1
    order, seen = settings[_ORDER], settings[_BLOCKS_SEEN]
    if seen > _EAGER_BLOCKS and seen % settings[_EVERY]:
        return
    for tap in range(order + 1):
        values, row = block[regressions.places[stage, tap] :], regressions.rows[tap]
        for place in range(len(row)):
            scaled = np.rint(values[place] * weights[place] * _UNIT)
            row[place] = min(max(scaled, -_LARGEST), _LARGEST)
    products, moments = regressions.factor, regressions.moments[stage]
    _multiply(regressions.rows, order + 1, products)
    decay = 1 - BLOCK / settings[_MEMORY]
    for tap in range(order + 1):
        old, new = moments[tap], products[tap]
        for other in range(tap + 1):
            # The constant keeps a long silence from decaying into subnormals, which are slow.
            old[other] = old[other] * decay + (new[other] + 2.0**-40)
    if seen <= _EAGER_BLOCKS or seen % settings[_REFIT_EVERY] == 0:
        _factorise(moments, order, settings[_BLENDED], regressions.factor)
        _substitute(regressions.factor, order, regressions.coefficients[stage])


@reordering_kernel
def _multiply(rows: Floats, count: int, products: Floats) -> None:
    """The lower triangle of rows x rows', two by two."""
    for top in range(0, count, 2):
        a, b = rows[top], rows[top + 1]
        for left in range(0, top + 1, 2):
            c, d = rows[left], rows[left + 1]
            ac = ad = bc = bd = 0.0
            for place in range(BLOCK):
                ac += a[place] * c[place]
                ad += a[place] * d[place]
                bc += b[place] * c[place]
                bd += b[place] * d[place]
            products[top, left], products[top, left + 1] = ac, ad
            products[top + 1, left], products[top + 1, left + 1] = bc, bd


@internal
def _factorise(moments: Floats, order: int, blended: int, factor: Floats) -> None:
    """Cholesky's factor with its diagonal inverted. The target's row comes out half solved."""
    for column in range(order):
        pivot_row = factor[column]
        for row in range(column, order + 1):
            rest, known = moments[row, column], factor[row]
            if row == order and column < blended:
                rest += _RIDGE / blended
            for place in range(column):
                rest -= known[place] * pivot_row[place]
            if row == column:
                rest += moments[row, row] * 2.0**-44
                known[column] = 1 / np.sqrt(_RIDGE + (rest if rest > 0 else 0.0))
            else:
                known[column] = rest * pivot_row[column]


@internal
def _substitute(factor: Floats, order: int, coefficients: Floats) -> None:
    for tap in range(order - 1, -1, -1):
        rest = factor[order, tap]
        for later in range(tap + 1, order):
            rest -= factor[later, tap] * coefficients[later]
        coefficients[tap] = rest * factor[tap, tap]
