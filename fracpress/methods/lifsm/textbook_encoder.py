"""Local IFSM as published: equal disjoint blocks, a full search, and least squares in real numbers.

One domain that is the whole input gives plain IFSM.
"""

import math
from typing import NamedTuple

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError, InvalidOptionError, TooLargeError
from fracpress.methods.lifsm.block_matching import DomainSet, MatchRules, best_matches, plane_basis
from fracpress.methods.lifsm.collage import (
    ISOMETRIES,
    MAP,
    Maps,
    Plane,
    collage,
    collage_figures,
    isometry_permutations,
)
from fracpress.methods.lifsm.parameters import MAX_MAPS, LifsmParameters, to_block_maps
from fracpress.methods.lifsm.quadtree import Integers
from fracpress.options import EncodeOptions
from fracpress.samples import SampleFormat, Source

# Every range is compared with every domain, and sums of whole channels must stay finite.
_MAX_SAMPLES = 2**22
_MAX_PRODUCTS = 2**34
_MAX_VALUE = 1e290

_DEFAULT_RANGE_SIZE = 8
_MAX_ALPHA = 0.95
# Iterations go on until at most this share of the first error can be left. They allow for
# this alpha at least, so that edited maps converge too.
_TOLERANCE = 1e-10
_MIN_ASSUMED_ALPHA = 0.7
# A domain is flat if its energy, in 8-bit units, is below this.
_FLAT_ENERGY = 1e-18


class _Partition(NamedTuple):
    """The sides of a range, those of the boxes that shrink a domain, and the counts of both."""

    sides: tuple[int, int]
    box: tuple[int, int]
    ranges: tuple[int, int]
    domains: tuple[int, int]

    @property
    def isometries(self) -> int:
        return ISOMETRIES if self.sides[0] == self.sides[1] > 1 else 1


def fit(source: Source, options: EncodeOptions, runtime: Runtime) -> LifsmParameters:
    fmt, blocks = source.fmt, _choose_blocks(options, source.fmt)
    _check_cost(blocks, fmt)
    planes = source.samples.transpose(2, 0, 1).astype(np.float64)
    if np.abs(planes).max() > _MAX_VALUE:
        raise InvalidDataError("The values are too large for textbook mode. Scale them down.")
    unit = float(source.unit_sizes.max())
    channels = [
        _fit_channel(plane, unit, blocks, bool(options.place_dependent), runtime)
        for plane in planes
    ]
    errors = (
        (plane - collage(maps, False, plane, runtime.backend)) / unit
        for plane, maps in zip(planes, channels, strict=True)
    )
    max_alpha = max(_MIN_ASSUMED_ALPHA, *(np.abs(maps["alpha"]).max() for maps in channels))
    return LifsmParameters(
        iterations=math.ceil(math.log(_TOLERANCE, max_alpha)),
        maps=to_block_maps([maps] for maps in channels),
    ).model_copy(update=collage_figures(channels, errors, unit, fmt, centred=False))


