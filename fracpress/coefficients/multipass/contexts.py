"""What encoder and decoder both know while a level of a tile is coded.

That is the local step of each coefficient, and the features that the networks read. Both come
from the tile's own low band, without maps or restoration, so that tiles decode independently.
A feature is a byte from 0 to 127. A signed value is two: its positive and its negative part.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.backend.numba_internals import flat
from fracpress.backend.simd import LANES, load, store
from fracpress.coefficients.layout import Size
from fracpress.coefficients.multipass.model import (
    ACTIVATION_QUADS,
    BANDS,
    MAX_ACTIVATION,
    MEAN,
    NETWORKS,
    OUTPUTS,
    PADDING,
    PHASES,
    ContextModel,
    Indices,
    Quads,
    condition_number,
    network_number,
    run_network,
)
from fracpress.transforms.lifting import merge, new_scratch

Floats = NDArray[np.float32]

BLOCK = 8
# No tap reaches further. A row of a level's arrays ends in so many zeros, or up to a block more.
MARGIN = BLOCK
_FIRST_ROW = MARGIN + 1

_ROWS, _COLUMNS = np.indices((BLOCK, BLOCK))
# For each band, the phase of each position in a block. The first two bands hold edges that run down
# and across, so along those directions a phase takes only every fourth position.
_PHASE_MAPS = np.array(
    [
        np.array([0, 2, 1, 3])[(_ROWS + 2 * _COLUMNS) % PHASES],
        np.array([0, 2, 1, 3])[(_COLUMNS + 2 * _ROWS) % PHASES],
        np.array([[0, 2], [3, 1]])[_ROWS % 2, _COLUMNS % 2],
    ]
)
# Bands x phases x the rows and then the columns of its positions, in raster order.
_PATTERNS = np.array(
    [[np.ravel(np.nonzero(phases == phase)) for phase in range(PHASES)] for phases in _PHASE_MAPS],
    np.int32,
)

# The channels of features, each a quad for every position. Every plane has the first three:
# the low band's differences across and down; the first two bands; the third band, and the low
# band's mixed difference.
GRADIENTS, FIRST_BANDS, THIRD_BAND = range(3)
PLANE_CHANNELS = 3
# These are for the plane in hand: the magnitudes of the three parent bands, with the masking; the
# band in hand as the first plane and the previous one predict it; and at each block's corner,
# whether each band codes it and whether the band in hand skips it.
PARENTS, PREDICTIONS, FLAGS = range(3)
SHARED_CHANNELS = 3
# A tap's source is a shared channel, or a channel of this plane, of the first or of the previous.
OWN, FIRST, PREVIOUS = (SHARED_CHANNELS + role * PLANE_CHANNELS for role in range(3))

_SKIPPED_BYTE, _FLAG_FEATURE = 3, 32
_ONE_BITS = int(np.float32(1).view(np.int32))
_COMPANDING_GAIN, _COMPANDING_SHIFT = np.float32(0.75), 19
# Masking makes a step at most 2^3 times as large.
_MAX_MASKING_BITS = 3 << 23
STRENGTH_BITS = 7
# In squared steps. It keeps the slope of one plane on another near 0 where both are flat.
_SLOPE_DAMPING = np.float32(6)


class LevelSteps(NamedTuple):
    """A coefficient's step is that of its plane and band, times masking.

    Masking is about (1 + activity * sensitivity) ** (strength / 2 ** STRENGTH_BITS).
    """

    # Planes x bands.
    unmasked: Floats
    sensitivities: Floats
    strengths: NDArray[np.int32]
    levels_below: int
    weighted: bool


class Level(NamedTuple):
    """A tile's level in progress. Its arrays have the `padded` size of its low band.

    A position is an index into any of them, flattened.
    """

    # Planes x rows x columns, not padded.
    low: Floats
    # Bands x planes x rows x columns, in units: of the coarser level, and of this one.
    parents: Floats
    values: Floats
    steps: LevelSteps
    # The size of the planes that the level was split from.
    height: int
    width: int
    # Channels x rows x columns, with more zeros above and below.
    features: Quads
    # Planes x networks x taps: where each lies in `features`, from a position.
    offsets: Indices
    # For the plane in hand. `slopes` has two planes, and `room` is for sums on the way to them.
    activity: Floats
    masking: Floats
    slopes: Floats
    room: Floats
    # For the pass in hand: its positions, and for each the flag or the signed multiple of the step.
    positions: Indices
    coded: Indices
    activations: Quads
    outputs: NDArray[np.uint8]


class Batch(NamedTuple):
    """A level of tiles of one size, which a kernel codes in turn. Their arrays are stacked."""

    low: Floats
    parents: Floats
    values: Floats
    # It has no planes after the finest level.
    next_low: Floats
    lifting_scratch: Floats
    # The other fields of a `Level`, which the tiles share.
    shared: tuple[Any, ...]


def padded(rows: int, columns: int) -> tuple[int, int]:
    return -(-rows // BLOCK) * BLOCK, -(-columns // BLOCK) * BLOCK + MARGIN


def blank_bands(low: Floats) -> Floats:
    """For each of the tiles whose low bands are stacked in `low`."""
    tiles, planes, rows, columns = low.shape
    return np.zeros((tiles, BANDS, planes, *padded(rows, columns)), np.float32)


def new_batch(
    model: ContextModel, steps: LevelSteps, low: Floats, parents: Floats, size: Size
) -> Batch:
    """`size` is that of the planes that each tile's level was split from."""
    values = blank_bands(low)
    tiles, _, planes, rows, pitch = values.shape
    channels, most = SHARED_CHANNELS + planes * PLANE_CHANNELS, rows * pitch // PHASES + PADDING
    work = np.empty((6, rows + 1, pitch), np.float32)
    shared = (
        steps,
        *size,
        np.empty((channels, rows + 2 * _FIRST_ROW, pitch), np.int32),
        tap_offsets(model.taps.tobytes(), planes, rows, pitch),
        work[0],
        work[1],
        work[2:4],
        work[4:],
        *np.empty((2, most), np.int32),
        np.empty(ACTIVATION_QUADS, np.int32),
        np.empty((most, OUTPUTS), np.uint8),
    )
    next_low = np.empty((tiles, planes if steps.levels_below else 0, *size), np.float32)
    return Batch(np.ascontiguousarray(low), parents, values, next_low, new_scratch(size[1]), shared)


