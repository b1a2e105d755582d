"""Quantises and codes one level of a batch of tiles, by rate and distortion.

Earlier passes are final, so a position's rate is exact under either quantiser, and a Viterbi
search along each lane finds that lane's best path. Costs are in bits.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal, kernel
from fracpress.backend.numba_internals import flat
from fracpress.coefficients.multipass import contexts
from fracpress.coefficients.multipass.contexts import BLOCK, Batch, Floats, Level
from fracpress.coefficients.multipass.model import (
    BANDS,
    EXTRA_BITS,
    FLAG_NETWORK,
    MAX_INDEX,
    MEAN,
    NEGATIVE,
    NONZERO,
    OUTPUT_VALUES,
    PHASES,
    PLAIN_TOKENS,
    TAIL,
    TAIL_BITS,
    TOKEN_STARTS,
    TOKENS,
    ContextModel,
    Indices,
    distribution,
    lanes_in_pass,
    multiple_of,
    part_of,
    skip_size,
    token_interval,
)
from fracpress.coefficients.multipass.viterbi_search import (
    CANDIDATES,
    Trellis,
    best_path,
    labels_of,
    new_trellis,
)
from fracpress.entropy.range_coder import PROB_ONE
from fracpress.entropy.rans import Symbols, append, append_bits

_TOKEN_OF = (
    np.searchsorted(TOKEN_STARTS, np.arange(TOKEN_STARTS[-2] + 1), "right").astype(np.uint8) - 1
)
MAX_MULTIPLE = 2 * (MAX_INDEX - 2)
# What the blocks of a plane must save together, for it to be coded.
MIN_PLANE_BITS = 4
_DIFFUSION_RADIUS = 2
# In steps. A coefficient that no index reaches must not spoil its neighbours.
_MAX_DIFFUSED = np.float32(4)


class Rates(NamedTuple):
    """The bits of a binary decision by its value and output, and of a token as in `tails`."""

    binary: Floats
    tokens: Floats
    # As in `Trellis`.
    labels: NDArray[np.uint8]


class Objective(NamedTuple):
    """How a level's errors are weighed against its bits."""

    # Planes x phases: what a bit is worth, in squares of the unmasked step.
    lambdas: Floats
    # A coefficient saves bits if its cost at zero is above the first. A block is coded if it saves
    # the second, plus the third times what its flag costs more than that of a skipped block.
    block_rule: Floats
    # An error counts as if its step were masked, but by these shares of the low band's activity
    # and of the energy of the level itself, which only the encoder knows.
    shares: Floats
    strengths: NDArray[np.int32]
    # Bands x (down, across) x distances of 1 and 2: the share of the error of a coefficient in an
    # earlier pass that its neighbours in the band take on.
    diffusion: Floats


class Search(NamedTuple):
    # Bands x planes x rows x columns, padded, in units.
    targets: Floats
    # Each lane's state in the trellis.
    states: NDArray[np.int64]
    rates: Rates
    objective: Objective
    # For the plane in hand: what a squared error counts for at each position, and by band about
    # the bits that each block saves.
    weights: Floats
    savings: Floats
    # For the band in hand, flat and with a margin: the errors of the passes so far, in units.
    errors: Floats
    # For each position of a pass, in steps.
    residuals: Floats
    # For each position of a pass, its candidates' indices.
    indices: Indices
    trellis: Trellis
    lane_length: int
    symbols: Symbols


def rates_of(model: ContextModel) -> Rates:
    ones = model.logistic / PROB_ONE
    shares = np.diff(model.tails, prepend=0) / 2**TAIL_BITS
    tokens = EXTRA_BITS - np.log2(shares + 2.0**-TAIL_BITS)
    binary = -np.log2([1 - ones, ones])
    return Rates(binary.astype(np.float32), tokens.ravel().astype(np.float32), labels_of(model))