def _choose_blocks(options: EncodeOptions, fmt: SampleFormat) -> _Partition:
    usual = options.domain_size // 2 if options.domain_size else _DEFAULT_RANGE_SIZE
    size = options.range_size or usual
    domain_size = options.domain_size or 2 * size
    if domain_size <= size or (domain_size % size and domain_size < max(fmt.shape[:2])):
        raise InvalidOptionError(
            f"Option 'domain_size' must be a multiple of range_size={size} and larger than it, "
            f"or the size of the input, not {domain_size}."
        )

    def along(length: int) -> tuple[int, int, int, int]:
        side = min(size, length)
        box = min(domain_size, length) // side
        return side, box, -(-length // side), length // (side * box)

    return _Partition(*zip(along(fmt.height), along(fmt.width), strict=True))


def _check_cost(blocks: _Partition, fmt: SampleFormat) -> None:
    if fmt.size > _MAX_SAMPLES:
        raise TooLargeError(
            f"Textbook lifsm takes {_MAX_SAMPLES:,} samples at most. Crop the input."
        )
    if (count := math.prod(blocks.ranges) * fmt.channels) > MAX_MAPS:
        raise InvalidOptionError(
            f"These blocks make {count:,} maps; the limit is {MAX_MAPS:,}. Raise range_size."
        )
    if fmt.size * math.prod(blocks.domains) * blocks.isometries > _MAX_PRODUCTS:
        raise InvalidOptionError(
            f"{math.prod(blocks.domains):,} domains are too many to search in full for this input. "
            "Raise domain_size, or crop."
        )


def _fit_channel(
    plane: Plane, unit: float, blocks: _Partition, place_dependent: bool, runtime: Runtime
) -> Maps:
    (height, width), (tall, wide) = blocks.sides, blocks.box
    overhang = (0, -plane.shape[0] % height), (0, -plane.shape[1] % width)
    ranges = _cut(np.pad(plane, overhang, "edge"), blocks.sides)
    maps = np.zeros(len(ranges), MAP)
    maps["top"], maps["left"] = _corners(np.arange(len(maps)), blocks.ranges, blocks.sides)
    maps["height"], maps["width"] = blocks.sides
    offsets = plane_basis(height, width)[: 3 if place_dependent else 1]

    if tall * wide > 1:  # Otherwise the input has no room for a domain larger than a range.
        rows, columns = blocks.domains[0] * height, blocks.domains[1] * width
        shrunk = _cut(plane[: rows * tall, : columns * wide], blocks.box).mean(axis=1)
        pool = _cut(shrunk.reshape(rows, columns), blocks.sides)
        rules = MatchRules(
            isometry_permutations(height, width, blocks.isometries), offsets, _MAX_ALPHA
        )
        maps["isometry"], best, maps["alpha"] = _match(ranges / unit, pool / unit, rules, runtime)
        corners = _corners(best, blocks.domains, (height * tall, width * wide))
        maps["domain_top"], maps["domain_left"] = corners
        maps["box_height"], maps["box_width"] = blocks.box
        domains = pool[best[:, None], rules.isometries[maps["isometry"]]]
        ranges = ranges - maps["alpha"][:, None] * domains

    maps["beta"] = ranges.mean(axis=1)
    for name, ramp, side in zip(("gamma_y", "gamma_x"), offsets[1:], blocks.sides, strict=False):
        maps[name] = ranges @ ramp * np.ptp(ramp) * side / max(side - 1, 1)
        maps["beta"] -= maps[name] / 2
    return maps


def _match(
    ranges: Plane, pool: Plane, rules: MatchRules, runtime: Runtime
) -> tuple[Integers, Integers, Plane]:
    """Return each range's isometry, domain and alpha."""
    count, area = pool.shape
    domains = DomainSet(pool.ravel(), area * np.arange(count)[None], np.arange(area))
    found = runtime.backend.fetch(best_matches(ranges[None], domains, rules, runtime))
    isometries, best = np.divmod(found[0], count)
    chosen, ranges = (
        part - part @ rules.offsets.T @ rules.offsets
        for part in (pool[best[:, None], rules.isometries[isometries]], ranges)
    )
    energies = (chosen * chosen).sum(axis=1)
    alphas = (chosen * ranges).sum(axis=1) / np.where(energies > _FLAT_ENERGY, energies, np.inf)
    return isometries, best, np.clip(alphas, -rules.max_alpha, rules.max_alpha)


def _cut(plane: Plane, sides: tuple[int, int]) -> Plane:
    """One row for each block."""
    tiled = plane.reshape(-1, sides[0], plane.shape[1] // sides[1], sides[1])
    return tiled.swapaxes(1, 2).reshape(-1, math.prod(sides))


def _corners(
    numbers: Integers, counts: tuple[int, int], sides: tuple[int, int]
) -> tuple[Integers, Integers]:
    return numbers // counts[1] * sides[0], numbers % counts[1] * sides[1]