@functools.lru_cache(maxsize=64)
def tap_offsets(taps: bytes, planes: int, rows: int, pitch: int) -> Indices:
    """`Level.offsets`, from a model's taps and the size of `values`."""
    sources, down, across = np.frombuffer(taps, np.int8).reshape(-1, 3).T.astype(np.int32)
    roles, channels = np.divmod(sources, PLANE_CHANNELS)
    # The first channel for each role of a source: shared, own, first and previous.
    starts = [[-1, plane, 0, max(plane - 1, 0)] for plane in range(planes)]
    channels = channels + OWN + PLANE_CHANNELS * np.take(starts, roles, axis=1)
    offsets = (channels * (rows + 2 * _FIRST_ROW) + _FIRST_ROW + down) * pitch + across
    return np.array(offsets.reshape(planes, NETWORKS, -1), np.int32, order="C")


@inline_internal
def start_tile(batch: Batch, tile: int) -> Level:
    level = Level(batch.low[tile], batch.parents[tile], batch.values[tile], *batch.shared)
    features = flat(level.features)
    for at in range(len(features)):
        features[at] = 0
    return level


@inline_internal
def end_tile(batch: Batch, tile: int) -> None:
    low, values, next_low = batch.low[tile], batch.values[tile], batch.next_low[tile]
    for plane in range(len(next_low)):
        across, down, diagonal = values[0, plane], values[1, plane], values[2, plane]
        merge(low[plane], across, down, diagonal, next_low[plane], batch.lifting_scratch)


@inline_internal
def band_size(level: Level, band: int) -> tuple[int, int]:
    return (level.height + int(band == 0)) // 2, (level.width + int(band == 1)) // 2


@inline_internal
def local_step(level: Level, plane: int, band: int, position: np.uintp) -> np.float32:
    unmasked = level.steps.unmasked[np.uintp(plane), np.uintp(band)]
    return np.float32(unmasked * flat(level.masking)[position])


@internal
def start_plane(level: Level, plane: int) -> None:
    """Work out the features that a plane's low band and parents give, after `find_masking`."""
    low, (_, rows, columns) = level.low[plane], level.low.shape
    scales, step = level.room[0, 0, :columns], level.steps.unmasked[plane, 0]
    for row in range(rows):
        masking, line, below = level.masking[row], low[row], low[min(row + 1, rows - 1)]
        for x in range(columns):
            scales[x] = np.float32(1) / (step * masking[x])
        gradients = level.features[OWN + plane * PLANE_CHANNELS + GRADIENTS, _FIRST_ROW + row]
        for x in range(columns):
            gradients[x] = _signed_feature((below[x] - line[x]) * scales[x]) << 16
        mixed = level.features[OWN + plane * PLANE_CHANNELS + THIRD_BAND, _FIRST_ROW + row]
        for x in range(columns - 1):
            across = line[x + 1] - line[x]
            gradients[x] |= _signed_feature(across * scales[x])
            mixed[x] = _signed_feature((below[x + 1] - below[x] - across) * scales[x]) << 16
        _fill_parents(level, plane, row, scales)
    for reference in range(min(plane, 2)):
        _find_slopes(level, plane, reference * (plane - 1), level.slopes[reference])
    _keep_flags(level, 0)


