"""LIFSW as published: a periodic transform, real coefficients, a map for every range subtree.

Level k holds 2^k coefficients of a signal. Each orientation of an image is a quadtree of its own.
Decoding is one pass of the maps from coarse to fine, then the inverse transform.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Pyramid, Size
from fracpress.errors import InvalidDataError, TooLargeError
from fracpress.methods.lifsw.parameters import (
    LifswParameters,
    SubtreeMap,
    raster_index,
    unflatten_pyramid,
)
from fracpress.samples import SampleFormat, Samples, round_to_dtype
from fracpress.transforms import periodic

# Every coefficient becomes JSON.
_MAX_SAMPLES = 2**22


@dataclass(frozen=True)
class CoefficientTree:
    """The input, mirrored out to sides that are powers of two and transformed all the way."""

    line: bool
    size: Size
    levels: int

    @classmethod
    def of(cls, fmt: SampleFormat) -> Self:
        if fmt.size > _MAX_SAMPLES:
            raise TooLargeError(
                f"Textbook lifsw takes {_MAX_SAMPLES:,} samples at most. Crop the input."
            )
        line = fmt.height == 1
        rows, columns = (max(1, (side - 1).bit_length()) for side in (fmt.height, fmt.width))
        size = 1 if line else 1 << rows, 1 << columns
        return cls(line, size, columns if line else min(rows, columns))

    @property
    def bands(self) -> int:
        return 1 if self.line else 3

    def grid(self, level: int) -> Size:
        """The size of a level's bands. Zooming goes on past the last level."""
        rows, columns = self.size
        shift = self.levels - level
        if shift < 0:
            return 1 if self.line else rows << -shift, columns << -shift
        return max(rows >> shift, 1), columns >> shift

    def subtree_count(self, level: int) -> int:
        return math.prod(self.grid(level)) * self.bands

    def blocks(self, band: NDArray[Any], root_level: int) -> NDArray[Any]:
        """A band of one channel as one row for each subtree rooted at `root_level`."""
        rows, columns = self.grid(root_level)
        tiled = band.reshape(rows, band.shape[0] // rows, columns, -1)
        return tiled.transpose(0, 2, 1, 3).reshape(rows * columns, -1)

    def unblock(self, blocks: NDArray[Any], root_level: int, level: int) -> NDArray[Any]:
        (rows, columns), size = self.grid(root_level), self.grid(level)
        return (
            blocks.reshape(rows, columns, size[0] // rows, -1).transpose(0, 2, 1, 3).reshape(size)
        )


def decode_textbook(
    parameters: LifswParameters, fmt: SampleFormat, zoom: int, runtime: Runtime
) -> Samples:
    tree = CoefficientTree.of(fmt)
    levels = _mapped_levels(parameters, tree)
    stored = levels[1] if levels else tree.levels
    sizes = [[tree.grid(0)], *([tree.grid(level)] * tree.bands for level in range(stored))]
    pyramid = unflatten_pyramid(parameters, fmt.channels, sizes)

    doublings = zoom.bit_length() - 1
    pyramid += [
        [np.zeros((fmt.channels, *tree.grid(level))) for _ in range(tree.bands)]
        for level in range(stored, tree.levels + doublings)
    ]
    with np.errstate(over="ignore", invalid="ignore"):
        if levels:
            _run_maps(pyramid, parameters.maps, tree, *levels)
        planes = periodic.synthesise(pyramid, parameters.wavelet, runtime.backend)
        planes *= math.sqrt(zoom) if tree.line else zoom
    if not np.isfinite(planes).all():
        raise InvalidDataError("The coefficients and maps give values beyond the range of float64.")
    # Each added level moves the samples by the delay of its filter, which is taken back.
    shift = -round(periodic.delay_of(parameters.wavelet) * (zoom - 1))
    planes = np.roll(planes, shift, (1, 2))
    zoomed = fmt.zoomed(zoom)
    values = planes[:, : zoomed.height, : zoomed.width].transpose(1, 2, 0)
    return np.ascontiguousarray(round_to_dtype(np.broadcast_to(values, zoomed.shape), fmt.dtype))


def _mapped_levels(parameters: LifswParameters, tree: CoefficientTree) -> tuple[int, int] | None:
    match parameters.domain_level, parameters.range_level:
        case None, None if not parameters.maps:
            return None
        case int(domain_level), int(range_level) if domain_level < range_level < tree.levels:
            return domain_level, range_level
    raise InvalidDataError(f"Maps need 0 <= domain_level < range_level < {tree.levels}.")


def _run_maps(
    pyramid: Pyramid,
    maps: list[SubtreeMap],
    tree: CoefficientTree,
    domain_level: int,
    range_level: int,
) -> None:
    """Fill the levels from `range_level` on. A range with no map stays zero."""
    shape = len(pyramid[0][0]), tree.bands, math.prod(tree.grid(range_level))
    domains, alphas, taken = np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape, bool)
    for index, edited in enumerate(maps):
        if edited.channel >= shape[0] or (edited.band or 0) >= shape[1]:
            raise InvalidDataError(f"maps[{index}] names a channel or band that does not exist.")
        number = raster_index(tree.grid(range_level), edited.range, f"maps[{index}].range")
        slot = edited.channel, slice(None) if edited.band is None else edited.band, number
        if taken[slot].any():
            raise InvalidDataError(f"maps[{index}] has the same range as an earlier map.")
        domains[slot] = raster_index(
            tree.grid(domain_level), edited.domain, f"maps[{index}].domain"
        )
        alphas[slot], taken[slot] = edited.alpha, True

    for level in range(range_level, len(pyramid) - 1):
        coarser = pyramid[1 + level - range_level + domain_level]
        for channel, band in np.ndindex(shape[:2]):
            blocks = tree.blocks(coarser[band][channel], domain_level)[domains[channel, band]]
            scaled = alphas[channel, band][:, None] * blocks
            pyramid[1 + level][band][channel] = tree.unblock(scaled, range_level, level)
