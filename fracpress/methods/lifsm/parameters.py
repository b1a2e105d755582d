"""The editable form of a `lifsm` encoding, and its conversion to and from the operator's maps."""

from collections.abc import Iterable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fracpress.errors import InvalidDataError, TooLargeError
from fracpress.methods.lifsm.collage import (
    ISOMETRIES,
    MAP,
    TRANSPOSE,
    Maps,
    contraction_factor,
    domain_sides,
)
from fracpress.methods.lifsm.deblock import MAX_WEIGHT, MIN_WEIGHT, WEIGHTS
from fracpress.samples import SampleFormat
from fracpress.schema import Schema
from fracpress.transforms.planes import PlaneMap

# Every map becomes JSON.
MAX_MAPS = 2**18
MAX_ITERATIONS = 1000
# In 8-bit units. No file that an encoder makes has a larger mean or rise.
_MAX_OFFSET = 2**20

_Start = Annotated[int, Field(ge=0, lt=2**31)]
_Side = Annotated[int, Field(ge=1, lt=2**31)]
_Weight = Annotated[int, Field(ge=MIN_WEIGHT, le=MAX_WEIGHT)]


class Rectangle(Schema):
    """A signal is one row."""

    top: _Start = 0
    left: _Start
    height: _Side = 1
    width: _Side


class BlockMap(Schema):
    """The range becomes alpha * (the domain, shrunk and turned) + beta + gamma . place."""

    range: Rectangle
    """It may overhang the right and the lower edge."""
    domain: Rectangle | None = None
    """Its sides are multiples of the range's. Null for a map with no domain, whose alpha is 0."""
    isometry: Annotated[int, Field(ge=0, lt=ISOMETRIES)] = 0
    """The domain is transposed if bit 4 is set, then flipped upside down by 2 and mirrored by 1."""
    alpha: Annotated[float, Field(ge=-1e6, le=1e6)] = 0
    beta: float
    gamma: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    """Place-dependent maps: the rise from the range's top to its bottom, and from left to right."""
    channel: Annotated[int, Field(ge=0)] = 0


class Quantisation(Schema):
    """The codec's maps work on `planes`, and are centred: beta is the mean of the range."""

    step: Annotated[float, Field(ge=2**-24, le=65504)]
    """The quantiser's step, which also sets how large a jump still counts as a seam."""
    planes: PlaneMap
    smoothing: list[Annotated[list[_Weight], Field(min_length=WEIGHTS, max_length=WEIGHTS)]]
    """For each plane, the weights of the filter that smooths seams, in 256ths. Zeros: none."""


class LifsmParameters(Schema):
    method: Literal["lifsm"] = "lifsm"
    quantisation: Quantisation | None = None
    """Null in textbook mode, where maps work on the channels in their own units."""
    iterations: Annotated[int, Field(ge=0, le=MAX_ITERATIONS)] = 60
    """How often the maps are applied, starting from zero."""
    maps: Annotated[list[BlockMap], Field(max_length=MAX_MAPS)]
    """Their ranges cover each channel exactly once."""
    collage_distance: float | None = None
    """The RMS distance between the input and one application of the maps to it."""
    contraction: float | None = None
    """A factor by which the maps contract RMS distances. Above 1 they may still converge."""
    collage_bound: float | None = None
    """Where the collage theorem applies, its bound on the RMS error of the attractor."""


def to_block_maps(channels: Iterable[Iterable[Maps]]) -> list[BlockMap]:
    """List the maps of each channel, which come in batches."""
    batches, count = [], 0
    for channel, all_maps in enumerate(channels):
        for maps in all_maps:
            batches.append((maps, channel))
            if (count := count + len(maps)) > MAX_MAPS:
                raise TooLargeError(
                    f"There are more than {MAX_MAPS:,} maps to list. Lower the quality, or crop."
                )
    return [block_map for maps, channel in batches for block_map in _block_maps_of(maps, channel)]


def _block_maps_of(maps: Maps, channel: int) -> Iterable[BlockMap]:
    sides = (side.tolist() for side in domain_sides(maps))
    for row, tall, wide in zip(maps.tolist(), *sides, strict=True):
        top, left, height, width, isometry, domain_top, domain_left, _, _, alpha, beta, *gamma = row
        yield BlockMap(
            range=Rectangle(top=top, left=left, height=height, width=width),
            domain=Rectangle(top=domain_top, left=domain_left, height=tall, width=wide)
            if wide
            else None,
            isometry=isometry,
            alpha=alpha,
            beta=beta,
            gamma=gamma if any(gamma) else None,
            channel=channel,
        )


