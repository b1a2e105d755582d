"""LIFSW as published: a periodic transform, real coefficients, a map for every range subtree.

Level k holds 2^k coefficients of a signal. Each orientation of an image is a quadtree of its own.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fracpress.coding.coefficients.layout import Pyramid, Size
from fracpress.errors import InvalidDataError, InvalidOptionError, TooLargeError
from fracpress.frame import Frame, Grid, round_to_dtype
from fracpress.methods.lifsw.maps import MAX_ALPHA
from fracpress.methods.lifsw.parameters import LifswParameters, SubtreeMap
from fracpress.methods.lifsw.spelling import listed, number_on, pyramid_of
from fracpress.options import EncodeOptions, WaveletName
from fracpress.source import Source
from gpu import periodic
from gpu.runtime import Runtime
from gpu.subtrees import best_domains

# Every coefficient and map becomes JSON, and every range is compared with every domain.
_MAX_SAMPLES = 2**22
_MAX_MAPS = 2**18
_DEFAULT_SUBTREE_LEVELS = 3


@dataclass(frozen=True)
class _Tree:
    """The input, mirrored out to sides that are powers of two and transformed all the way."""

    line: bool
    size: Size
    levels: int

    @classmethod
    def of(cls, frame: Frame) -> Self:
        line = frame.height == 1
        rows, columns = (max(1, (side - 1).bit_length()) for side in (frame.height, frame.width))
        size = 1 if line else 1 << rows, 1 << columns
        return cls(line, size, columns if line else min(rows, columns))

    @property
    def bands(self) -> int:
        return 1 if self.line else 3

    def grid(self, level: int) -> Size:
        rows, columns = self.size
        shift = self.levels - level
        if shift < 0:
            return 1 if self.line else rows << -shift, columns << -shift
        return max(rows >> shift, 1), columns >> shift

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


def fit(source: Source, options: EncodeOptions, runtime: Runtime) -> LifswParameters:
    tree, wavelet = _Tree.of(source.frame), options.wavelet or "coif6"
    if source.frame.size > _MAX_SAMPLES:
        raise TooLargeError(
            f"Textbook lifsw takes {_MAX_SAMPLES:,} samples at most. Crop the input."
        )
    pyramid = _analyse(source, tree, wavelet, runtime)
    if options.threshold is not None:
        if options.domain_level is not None or options.range_level is not None:
            raise InvalidOptionError("Give either threshold or the two levels, not both.")
        return LifswParameters(
            wavelet=wavelet, maps=[], **listed(_pruned(pyramid, options.threshold))
        )
    levels = _choose_levels(options, tree, source.frame.channels)
    if levels is None:
        return LifswParameters(wavelet=wavelet, maps=[], **listed(pyramid))

    domain_level, range_level = levels
    maps, misfit, contraction = _fit_maps(pyramid, tree, domain_level, range_level, runtime)
    distance = misfit / math.sqrt(source.frame.size)
    bounded = contraction < 1 and wavelet != "cdf97"  # That one is not quite orthogonal.
    return LifswParameters(
        wavelet=wavelet,
        domain_level=domain_level,
        range_level=range_level,
        maps=maps,
        collage_distance=distance,
        contraction=contraction,
        collage_bound=min(distance / (1 - contraction), np.finfo(float).max) if bounded else None,
        **listed(pyramid[: 1 + range_level]),
    )


def synthesise(parameters: LifswParameters, frame: Frame, zoom: int, runtime: Runtime) -> Grid:
    tree = _Tree.of(frame)
    domain_level, range_level = parameters.domain_level, parameters.range_level
    mapped = domain_level is not None and range_level is not None
    if (parameters.maps or domain_level is not None or range_level is not None) and not (
        domain_level is not None
        and range_level is not None
        and domain_level < range_level < tree.levels
    ):
        raise InvalidDataError(f"Maps need 0 <= domain_level < range_level < {tree.levels}.")
    stored = range_level or tree.levels
    sizes = [[tree.grid(0)], *([tree.grid(level)] * tree.bands for level in range(stored))]
    pyramid = pyramid_of(parameters, frame.channels, sizes)

    doublings = zoom.bit_length() - 1
    pyramid += [
        [np.zeros((frame.channels, *tree.grid(level))) for _ in range(tree.bands)]
        for level in range(stored, tree.levels + doublings)
    ]
    with np.errstate(over="ignore", invalid="ignore"):
        if mapped:
            _run_maps(pyramid, parameters.maps, tree, domain_level or 0, stored)
        planes = periodic.synthesise(pyramid, parameters.wavelet, runtime.backend)
        planes *= math.sqrt(zoom) if tree.line else zoom
    if not np.isfinite(planes).all():
        raise InvalidDataError("The coefficients and maps give values beyond the range of float64.")
    zoomed = frame.zoomed(zoom)
    values = planes[:, : zoomed.height, : zoomed.width].transpose(1, 2, 0)
    return np.ascontiguousarray(round_to_dtype(np.broadcast_to(values, zoomed.shape), frame.dtype))


def _analyse(source: Source, tree: _Tree, wavelet: WaveletName, runtime: Runtime) -> Pyramid:
    planes = source.grid.transpose(2, 0, 1).astype(np.float64)
    padding = [(0, 0), *((0, tree.size[axis] - planes.shape[1 + axis]) for axis in (0, 1))]
    with np.errstate(over="ignore", invalid="ignore"):
        padded = np.pad(planes, padding, "symmetric")
        pyramid = periodic.analyse(padded, wavelet, tree.levels, runtime.backend)
        if not np.isfinite(sum(np.abs(band).sum() for level in pyramid for band in level)):
            raise InvalidDataError("The values are too large for textbook mode. Scale them down.")
    return pyramid


def _pruned(pyramid: Pyramid, threshold: float) -> Pyramid:
    """Clear all that lies below a coefficient smaller than `threshold`."""
    pruned = pyramid[:2]
    for level in pyramid[2:]:
        pruned.append([])
        for band, parent in zip(level, pruned[-2], strict=True):
            alive = np.abs(parent) >= threshold
            pruned[-1].append(band * alive.repeat(band.shape[1] // alive.shape[1], 1).repeat(2, 2))
    return pruned


def _choose_levels(options: EncodeOptions, tree: _Tree, channels: int) -> tuple[int, int] | None:
    """The domain and range levels, or None for an input too short to have two levels."""
    domain_level, range_level = options.domain_level, options.range_level
    if range_level is None:
        if domain_level is None and tree.levels < 2:
            return None
        usual = max(1, tree.levels - _DEFAULT_SUBTREE_LEVELS)
        range_level = usual if domain_level is None else domain_level + 1
    domain_level = range_level - 1 if domain_level is None else domain_level
    if not domain_level < range_level < tree.levels:
        raise InvalidOptionError(
            f"This input needs 0 <= domain_level < range_level < {tree.levels}, "
            f"not {domain_level} and {range_level}."
        )
    if (count := math.prod(tree.grid(range_level)) * tree.bands * channels) > _MAX_MAPS:
        raise InvalidOptionError(
            f"range_level={range_level} makes {count:,} maps; the limit is {_MAX_MAPS:,}. Lower it."
        )
    return domain_level, range_level


def _fit_maps(
    pyramid: Pyramid, tree: _Tree, domain_level: int, range_level: int, runtime: Runtime
) -> tuple[list[SubtreeMap], float, float]:
    """Return the maps, the norm of what they miss, and their contraction factor."""
    maps, missed, contraction = [], 0.0, 0.0
    scale = max(float(np.abs(band).max()) for level in pyramid[1:] for band in level) or 1.0
    for channel, band in np.ndindex(len(pyramid[0][0]), tree.bands):
        ranges, domains = (
            np.hstack(
                [
                    tree.blocks(pyramid[1 + root + below][band][channel] / scale, root)
                    for below in range(tree.levels - range_level)
                ]
            )
            for root in (range_level, domain_level)
        )
        best, alphas = best_domains(ranges, domains, runtime)
        alphas = np.clip(alphas, -MAX_ALPHA, MAX_ALPHA)
        missed += float(np.square(ranges - alphas[:, None] * domains[best]).sum())
        contraction = max(contraction, math.sqrt(np.bincount(best, np.square(alphas)).max()))
        maps += [
            SubtreeMap(
                range=list(divmod(number, tree.grid(range_level)[1])),
                domain=list(divmod(domain, tree.grid(domain_level)[1])),
                alpha=alpha,
                channel=channel,
                band=band,
            )
            for number, (domain, alpha) in enumerate(
                zip(best.tolist(), alphas.tolist(), strict=True)
            )
        ]
    return maps, scale * math.sqrt(missed), contraction


def _run_maps(
    pyramid: Pyramid, maps: list[SubtreeMap], tree: _Tree, domain_level: int, range_level: int
) -> None:
    """Fill the levels from `range_level` on. A range with no map stays zero."""
    shape = len(pyramid[0][0]), tree.bands, math.prod(tree.grid(range_level))
    domains, alphas, taken = np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape, bool)
    for place, edited in enumerate(maps):
        if edited.channel >= shape[0] or (edited.band or 0) >= shape[1]:
            raise InvalidDataError(f"maps[{place}] names a channel or band that does not exist.")
        number = number_on(tree.grid(range_level), edited.range, f"maps[{place}].range")
        slot = edited.channel, slice(None) if edited.band is None else edited.band, number
        if taken[slot].any():
            raise InvalidDataError(f"maps[{place}] has the same range as an earlier map.")
        domains[slot] = number_on(tree.grid(domain_level), edited.domain, f"maps[{place}].domain")
        alphas[slot], taken[slot] = edited.alpha, True

    for level in range(range_level, len(pyramid) - 1):
        coarser = pyramid[1 + level - range_level + domain_level]
        for channel, band in np.ndindex(shape[:2]):
            blocks = tree.blocks(coarser[band][channel], domain_level)[domains[channel, band]]
            scaled = alphas[channel, band][:, None] * blocks
            pyramid[1 + level][band][channel] = tree.unblock(scaled, range_level, level)
