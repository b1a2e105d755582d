"""The editable form of a `lifsw` encoding, for the codec and for textbook mode alike."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fracpress.coefficients.layout import Pyramid, Size
from fracpress.coefficients.tcq import MAX_INDEX
from fracpress.errors import InvalidDataError
from fracpress.methods.lifsw.bitstream import QuantisedPyramid, layout_of
from fracpress.methods.lifsw.maps import ALPHA_ONE, MAX_ALPHA, SubtreeMaps, Subtrees
from fracpress.methods.lifsw.restoration import MAX_STRENGTH, RESTORATIONS, Restoration
from fracpress.options import WaveletName
from fracpress.samples import SampleFormat
from fracpress.schema import Schema
from fracpress.transforms.planes import PlaneMap

Position = Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=2, max_length=2)]


class SubtreeMap(Schema):
    """A range subtree is `alpha` times a domain subtree. Places are [row, column]."""

    range: Position
    domain: Position
    alpha: Annotated[float, Field(ge=-MAX_ALPHA, le=MAX_ALPHA)]
    channel: Annotated[int, Field(ge=0)] = 0
    """Textbook mode maps each channel on its own; the codec maps the first plane."""
    band: Annotated[int, Field(ge=0, le=2)] | None = None
    """Textbook mode maps each orientation on its own; the codec maps all three together."""


class Quantisation(Schema):
    """The coefficients are whole multiples of `unit`, and are added to what the maps predict."""

    unit: Annotated[float, Field(ge=2**-14, le=65504)]
    planes: PlaneMap
    restoration: int = 0
    """The id of the model that restores the picture after decoding; 0 for none."""
    restoration_strength: Annotated[float, Field(ge=0, le=MAX_STRENGTH)] = 1
    """The share of that model's correction that is made."""
    steps: list[list[Annotated[int, Field(ge=1, le=255)]]] | None = None
    """For each plane and level from fine to coarse, the step in units that restoration expects."""


class LifswParameters(Schema):
    method: Literal["lifsw"] = "lifsw"
    wavelet: WaveletName
    quantisation: Quantisation | None = None
    """Null in textbook mode."""
    domain_level: Annotated[int, Field(ge=0)] | None = None
    range_level: Annotated[int, Field(ge=1)] | None = None
    """Textbook mode: the levels of the subtrees' roots. Coefficients stop above `range_level`."""
    maps: list[SubtreeMap]
    scaling: list[float]
    """The coarsest low band, by channel, row and column."""
    details: list[list[list[float]]]
    """For each level from coarse to fine, for each band: its coefficients in the same order."""
    collage_distance: float | None = None
    """The RMS distance between the input and one application of the maps to it."""
    contraction: float | None = None
    """Textbook mode: the factor by which the maps contract distances on an infinite tree."""
    collage_bound: float | None = None
    """Where `contraction` is below 1: collage_distance / (1 - contraction) bounds the RMS error."""


def to_parameters(coded: QuantisedPyramid, fmt: SampleFormat) -> LifswParameters:
    subtrees = Subtrees.of(layout_of(fmt))
    fields = (field.tolist() for field in coded.maps)
    maps = [
        SubtreeMap(
            range=list(divmod(number, subtrees.range_grid[1])),
            domain=list(divmod(domain, subtrees.domain_grid[1])),
            alpha=alpha / ALPHA_ONE,
        )
        for number, domain, alpha in zip(*fields, strict=True)
    ]
    quantisation = Quantisation(
        unit=coded.tcq_step,
        planes=coded.plane_map,
        restoration=coded.restoration.model_id,
        restoration_strength=coded.restoration.strength,
        steps=None if coded.steps is None else coded.steps.tolist(),
    )
    return LifswParameters(
        wavelet="cdf97", quantisation=quantisation, maps=maps, **flatten_pyramid(coded.quantised)
    )


def from_parameters(
    parameters: LifswParameters, quantisation: Quantisation, fmt: SampleFormat
) -> QuantisedPyramid:
    if parameters.wavelet != "cdf97":
        raise InvalidDataError("With a quantisation, the wavelet must be cdf97.")
    if quantisation.restoration not in RESTORATIONS:
        raise InvalidDataError(f"There is no restoration model {quantisation.restoration}.")
    quantisation.planes.check(fmt)
    layout = layout_of(fmt)
    sizes = [[band.size for band in level.bands] for level in layout.levels]
    quantised = unflatten_pyramid(parameters, fmt.channels, sizes)
    if any((np.abs(band) > 2 * MAX_INDEX).any() for level in quantised for band in level):
        raise InvalidDataError(f"A coefficient is out of range: the limit is {2 * MAX_INDEX}.")
    maps = _parse_maps(parameters.maps, Subtrees.of(layout))
    restoration = Restoration(quantisation.restoration, quantisation.restoration_strength)
    steps, levels = quantisation.steps, len(sizes) - 1
    if steps is not None and [len(row) for row in steps] != [levels] * fmt.channels:
        raise InvalidDataError(f"For this shape, steps needs {fmt.channels} lists of {levels}.")
    table = None if steps is None else np.array(steps)
    return QuantisedPyramid(
        quantisation.planes, quantisation.unit, restoration, maps, quantised, table
    )


def flatten_pyramid(pyramid: Pyramid) -> dict[str, Any]:
    return {
        "scaling": pyramid[0][0].ravel().tolist(),
        "details": [[band.ravel().tolist() for band in level] for level in pyramid[1:]],
    }


def unflatten_pyramid(
    parameters: LifswParameters, planes: int, sizes: Sequence[Sequence[Size]]
) -> Pyramid:
    """Undo `flatten_pyramid`, checking each list against the band size that it must have."""
    levels = [[parameters.scaling], *parameters.details]
    if [len(level) for level in levels] != [len(level) for level in sizes]:
        raise InvalidDataError(
            f"For this shape, details needs {len(sizes) - 1} levels of {len(sizes[-1])} bands."
        )

    def band(depth: int, index: int) -> NDArray[np.float64]:
        values, shape = levels[depth][index], (planes, *sizes[depth][index])
        if len(values) != math.prod(shape):
            name = f"details[{depth - 1}][{index}]" if depth else "scaling"
            raise InvalidDataError(f"{name} needs {math.prod(shape)} values, not {len(values)}.")
        return np.array(values, np.float64).reshape(shape)

    return [
        [band(depth, index) for index in range(len(level))] for depth, level in enumerate(sizes)
    ]


def raster_index(grid: Size, position: list[int], name: str) -> int:
    if position[0] >= grid[0] or position[1] >= grid[1]:
        raise InvalidDataError(
            f"{name} is out of range: {position} is not on a grid of {list(grid)}."
        )
    return position[0] * grid[1] + position[1]


def _parse_maps(maps: list[SubtreeMap], subtrees: Subtrees) -> SubtreeMaps:
    found: dict[int, tuple[int, float]] = {}
    for index, edited in enumerate(maps):
        if edited.channel or edited.band is not None:
            raise InvalidDataError(
                f"maps[{index}] names a channel or band, as only textbook maps do."
            )
        number = raster_index(subtrees.range_grid, edited.range, f"maps[{index}].range")
        if number in found:
            raise InvalidDataError(f"maps[{index}] has the same range as an earlier map.")
        domain = raster_index(subtrees.domain_grid, edited.domain, f"maps[{index}].domain")
        found[number] = domain, edited.alpha * ALPHA_ONE
    ranges = sorted(found)
    domains, alphas = ([found[number][field] for number in ranges] for field in (0, 1))
    return SubtreeMaps(np.array(ranges, np.int64), np.array(domains, np.int64), np.array(alphas))
