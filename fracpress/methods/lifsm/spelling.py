"""Between the operator's maps and their editable form, which is checked map by map."""

from collections.abc import Iterable

import numpy as np

from fracpress.errors import InvalidDataError, TooLargeError
from fracpress.methods.lifsm.collage import MAP, TRANSPOSE, Maps, domain_sides
from fracpress.methods.lifsm.parameters import MAX_MAPS, BlockMap, LifsmParameters, Rectangle
from fracpress.methods.lifsm.theorem import contraction_of
from fracpress.samples import SampleFormat

# No file that an encoder makes has a mean or a rise of more levels than this.
_MAX_LEVELS = 2**20


def spell(channels: Iterable[Iterable[Maps]]) -> list[BlockMap]:
    """List the maps of each channel, which come in parts."""
    parts, count = [], 0
    for channel, all_maps in enumerate(channels):
        for maps in all_maps:
            parts.append((maps, channel))
            if (count := count + len(maps)) > MAX_MAPS:
                raise TooLargeError(
                    f"There are more than {MAX_MAPS:,} maps to list. Lower the quality, or crop."
                )
    return [spelled for maps, channel in parts for spelled in _spell_part(maps, channel)]


def parse(parameters: LifsmParameters, fmt: SampleFormat) -> list[Maps]:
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


def _spell_part(maps: Maps, channel: int) -> Iterable[BlockMap]:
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
    if quantised and max(map(abs, [edited.beta, *(edited.gamma or [])])) > _MAX_LEVELS:
        return f" has a beta or gamma out of range: the limit is {_MAX_LEVELS}"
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
    steepest = np.abs(maps["alpha"]).argmax()
    if abs(alpha := maps["alpha"][steepest]) >= 1 and (factor := contraction_of(maps, fmt)) >= 1:
        raise InvalidDataError(
            f"maps[{numbers[steepest]}] makes the iteration diverge: its alpha is {alpha:g} and "
            f"the contraction factor {factor:.3g}. Bring every alpha, or that factor, below 1."
        )