@internal
def list_blocks(level: Level, band: int, phase: int) -> int:
    """List the corners of the blocks in a phase, and return their number."""
    (rows, columns), count, pattern = band_size(level, band), 0, _PATTERNS[BANDS - 1, phase]
    for row in range(pattern[0] * BLOCK, rows, 2 * BLOCK):
        for column in range(pattern[LANES] * BLOCK, columns, 2 * BLOCK):
            level.positions[count] = row * level.features.shape[2] + column
            count += 1
    return count


@internal
def list_coefficients(level: Level, band: int, phase: int) -> int:
    """List a phase of the coded blocks, block by block, and return the number of positions."""
    (rows, columns), pitch, count = band_size(level, band), level.features.shape[2], 0
    flags, pattern = flat(level.features[FLAGS, _FIRST_ROW:]), _PATTERNS[band, phase]
    offsets = load(pattern, 0) * pitch + load(pattern, LANES)
    for top in range(0, rows, BLOCK):
        for left in range(0, columns, BLOCK):
            corner = top * pitch + left
            is_coded = flags[np.uintp(corner)] >> 8 * band & 0xFF != 0
            if top + BLOCK <= rows and left + BLOCK <= columns:
                store(level.positions, count, offsets + corner)
                count += is_coded * LANES
            elif is_coded:
                for i in range(LANES):
                    row, column = top + pattern[i], left + pattern[LANES + i]
                    level.positions[count] = row * pitch + column
                    count += row < rows and column < columns
    return count


@internal
def predict(
    level: Level, model: ContextModel, plane: int, band: int, phase: int, count: int
) -> None:
    """Fill `outputs` for the positions listed. For flags, `phase` is FLAG_NETWORK."""
    network = network_number(plane, band, phase)
    if plane and count and not phase:
        _fill_predictions(level, plane, band)
    level.positions[count : count + PADDING] = 0
    run_network(
        model,
        network,
        condition_number(level.steps.levels_below, plane, level.steps.weighted),
        flat(level.features),
        level.positions[: count + PADDING],
        level.offsets[plane, network],
        level.activations,
        flat(level.outputs),
    )


@internal
def record_flags(level: Level, band: int, count: int) -> None:
    flags = flat(level.features[FLAGS, _FIRST_ROW:])
    for i in range(count):
        byte = band if level.coded[i] else _SKIPPED_BYTE
        flags[level.positions[i]] |= _FLAG_FEATURE << 8 * byte


