"""What the collage theorem says of some maps: dist(v, attractor) <= dist(v, Tv) / (1 - factor)."""

import math
from collections.abc import Iterable

import numpy as np

from fracpress.methods.lifsm.collage import Maps, Plane, domain_sides
from fracpress.samples import SampleFormat


def contraction_of(maps: Maps, fmt: SampleFormat) -> float:
    """For RMS distances: the root of the most that the maps multiply any sample's energy by."""
    maps = maps[maps["alpha"] != 0]
    gains = maps["alpha"] ** 2 / (maps["box_height"] * maps["box_width"])
    top, left, (height, width) = maps["domain_top"], maps["domain_left"], domain_sides(maps)
    changes = np.zeros((fmt.height + 1, fmt.width + 1))
    for rows, row_sign in (top, 1), (top + height, -1):
        for columns, column_sign in (left, 1), (left + width, -1):
            np.add.at(changes, (rows, columns), row_sign * column_sign * gains)
    return math.sqrt(changes.cumsum(axis=0, out=changes).cumsum(axis=1, out=changes).max())


def collage_figures(
    channels: list[Maps], errors: Iterable[Plane], unit: float, fmt: SampleFormat, centred: bool
) -> dict[str, float | None]:
    """`errors` are each channel less its collage, in `unit`s of the data."""
    squares, peaks = zip(
        *((np.mean(error**2), np.abs(error).max()) for error in errors), strict=True
    )
    distance = math.sqrt(np.mean(squares))
    contraction = max(contraction_of(maps, fmt) for maps in channels)
    # The largest error bounds the RMS too. Taking a domain less its mean can double it.
    steepest = max(np.abs(maps["alpha"]).max() for maps in channels) * (2 if centred else 1)
    theorems = (distance, contraction), (max(peaks), steepest)
    bounds = [float(size / (1 - factor)) * unit for size, factor in theorems if factor < 1]
    return {
        "collage_distance": distance * unit,
        "contraction": contraction,
        "collage_bound": min(filter(math.isfinite, bounds), default=None),
    }