def from_block_maps(parameters: LifsmParameters, fmt: SampleFormat) -> list[Maps]:
    """Return each channel's maps, or refuse the first that is wrong."""
    numbers: dict[int, list[int]] = {}
    rows = []
    for number, edited in enumerate(parameters.maps):
        if problem := _problem(edited, fmt, parameters.quantisation is not None):
            raise InvalidDataError(f"maps[{number}]{problem}.")
        numbers.setdefault(edited.channel, []).append(number)
        rows.append(_row(edited))
    table = np.array(rows, MAP)
    channels = []
    for channel in range(fmt.channels):
        own = numbers.get(channel, [])
        channels.append(table[own])
        _check_cover(channels[-1], own, channel, fmt)
        _check_convergence(channels[-1], own, fmt)
    return channels


def _row(edited: BlockMap) -> tuple[float, ...]:
    block, domain, (rows, columns) = edited.range, edited.domain, _shrunk_sides(edited)
    return (
        *(block.top, block.left, block.height, block.width, edited.isometry),
        *(
            (domain.top, domain.left, domain.height // rows, domain.width // columns)
            if domain
            else (0,) * 4
        ),
        *(edited.alpha, edited.beta, *(edited.gamma or (0, 0))),
    )


def _shrunk_sides(edited: BlockMap) -> tuple[int, int]:
    height, width = edited.range.height, edited.range.width
    return (width, height) if edited.isometry & TRANSPOSE else (height, width)


def _problem(edited: BlockMap, fmt: SampleFormat, quantised: bool) -> str | None:
    inside = f"within the {fmt.height} x {fmt.width} samples"
    if edited.channel >= fmt.channels:
        return f".channel is out of range: there are {fmt.channels}"
    if edited.range.top >= fmt.height or edited.range.left >= fmt.width:
        return f".range is out of range: it must start {inside}"
    if quantised and max(map(abs, [edited.beta, *(edited.gamma or [])])) > _MAX_OFFSET:
        return f" has a beta or gamma out of range: the limit is {_MAX_OFFSET}"
    if fmt.is_signal and edited.isometry & TRANSPOSE:
        return ".isometry is out of range: a signal cannot be transposed"
    if (domain := edited.domain) is None:
        return " needs a domain, or an alpha of 0" if edited.alpha else None
    if domain.top + domain.height > fmt.height or domain.left + domain.width > fmt.width:
        return f".domain is out of range: it must lie {inside}"
    rows, columns = _shrunk_sides(edited)
    if domain.height % rows or domain.width % columns:
        return f".domain must have sides that are multiples of {rows} and {columns}"
    return None


def _check_cover(maps: Maps, numbers: list[int], channel: int, fmt: SampleFormat) -> None:
    owners = np.full((fmt.height, fmt.width), -1, np.int32)
    ranges = maps[["top", "left", "height", "width"]].tolist()
    for number, (top, left, height, width) in zip(numbers, ranges, strict=True):
        area = owners[top : top + height, left : left + width]
        if (earlier := area.max()) >= 0:
            raise InvalidDataError(f"maps[{number}].range overlaps that of maps[{earlier}].")
        area[:] = number
    row, column = divmod(int(owners.argmin()), fmt.width)
    if owners[row, column] < 0:
        before = owners[row, column - 1] if column else owners[max(row - 1, 0), 0]
        raise InvalidDataError(
            f"No map's range covers row {row}, column {column} of channel {channel}"
            + (f", next to maps[{before}]." if before >= 0 else ".")
        )


def _check_convergence(maps: Maps, numbers: list[int], fmt: SampleFormat) -> None:
    largest = np.abs(maps["alpha"]).argmax()
    if abs(alpha := maps["alpha"][largest]) >= 1 and (factor := contraction_factor(maps, fmt)) >= 1:
        raise InvalidDataError(
            f"maps[{numbers[largest]}] makes the iteration diverge: its alpha is {alpha:g} and "
            f"the contraction factor {factor:.3g}. Bring every alpha, or that factor, below 1."
        )