@internal
def record_coefficients(
    level: Level, model: ContextModel, plane: int, band: int, count: int
) -> None:
    features = flat(
        level.features[OWN + plane * PLANE_CHANNELS + FIRST_BANDS + band // 2, _FIRST_ROW:]
    )
    values, coded = flat(level.values[band, plane]), level.coded
    multiples = flat(level.room)[:count]
    for i in range(count):
        multiples[i] = coded[i]
        coded[i] = _signed_feature(multiples[i]) << 16 * (band % 2)
    for i in range(count):
        at, mean = np.uintp(level.positions[i]), model.means[level.outputs[i, MEAN]]
        features[at] |= coded[i]
        values[at] = np.rint((multiples[i] + mean) * local_step(level, plane, band, at))


@internal
def end_band(level: Level) -> None:
    _keep_flags(level, (1 << 8 * _SKIPPED_BYTE) - 1)


@inline_internal
def _keep_flags(level: Level, mask: int) -> None:
    flags = level.features[FLAGS]
    for row in range(_FIRST_ROW, len(flags), BLOCK):
        for column in range(0, flags.shape[1], BLOCK):
            flags[row, column] &= mask


@inline_internal
def _log_bits(value: np.float32) -> np.int32:
    """A float's bits are a piecewise linear logarithm, and the same on every machine."""
    return np.int32(np.float32(value).view(np.int32) - _ONE_BITS)


@inline_internal
def _magnitude_feature(value: np.float32) -> np.int32:
    companded = _log_bits(np.float32(1) + _COMPANDING_GAIN * abs(value)) >> _COMPANDING_SHIFT
    return np.int32(min(np.int32(companded), np.int32(MAX_ACTIVATION)))


@inline_internal
def _signed_feature(value: np.float32) -> np.int32:
    magnitude = _magnitude_feature(value)
    return np.int32(magnitude << 8) if value < 0 else magnitude


@inline_internal
def _fill_parents(level: Level, plane: int, row: int, scales: Floats) -> None:
    """A pair of columns shares the features of the first."""
    features, masking = level.features[PARENTS, _FIRST_ROW + row], level.masking[row]
    across, down = level.parents[0, plane, row // 2], level.parents[1, plane, row // 2]
    diagonal = level.parents[2, plane, row // 2]
    for x in range((len(scales) + 1) // 2):
        even, odd = np.uintp(2 * x), np.uintp(2 * x + 1)
        scale = scales[even]
        features[even] = features[odd] = (
            _magnitude_feature(across[x] * scale)
            | _magnitude_feature(down[x] * scale) << 8
            | _magnitude_feature(diagonal[x] * scale) << 16
            | _log_bits(masking[even]) >> _COMPANDING_SHIFT - 1 << 24
        )
    features[len(scales)] = 0


@internal
def _fill_predictions(level: Level, plane: int, band: int) -> None:
    (rows, columns), step = band_size(level, band), level.steps.unmasked[plane, band]
    for row in range(rows):
        features, masking = level.features[PREDICTIONS, _FIRST_ROW + row], level.masking[row]
        first, previous = level.values[band, 0, row], level.values[band, plane - 1, row]
        first_slopes, previous_slopes = level.slopes[0, row], level.slopes[min(plane - 1, 1), row]
        for x in range(columns):
            scale = np.float32(1) / (step * masking[x])
            features[x] = (
                _signed_feature(first_slopes[x] * first[x] * scale)
                | _signed_feature(previous_slopes[x] * previous[x] * scale) << 16
            )


@internal
def find_masking(level: Level, plane: int) -> None:
    steps, (_, rows, columns) = level.steps, level.low.shape
    sensitivity, strength = steps.sensitivities[plane], steps.strengths[plane]
    if steps.weighted:
        gradient_products(level.low[plane], level.low[plane], level.room[0], level.activity)
    for row in range(rows):
        masking, activity = level.masking[row], level.activity[row]
        for x in range(columns):
            masking[x] = (
                power(np.float32(1) + activity[x] * sensitivity, strength)
                if steps.weighted
                else np.float32(1)
            )


@inline_internal
def power(base: np.float32, exponent: np.int32) -> np.float32:
    """Roughly `base ** (exponent / 2 ** STRENGTH_BITS)`, and 8 at most."""
    bits = np.int32((_log_bits(base) >> STRENGTH_BITS) * exponent)
    return np.int32(min(bits, np.int32(_MAX_MASKING_BITS)) + _ONE_BITS).view(np.float32)


@internal
def _find_slopes(level: Level, plane: int, reference: int, slopes: Floats) -> None:
    """Around each position, the regression of one plane's gradients on another's."""
    low, energies = level.low, level.room[1]
    gradient_products(low[plane], low[reference], level.room[0], slopes)
    gradient_products(low[reference], low[reference], level.room[0], energies)
    damping = _SLOPE_DAMPING * level.steps.unmasked[reference, 0] ** 2
    for row in range(low.shape[1]):
        line, energy = slopes[row], energies[row]
        for x in range(low.shape[2]):
            line[x] /= energy[x] + damping


@internal
def gradient_products(first: Floats, second: Floats, room: Floats, sums: Floats) -> None:
    """The dot product of two planes' forward differences, summed over 3 x 3 positions.

    `room` is a row and two columns larger. The last row and column repeat the ones before them.
    """
    rows, columns = first.shape
    inner_rows, inner_columns = max(rows - 1, 1), columns - 1
    for row in range(inner_rows):
        a, b, products = first[row], second[row], room[0, 1:]
        a_below, b_below = first[min(row + 1, rows - 1)], second[min(row + 1, rows - 1)]
        products[0] = 0
        for x in range(inner_columns):
            across = (a[x + 1] - a[x]) * (b[x + 1] - b[x])
            products[x] = across + (a_below[x] - a[x]) * (b_below[x] - b[x])
        line, along = room[0], room[row + 1]
        line[0] = products[0]
        products[inner_columns] = products[columns] = line[inner_columns]
        for x in range(columns):
            along[x] = line[x] + line[x + 1] + line[x + 2]
    for row in range(rows):
        above, middle = room[min(max(row, 1), inner_rows)], room[min(row + 1, inner_rows)]
        below, line = room[min(row + 2, inner_rows)], sums[row]
        for x in range(columns):
            line[x] = above[x] + middle[x] + below[x]