def new_search(
    rates: Rates, objective: Objective, batch: Batch, lane_length: int
) -> tuple[Any, ...]:
    """The fields of a `Search` that a batch's tiles share."""
    (rows, pitch), coefficients = batch.values.shape[-2:], batch.values.size
    most = rows * pitch // PHASES
    return (
        rates,
        objective,
        np.ones((rows, pitch), np.float32),
        np.empty((BANDS, rows // BLOCK, pitch // BLOCK), np.float32),
        np.empty((rows + 2 * _DIFFUSION_RADIUS) * pitch, np.float32),
        np.empty(most, np.float32),
        np.empty((most, CANDIDATES), np.int32),
        new_trellis(rates.labels, most),
        lane_length,
        # Two for a coefficient at most.
        np.empty((2 * coefficients + coefficients // BLOCK**2, 3), np.uint16),
    )


def encode_batch(
    model: ContextModel,
    batch: Batch,
    targets: Floats,
    states: NDArray[np.int64],
    shared: tuple[Any, ...],
) -> list[Symbols]:
    """Fill the batch, and return each tile's symbols for rANS. `shared` is from `new_search`."""
    bounds = np.zeros(len(targets) + 1, np.int64)
    _encode_level(model, batch, targets, states, shared, bounds)
    return [shared[-1][start:end] for start, end in itertools.pairwise(bounds.tolist())]


@kernel
def _encode_level(
    model: ContextModel,
    batch: Batch,
    targets: Floats,
    states: NDArray[np.int64],
    shared: tuple[Any, ...],
    bounds: NDArray[np.int64],
) -> None:
    for tile in range(len(targets)):
        level = contexts.start_tile(batch, tile)
        search, written = Search(targets[tile], states[tile], *shared), bounds[tile]
        for plane in range(len(level.low)):
            is_coded = start_plane(level, search, plane)
            written = append_bits(search.symbols, written, 0, 1, int(is_coded))
            for band in range(BANDS * is_coded):
                for phase in range(PHASES):
                    count = choose_flags(level, model, search, plane, band, phase)
                    written = _write_flags(level, model, search, count, written)
                    contexts.record_flags(level, band, count)
                for phase in range(PHASES):
                    count = choose_indices(level, model, search, plane, band, phase)
                    written = _write_coefficients(level, model, search, count, written)
                    contexts.record_coefficients(level, model, plane, band, count)
                contexts.end_band(level)
        contexts.end_tile(batch, tile)
        bounds[tile + 1] = written


@internal
def start_plane(level: Level, search: Search, plane: int) -> bool:
    """Return whether the plane is worth coding."""
    contexts.find_masking(level, plane)
    if level.steps.weighted:
        _weigh_errors(level, search, plane)
    is_coded = _estimate_savings(level, search, plane) > MIN_PLANE_BITS
    if is_coded:
        contexts.start_plane(level, plane)
    return is_coded


@internal
def _weigh_errors(level: Level, search: Search, plane: int) -> None:
    (_, rows, columns), energies, targets = level.low.shape, level.room[0], search.targets
    for row in range(rows):
        across, down = targets[0, plane, row], targets[1, plane, row]
        diagonal, squares, along = targets[2, plane, row], energies[0], energies[row + 1]
        for x in range(columns):
            squares[x + 1] = across[x] * across[x] + down[x] * down[x] + diagonal[x] * diagonal[x]
        squares[0], squares[columns + 1] = squares[1], squares[columns]
        for x in range(columns):
            along[x] = squares[x] + squares[x + 1] + squares[x + 2]
    sensitivity, strength = level.steps.sensitivities[plane], search.objective.strengths[plane]
    of_low, of_own = search.objective.shares[0], search.objective.shares[1]
    for row in range(rows):
        above, middle = energies[max(row, 1)], energies[row + 1]
        below, weights, activity = (
            energies[min(row + 2, rows)],
            search.weights[row],
            level.activity[row],
        )
        for x in range(columns):
            energy = of_low * activity[x] + of_own * (above[x] + middle[x] + below[x])
            masking = contexts.power(np.float32(1) + energy * sensitivity, strength)
            weights[x] = np.float32(1) / (masking * masking)


@internal
def _estimate_savings(level: Level, search: Search, plane: int) -> float:
    """Fill `savings`, and return the sum of those above zero."""
    rule, sums, total = search.objective.block_rule, level.room[0, 0], 0.0
    for band in range(BANDS):
        scale, least = _bits_per_error(level, search, plane, band, 0), rule[0]
        for top in range(search.savings.shape[1]):
            sums[:] = 0
            for row in range(top * BLOCK, (top + 1) * BLOCK):
                targets, weights = search.targets[band, plane, row], search.weights[row]
                for x in range(len(sums)):
                    excess = targets[x] * targets[x] * weights[x] * scale - least
                    sums[x] += excess if excess > 0 else np.float32(0)
            for block in range(search.savings.shape[2]):
                saving = -rule[1]
                for x in range(BLOCK):
                    saving += sums[np.uintp(block * BLOCK + x)]
                search.savings[band, top, block] = saving
                total += max(saving, 0)
    return total


@inline_internal
def _bits_per_error(level: Level, search: Search, plane: int, band: int, phase: int) -> np.float32:
    step = level.steps.unmasked[plane, band]
    return np.float32(np.float32(1) / (search.objective.lambdas[plane, phase] * step * step))


@internal
def choose_flags(
    level: Level, model: ContextModel, search: Search, plane: int, band: int, phase: int
) -> int:
    """Leave a pass's flags in `level.coded`, and return their number."""
    count, rates = contexts.list_blocks(level, band, phase), search.rates
    contexts.predict(level, model, plane, band, FLAG_NETWORK, count)
    for i in range(count):
        top, left = divmod(level.positions[i], search.targets.shape[3])
        output = level.outputs[i, NONZERO]
        flag_bits = rates.binary[1, output] - rates.binary[0, output]
        saving = search.savings[band, top // BLOCK, left // BLOCK]
        level.coded[i] = saving > search.objective.block_rule[2] * flag_bits
    return count


@internal
def choose_indices(
    level: Level, model: ContextModel, search: Search, plane: int, band: int, phase: int
) -> int:
    """Leave a pass's indices in `level.coded`, and return their number."""
    count = contexts.list_coefficients(level, band, phase)
    contexts.predict(level, model, plane, band, phase, count)
    if phase == 0 and _diffuses(search):
        for at in range(len(search.errors)):
            search.errors[at] = 0
    _list_candidates(level, model, search, plane, band, phase, count)
    lanes = lanes_in_pass(count, len(search.states), search.lane_length)
    for lane in range(min(lanes, count)):
        search.states[lane] = best_path(search.trellis, search.states[lane], lane, lanes, count)
    for i in range(count):
        level.coded[i] = search.indices[i, search.trellis.chosen[i]]
    if _diffuses(search):
        _record_errors(level, search, plane, band, count)
    return count


@inline_internal
def _diffuses(search: Search) -> bool:
    return bool(search.objective.diffusion[0, 0, 0])


@inline_internal
def _record_errors(level: Level, search: Search, plane: int, band: int, count: int) -> None:
    errors = search.errors[_DIFFUSION_RADIUS * search.targets.shape[3] :]
    for i in range(count):
        at, residual = np.uintp(level.positions[i]), search.residuals[i]
        multiple = multiple_of(level.coded[i], search.trellis.chosen[i] >> 1, -int(residual < 0))
        error = min(max(residual - np.float32(multiple), -_MAX_DIFFUSED), _MAX_DIFFUSED)
        errors[at] = error * contexts.local_step(level, plane, band, at)


@internal
def _list_candidates(
    level: Level, model: ContextModel, search: Search, plane: int, band: int, phase: int, count: int
) -> None:
    """Under each quantiser, the best index of each parity, with its cost."""
    rates, targets, weights = search.rates, flat(search.targets[band, plane]), flat(search.weights)
    scale, factors = _bits_per_error(level, search, plane, band, phase), flat(level.room)
    diffuses = _diffuses(search)
    for i in range(count):
        at = np.uintp(level.positions[i])
        step = contexts.local_step(level, plane, band, at)
        target = targets[at]
        if diffuses:
            target += _diffused(search, band, level.positions[i])
        search.residuals[i] = target / step - model.means[level.outputs[i, MEAN]]
        factors[i] = weights[at] * scale * step * step
    for i in range(count):
        outputs, size, weight = level.outputs[i], abs(search.residuals[i]), factors[i]
        side, whole = np.uintp(search.residuals[i] < 0), int(min(size, np.float32(MAX_MULTIPLE)))
        signs, costs = rates.binary[side], search.trellis.costs[CANDIDATES * i :]
        for quantiser in range(2):
            nonzero, below = outputs[NONZERO + quantiser], (whole + quantiser) >> 1
            tail = (quantiser * OUTPUT_VALUES + np.int64(outputs[TAIL + quantiser])) * TOKENS
            zero_cost = rates.binary[0, nonzero] + weight * size * size
            for parity in range(2):
                index = max(below + ((below ^ parity) & 1), 2 - parity)
                error = size - np.float32(2 * index - quantiser)
                cost = weight * error * error + rates.binary[1, nonzero]
                cost += signs[outputs[np.uintp(NEGATIVE + int(index > 1))]]
                cost += rates.tokens[np.uintp(tail + _token_of(index))]
                is_kept = (parity == 1) | (cost < zero_cost)
                costs[2 * quantiser + parity] = cost if parity else min(cost, zero_cost)
                search.indices[i, 2 * quantiser + parity] = index * is_kept


@inline_internal
def _diffused(search: Search, band: int, position: int) -> np.float32:
    errors, pitch, total = search.errors, search.targets.shape[3], np.float32(0)
    here = position + _DIFFUSION_RADIUS * pitch
    for axis in range(2):
        for nearer in range(_DIFFUSION_RADIUS):
            offset = (1 + nearer) * (1 if axis else pitch)
            pair = errors[np.uintp(here - offset)] + errors[np.uintp(here + offset)]
            total += search.objective.diffusion[np.uintp(band), axis, nearer] * pair
    return total


@inline_internal
def _write_flags(
    level: Level, model: ContextModel, search: Search, count: int, written: int
) -> int:
    for i in range(count):
        skip = skip_size(model, level.outputs[i])
        start, size = (skip, PROB_ONE - skip) if level.coded[i] else (0, skip)
        written = append(search.symbols, written, i & len(search.states) - 1, start, size)
    return written


@internal
def _write_coefficients(
    level: Level, model: ContextModel, search: Search, count: int, written: int
) -> int:
    """Code the indices in `level.coded`, and leave their signed multiples there."""
    lanes, symbols = lanes_in_pass(count, len(search.states), search.lane_length), search.symbols
    for i in range(count):
        lane, outputs, index = i & lanes - 1, level.outputs[i], int(level.coded[i])
        quantiser = int(search.trellis.chosen[i]) >> 1
        token, negative = _token_of(index), -int((search.residuals[i] < 0) & (index > 0))
        interval = token_interval(model, outputs, distribution(outputs, quantiser), token)
        start, size = part_of(interval, negative)
        written = append(symbols, written, lane, start, size)
        if token >= PLAIN_TOKENS:
            extra = index - TOKEN_STARTS[np.uintp(token)]
            written = append_bits(symbols, written, lane, EXTRA_BITS[np.uintp(token)], extra)
        level.coded[i] = multiple_of(index, quantiser, negative)
    return written


@inline_internal
def _token_of(index: int) -> int:
    return int(np.int64(_TOKEN_OF[np.uintp(min(index, len(_TOKEN_OF) - 1))]))
