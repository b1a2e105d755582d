"""The cascade's backward-adaptive linear predictors.

Stages of weighted least squares (WLS) are refitted block by block, by Cholesky factorisation of
exponentially decaying moments. A long least-mean-squares (LMS) filter over the first stage's
residuals picks up tones and reflections. See "The cascade models" in docs/format/causal.md.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal, reordering_kernel
from fracpress.backend.simd import add_scaled, dot
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals.history import DIFFERENCE
from fracpress.methods.causal.signals.interpolation import MAX_MAGNITUDE, Floats

BLOCK = 64
# Weighted taps are rounded to integers with a typical residual at _TAP_SCALE. Their products
# then sum exactly over a block, in whatever order the processor likes.
_TAP_SCALE = 64.0
_MAX_SCALED_TAP = 2.0**23
_RIDGE, _RELATIVE_RIDGE = _TAP_SCALE**2, 2.0**-44
_WARM_UP_BLOCKS = 64
# These keep a long silence from decaying into subnormals, which are slow.
_MOMENT_FLOOR, ERROR_FLOOR = 2.0**-40, 2.0**-30
# The columns of `Wls.settings`.
_MEMORY, _UPDATE_EVERY, _REFIT_EVERY, _ORDER, _BLENDED, _BLOCKS_SEEN = range(6)

# LMS inputs are normalised by their recent size, clipped, and rounded to avoid subnormals.
_MAX_LMS_INPUT = 8.0
_LMS_INPUT_STEPS = 256
# Over all the weights. Below 2 / _MAX_LMS_INPUT^2, no signal can make the filter diverge.
_LMS_RATE = 1 / 40
# The entries of `Lms.state`.
_FAST_MEAN, _SLOW_MEAN, _SCALE, _OUTPUT = range(4)


class UpdateSchedule(NamedTuple):
    """Moments take in one block in `update_every`, and are solved at one in `refit_every`."""

    memory: int
    update_every: int
    refit_every: int


class WlsStage(NamedTuple):
    """`taps` are offsets into the window. The first `blended` start out as an average."""

    taps: list[int]
    schedule: UpdateSchedule
    blended: int = 0


class Wls(NamedTuple):
    """The first four are by stage, the rest scratch. The target's offset follows the taps'."""

    settings: Integers
    offsets: NDArray[np.uint16]
    coefficients: Floats
    moments: Floats
    rows: Floats
    factor: Floats


def new_wls(stages: list[WlsStage]) -> Wls:
    size = max(len(stage.taps) for stage in stages) + 2
    offsets = np.full((len(stages), size), DIFFERENCE, np.uint16)
    coefficients = np.zeros(offsets.shape)
    for number, stage in enumerate(stages):
        offsets[number, : len(stage.taps)] = stage.taps
        coefficients[number, : stage.blended] = 1 / max(stage.blended, 1)
    settings = np.array([(*stage.schedule, len(stage.taps), stage.blended, 0) for stage in stages])
    moments, rows = np.zeros((len(stages), size, size)), np.zeros((size, BLOCK))
    return Wls(settings, offsets, coefficients, moments, rows, np.zeros((size, size)))


@inline_internal
def predict_wls(wls: Wls, stage: int, now: Floats) -> float:
    """Sum the even and the odd taps apart, which halves the latency of the additions."""
    offsets, coefficients = wls.offsets[stage], wls.coefficients[stage]
    even = odd = 0.0
    for pair in range(wls.settings[stage, _ORDER] + 1 >> 1):
        first, second = np.uint64(2 * pair), np.uint64(2 * pair + 1)
        even += coefficients[first] * now[offsets[first]]
        odd += coefficients[second] * now[offsets[second]]
    return even + odd if abs(even + odd) < MAX_MAGNITUDE else 0.0


@internal
def update_wls(wls: Wls, short_term_stages: int, block: Floats, weights: Floats) -> None:
    """Take in the samples with which the tracks in `block` begin, each scaled by its weight.

    The LTP stage has the second row of weights, and is skipped if they are all zero.
    """
    any_mapped = 0
    for weight in weights[1]:
        any_mapped |= weight > 0
    for stage in range(short_term_stages + any_mapped):
        _update_stage(wls, stage, block, weights[int(stage == short_term_stages)])


@internal
def _update_stage(wls: Wls, stage: int, block: Floats, weights: Floats) -> None:
    settings = wls.settings[stage]
    settings[_BLOCKS_SEEN] += 1
    order, seen = settings[_ORDER], settings[_BLOCKS_SEEN]
    if seen > _WARM_UP_BLOCKS and seen % settings[_UPDATE_EVERY]:
        return
    for tap in range(order + 1):
        values, row = block[wls.offsets[stage, tap] :], wls.rows[tap]
        for t in range(len(row)):
            scaled = np.rint(values[t] * weights[t] * _TAP_SCALE)
            row[t] = min(max(scaled, -_MAX_SCALED_TAP), _MAX_SCALED_TAP)
    products, moments = wls.factor, wls.moments[stage]
    _gram(wls.rows, order + 1, products)
    decay = 1 - BLOCK / settings[_MEMORY]
    for tap in range(order + 1):
        old, new = moments[tap], products[tap]
        for other in range(tap + 1):
            old[other] = old[other] * decay + (new[other] + _MOMENT_FLOOR)
    if seen <= _WARM_UP_BLOCKS or seen % settings[_REFIT_EVERY] == 0:
        _cholesky(moments, order, settings[_BLENDED], wls.factor)
        _back_substitute(wls.factor, order, wls.coefficients[stage])


@reordering_kernel
def _gram(rows: Floats, count: int, products: Floats) -> None:
    """The lower triangle of rows x rows', two by two."""
    for top in range(0, count, 2):
        a, b = rows[top], rows[top + 1]
        for left in range(0, top + 1, 2):
            c, d = rows[left], rows[left + 1]
            ac = ad = bc = bd = 0.0
            for t in range(BLOCK):
                ac += a[t] * c[t]
                ad += a[t] * d[t]
                bc += b[t] * c[t]
                bd += b[t] * d[t]
            products[top, left], products[top, left + 1] = ac, ad
            products[top + 1, left], products[top + 1, left + 1] = bc, bd


