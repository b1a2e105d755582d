"""The decoder: one pass of the maps from coarse to fine, then the inverse transform."""

import math

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Pyramid
from fracpress.errors import InvalidDataError
from fracpress.methods.lifsw.parameters import LifswParameters, SubtreeMap
from fracpress.methods.lifsw.spelling import number_on, pyramid_of
from fracpress.methods.lifsw.textbook.tree import Tree
from fracpress.samples import SampleFormat, Samples, round_to_dtype
from fracpress.transforms import periodic


def synthesise(
    parameters: LifswParameters, fmt: SampleFormat, zoom: int, runtime: Runtime
) -> Samples:
    tree = Tree.of(fmt)
    levels = _mapped_levels(parameters, tree)
    stored = levels[1] if levels else tree.levels
    sizes = [[tree.grid(0)], *([tree.grid(level)] * tree.bands for level in range(stored))]
    pyramid = pyramid_of(parameters, fmt.channels, sizes)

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


def _mapped_levels(parameters: LifswParameters, tree: Tree) -> tuple[int, int] | None:
    match parameters.domain_level, parameters.range_level:
        case None, None if not parameters.maps:
            return None
        case int(domain_level), int(range_level) if domain_level < range_level < tree.levels:
            return domain_level, range_level
    raise InvalidDataError(f"Maps need 0 <= domain_level < range_level < {tree.levels}.")


def _run_maps(
    pyramid: Pyramid, maps: list[SubtreeMap], tree: Tree, domain_level: int, range_level: int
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
