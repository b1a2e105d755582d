"""Between a quantised `Description` and its editable parameters."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.coefficients.layout import Pyramid, Size
from fracpress.coefficients.tcq import MAX_INDEX
from fracpress.errors import InvalidDataError
from fracpress.methods.lifsw.bitstream import Description, layout_of
from fracpress.methods.lifsw.maps import ALPHA_UNIT, Maps, Subtrees
from fracpress.methods.lifsw.parameters import LifswParameters, Quantisation, SubtreeMap
from fracpress.methods.lifsw.restoration import RESTORATIONS, Restoration
from fracpress.samples import SampleFormat


def spell(description: Description, fmt: SampleFormat) -> LifswParameters:
    subtrees = Subtrees.of(layout_of(fmt))
    maps = [
        SubtreeMap(
            range=list(divmod(number, subtrees.range_grid[1])),
            domain=list(divmod(domain, subtrees.domain_grid[1])),
            alpha=alpha / ALPHA_UNIT,
        )
        for number, domain, alpha in zip(
            *(field.tolist() for field in description.maps), strict=True
        )
    ]
    quantisation = Quantisation(
        unit=description.unit,
        planes=description.plane_map,
        restoration=description.restoration.model_id,
        restoration_strength=description.restoration.strength,
    )
    return LifswParameters(
        wavelet="cdf97", quantisation=quantisation, maps=maps, **listed(description.multiples)
    )


def parse(
    parameters: LifswParameters, quantisation: Quantisation, fmt: SampleFormat
) -> Description:
    if parameters.wavelet != "cdf97":
        raise InvalidDataError("With a quantisation, the wavelet must be cdf97.")
    if quantisation.restoration not in RESTORATIONS:
        raise InvalidDataError(f"There is no restoration model {quantisation.restoration}.")
    quantisation.planes.check(fmt)
    layout = layout_of(fmt)
    sizes = [[band.size for band in level.bands] for level in layout.levels]
    multiples = pyramid_of(parameters, fmt.channels, sizes)
    if any((np.abs(band) > 2 * MAX_INDEX).any() for level in multiples for band in level):
        raise InvalidDataError(f"A coefficient is out of range: the limit is {2 * MAX_INDEX}.")
    maps = _parse_maps(parameters.maps, Subtrees.of(layout))
    restoration = Restoration(quantisation.restoration, quantisation.restoration_strength)
    return Description(quantisation.planes, quantisation.unit, restoration, maps, multiples)


def listed(pyramid: Pyramid) -> dict[str, Any]:
    return {
        "scaling": pyramid[0][0].ravel().tolist(),
        "details": [[band.ravel().tolist() for band in level] for level in pyramid[1:]],
    }


def pyramid_of(
    parameters: LifswParameters, planes: int, sizes: Sequence[Sequence[Size]]
) -> Pyramid:
    """Undo `listed`, checking each list against the band size that it must have."""
    levels = [[parameters.scaling], *parameters.details]
    if [len(level) for level in levels] != [len(level) for level in sizes]:
        raise InvalidDataError(
            f"For this shape, details needs {len(sizes) - 1} levels of {len(sizes[-1])} bands."
        )

    def band(depth: int, place: int) -> NDArray[np.float64]:
        values, shape = levels[depth][place], (planes, *sizes[depth][place])
        if len(values) != math.prod(shape):
            name = f"details[{depth - 1}][{place}]" if depth else "scaling"
            raise InvalidDataError(f"{name} needs {math.prod(shape)} values, not {len(values)}.")
        return np.array(values, np.float64).reshape(shape)

    return [
        [band(depth, place) for place in range(len(level))] for depth, level in enumerate(sizes)
    ]


def number_on(grid: Size, place: list[int], name: str) -> int:
    if place[0] >= grid[0] or place[1] >= grid[1]:
        raise InvalidDataError(f"{name} is out of range: {place} is not on a grid of {list(grid)}.")
    return place[0] * grid[1] + place[1]


def _parse_maps(maps: list[SubtreeMap], subtrees: Subtrees) -> Maps:
    found: dict[int, tuple[int, float]] = {}
    for place, edited in enumerate(maps):
        if edited.channel or edited.band is not None:
            raise InvalidDataError(
                f"maps[{place}] names a channel or band, as only textbook maps do."
            )
        number = number_on(subtrees.range_grid, edited.range, f"maps[{place}].range")
        if number in found:
            raise InvalidDataError(f"maps[{place}] has the same range as an earlier map.")
        domain = number_on(subtrees.domain_grid, edited.domain, f"maps[{place}].domain")
        found[number] = domain, edited.alpha * ALPHA_UNIT
    ranges = sorted(found)
    domains, alphas = ([found[number][field] for number in ranges] for field in (0, 1))
    return Maps(np.array(ranges, np.int64), np.array(domains, np.int64), np.array(alphas))
