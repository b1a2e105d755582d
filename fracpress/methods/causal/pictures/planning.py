"""Chooses how a tile's levels are coded."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.methods.causal.pictures.canvas import BLOCK, Blocks, Levels
from fracpress.methods.causal.pictures.ladders import BYTE_TOP, Ladder, full_ladders, tight_ladders
from fracpress.methods.causal.pictures.models import Model
from fracpress.methods.causal.pictures.rounding import rounded
from fracpress.methods.causal.pictures.scan import EXACT, Bound
from fracpress.methods.causal.pictures.survey import graphic_blocks, has_palette
from fracpress.methods.causal.pictures.tiles import CodedTile, Plan, write_tile

# Shares of graphics. Under the first, matching is not worth its time. From the second on, a
# picture may be a screenshot. Past the third, it is not worth trying as a photo, and past the last
# what is left is taken for graphics that have yet to repeat.
_TRACE, _MUCH, _MOST, _NEARLY_ALL = 0.03, 0.25, 0.75, 0.97
# A tile of up to so many samples is tried in every way.
_SMALL_TILE = 1 << 14
# With fewer residuals than this past the bound, prediction only stirs up those within it.
_SPARSE = 0.2
# The squared error, in steps, that a quantiser trades for a byte: 8 x 2 ln(2) / 12.
_ERROR_PER_BYTE = 0.92


class Leeway(NamedTuple):
    """The steps for photos and for graphics. If `strict`, no error exceeds half of its step."""

    photo: float
    graphics: float
    strict: bool = True


def encode_levels(levels: Levels, leeway: Leeway, model: Model, runtime: Runtime) -> CodedTile:
    def cost(coded: CodedTile) -> float:
        if leeway.strict or leeway.photo <= 1:
            return len(coded.stream)
        errors = np.subtract(coded.levels, levels, dtype=np.float32)
        return len(coded.stream) + float(np.vdot(errors, errors)) / worth

    worth = _ERROR_PER_BYTE * leeway.photo**2
    return min((write_tile(plan, model, runtime) for plan in _plans(levels, leeway)), key=cost)


def encode_residual(
    levels: Levels, beneath: Levels, step: int, model: Model, runtime: Runtime
) -> CodedTile:
    """Graphics are also tried without the base, whose ringing hides their repeats."""
    residual, leeway = levels - beneath, Leeway(step, step)
    if step > 1 and np.mean(np.abs(residual) > step // 2) < _SPARSE:
        plans = list(_exact_plans(rounded(residual, step), listed=True))
    else:
        plans = list(_plans(residual, leeway))
    plans = [plan._replace(beneath=beneath) for plan in plans]
    if graphic_blocks(levels).mean() >= _MUCH:
        plans += _plans(levels, leeway)
    tries = (write_tile(plan, model, runtime) for plan in plans)
    return min(tries, key=lambda coded: len(coded.stream))


def _plans(levels: Levels, leeway: Leeway) -> Iterator[Plan]:
    if leeway.photo <= 1:
        yield from _exact_plans(levels)
        return
    blocks, ladders = graphic_blocks(levels), full_ladders(levels)
    share, bound = blocks.mean(), _bound_for(leeway.photo, len(levels))
    if share > _NEARLY_ALL and not leeway.strict:
        yield from _exact_plans(rounded(levels, leeway.graphics))
        return
    thorough = leeway.strict and levels.size <= _SMALL_TILE
    # Where it could be smaller, the exact picture is tried too, so that a bound never costs.
    if leeway.strict and (share >= _MUCH or thorough or _has_few_values(levels, ladders)):
        yield from _exact_plans(levels)
    if share < _MOST or thorough:
        yield Plan(levels, ladders, bound, np.zeros_like(blocks))
    if share >= _MUCH or thorough:
        coarse = rounded(levels, leeway.graphics)
        graphic = blocks.repeat(BLOCK, 0).repeat(BLOCK, 1)[: len(levels), : levels.shape[1], None]
        yield Plan(np.where(graphic, coarse, levels), ladders, bound, blocks)
        if leeway.graphics > 1:
            yield from _exact_plans(coarse)


def _exact_plans(levels: Levels, listed: bool = False) -> Iterator[Plan]:
    blocks, ladders = graphic_blocks(levels), full_ladders(levels)
    share = blocks.mean()
    # Listing would hide from 8-bit graphics that their channels move together.
    if listed or share < _MUCH or max(ladder.top for ladder in ladders) > BYTE_TOP:
        ladders = tight_ladders(levels, ladders)
    choices: list[Blocks] = [blocks if share > _TRACE else np.zeros_like(blocks)]
    if levels.size <= _SMALL_TILE:
        choices = [np.zeros_like(blocks), np.ones_like(blocks)]
    elif has_palette(levels):  # Dithering seldom repeats, but its colours can still be offered.
        choices = [np.ones_like(blocks), *(choices if share < _MOST else [])]
    return (Plan(levels, ladders, EXACT, choice) for choice in choices)


def _has_few_values(levels: Levels, full: list[Ladder]) -> bool:
    pairs = zip(tight_ladders(levels, full), full, strict=True)
    return has_palette(levels) or any(tight.top < ladder.top for tight, ladder in pairs)


def _bound_for(step: float, height: int) -> Bound:
    """Mix the two odd steps around `step`, so that the squared error follows it smoothly."""
    error = math.floor((step - 1) / 2)
    odd = 2 * error + 1
    return Bound(error, int(height * (step - odd) * (step + odd) / (4 * odd + 4)))
