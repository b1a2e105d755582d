"""The textbook LIFSW encoder: subtree maps by least squares, or zerotree pruning."""

import math

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Pyramid
from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.methods.lifsw.map_search import best_domains
from fracpress.methods.lifsw.maps import MAX_ALPHA
from fracpress.methods.lifsw.parameters import LifswParameters, SubtreeMap, flatten_pyramid
from fracpress.methods.lifsw.textbook import CoefficientTree
from fracpress.options import EncodeOptions, WaveletName
from fracpress.samples import Source
from fracpress.transforms import periodic

# Every range is compared with every domain.
_MAX_MAPS = 2**18
_DEFAULT_SUBTREE_LEVELS = 3


def fit_textbook(source: Source, options: EncodeOptions, runtime: Runtime) -> LifswParameters:
    tree, wavelet = CoefficientTree.of(source.fmt), options.wavelet or "coif6"
    pyramid = _analyse(source, tree, wavelet, runtime)
    if options.threshold is not None:
        if options.domain_level is not None or options.range_level is not None:
            raise InvalidOptionError("Give either threshold or the two levels, not both.")
        return LifswParameters(
            wavelet=wavelet, maps=[], **flatten_pyramid(_pruned(pyramid, options.threshold))
        )
    levels = _choose_levels(options, tree, source.fmt.channels)
    if levels is None:
        return LifswParameters(wavelet=wavelet, maps=[], **flatten_pyramid(pyramid))

    domain_level, range_level = levels
    maps, error_norm, contraction = _fit_maps(pyramid, tree, domain_level, range_level, runtime)
    distance = error_norm / math.sqrt(source.fmt.size)
    # The theorem needs a contraction and an orthogonal wavelet, which cdf97 is not quite.
    bound = distance / (1 - contraction) if contraction < 1 and wavelet != "cdf97" else math.inf
    return LifswParameters(
        wavelet=wavelet,
        domain_level=domain_level,
        range_level=range_level,
        maps=maps,
        collage_distance=distance,
        contraction=contraction,
        collage_bound=bound if math.isfinite(bound) else None,
        **flatten_pyramid(pyramid[: 1 + range_level]),
    )


def _analyse(
    source: Source, tree: CoefficientTree, wavelet: WaveletName, runtime: Runtime
) -> Pyramid:
    planes = source.samples.transpose(2, 0, 1).astype(np.float64)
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


def _choose_levels(
    options: EncodeOptions, tree: CoefficientTree, channels: int
) -> tuple[int, int] | None:
    """The domain and range levels, or None for an input too short to have two levels."""
    domain_level, range_level = options.domain_level, options.range_level
    if range_level is None and domain_level is not None:
        range_level = domain_level + 1
    elif range_level is None:
        if tree.levels < 2:
            return None
        range_level = max(1, tree.levels - _DEFAULT_SUBTREE_LEVELS)
        while range_level > 1 and tree.subtree_count(range_level) * channels > _MAX_MAPS:
            range_level -= 1
    domain_level = range_level - 1 if domain_level is None else domain_level
    if not domain_level < range_level < tree.levels:
        raise InvalidOptionError(
            f"This input needs 0 <= domain_level < range_level < {tree.levels}, "
            f"not {domain_level} and {range_level}."
        )
    if (count := tree.subtree_count(range_level) * channels) > _MAX_MAPS:
        raise InvalidOptionError(
            f"range_level={range_level} makes {count:,} maps; the limit is {_MAX_MAPS:,}. Lower it."
        )
    return domain_level, range_level


def _fit_maps(
    pyramid: Pyramid, tree: CoefficientTree, domain_level: int, range_level: int, runtime: Runtime
) -> tuple[list[SubtreeMap], float, float]:
    """Return the maps, the norm of their collage error, and their contraction factor."""
    maps, squared_error, contraction = [], 0.0, 0.0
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
        squared_error += float(np.square(ranges - alphas[:, None] * domains[best]).sum())
        contraction = max(contraction, math.sqrt(np.bincount(best, np.square(alphas)).max()))
        matches = zip(best.tolist(), alphas.tolist(), strict=True)
        maps += [
            SubtreeMap(
                range=list(divmod(number, tree.grid(range_level)[1])),
                domain=list(divmod(domain, tree.grid(domain_level)[1])),
                alpha=alpha,
                channel=channel,
                band=band,
            )
            for number, (domain, alpha) in enumerate(matches)
        ]
    return maps, scale * math.sqrt(squared_error), contraction