@internal
def _cholesky(moments: Floats, order: int, blended: int, factor: Floats) -> None:
    """The factor has its diagonal inverted. The target's row comes out forward-substituted."""
    for column in range(order):
        pivot_row = factor[column]
        for row in range(column, order + 1):
            rest, known = moments[row, column], factor[row]
            if row == order and column < blended:
                rest += _RIDGE / blended
            for k in range(column):
                rest -= known[k] * pivot_row[k]
            if row == column:
                rest += moments[row, row] * _RELATIVE_RIDGE
                known[column] = 1 / np.sqrt(_RIDGE + (rest if rest > 0 else 0.0))
            else:
                known[column] = rest * pivot_row[column]


@internal
def _back_substitute(factor: Floats, order: int, coefficients: Floats) -> None:
    for tap in range(order - 1, -1, -1):
        rest = factor[order, tap]
        for later in range(tap + 1, order):
            rest -= factor[later, tap] * coefficients[later]
        coefficients[tap] = rest * factor[tap, tap]


class Lms(NamedTuple):
    """`inputs` begin with a zero for each weight."""

    weights: NDArray[np.float32]
    inputs: NDArray[np.float32]
    rate: float
    min_scale: float
    state: Floats


def new_lms(taps: int, length: int, initial_error: float, step: int) -> Lms:
    weights, inputs = np.zeros(taps, np.float32), np.zeros(taps + length, np.float32)
    state = np.array([initial_error, initial_error, 0, 0])
    return Lms(weights, inputs, _LMS_RATE / max(taps, 1), step / 8, state)


@inline_internal
def predict_lms(lms: Lms, t: int) -> float:
    """The scale owes nothing to later stages: through them, the filter could amplify itself."""
    state = lms.state
    state[_SCALE] = (state[_FAST_MEAN] + state[_SLOW_MEAN]) * 0.375 + lms.min_scale
    state[_OUTPUT] = dot(lms.weights, lms.inputs[t : t + len(lms.weights)])
    return float(state[_OUTPUT] * state[_SCALE])


@inline_internal
def update_lms(lms: Lms, t: int, innovation: float) -> None:
    state, taps = lms.state, len(lms.weights)
    scaled = min(max(innovation / state[_SCALE], -_MAX_LMS_INPUT), _MAX_LMS_INPUT)
    lms.inputs[t + taps] = scaled = np.rint(scaled * _LMS_INPUT_STEPS) / _LMS_INPUT_STEPS
    add_scaled(lms.weights, lms.inputs[t : t + taps], lms.rate * (scaled - state[_OUTPUT]), 0)
    size = abs(scaled) * state[_SCALE] + ERROR_FLOOR
    state[_FAST_MEAN] += (size - state[_FAST_MEAN]) / 4
    state[_SLOW_MEAN] += (size - state[_SLOW_MEAN]) / 16
