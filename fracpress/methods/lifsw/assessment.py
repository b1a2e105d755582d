"""What comparing an encoding with its original tells."""

from dataclasses import replace

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.methods.lifsw.analysis import analyse
from fracpress.methods.lifsw.bitstream import Description, layout_of
from fracpress.methods.lifsw.maps import NO_MAPS, Collage, Subtrees
from fracpress.methods.lifsw.restoration import (
    MAX_STRENGTH,
    NO_RESTORATION,
    RESTORED,
    STRENGTH_UNIT,
    Restoration,
)
from fracpress.methods.lifsw.synthesis import reconstruct
from fracpress.samples import Source


def collage_distance(description: Description, source: Source, runtime: Runtime) -> float:
    """The RMS error if the maps took their domains from the original, not from the decoding."""
    layout, unit = layout_of(source.fmt), description.unit
    original = analyse(source, description.plane_map, runtime)
    multiples = [[band.astype(np.float32) for band in level] for level in description.multiples]
    for depth in range(1, len(original)):
        collage = Collage(description.maps, layout, Subtrees.of(layout), unit)
        prediction = collage.predict(depth, [band / unit for band in original[depth - 1]])
        for band, predicted in zip(multiples[depth], prediction, strict=False):
            band[0] += predicted / unit
    applied = replace(description, restoration=NO_RESTORATION, maps=NO_MAPS, multiples=multiples)
    return float(source.unit_sizes.max() * np.sqrt(_squared_error(applied, source, runtime)))


def best_restoration(description: Description, source: Source, runtime: Runtime) -> Restoration:
    """The strength that leaves the least error. At full strength, the network smooths grain away.

    The error is near to a parabola in the strength, so three reconstructions give its lowest point.
    """
    none, half, full = (
        _squared_error(replace(description, restoration=tried), source, runtime)
        for tried in (NO_RESTORATION, Restoration(RESTORED, 0.5), Restoration(RESTORED, 1))
    )
    bend = none - 2 * half + full
    lowest = 0.5 + (none - full) / (4 * bend) if bend > 0 else float(full < none)
    strength = STRENGTH_UNIT * round(min(lowest, MAX_STRENGTH) / STRENGTH_UNIT)
    return Restoration(RESTORED, strength) if strength > 0 else NO_RESTORATION


def _squared_error(description: Description, source: Source, runtime: Runtime) -> float:
    """The mean, in levels, where no square overflows."""
    level = source.unit_sizes.max()
    errors = reconstruct(description, source.fmt, 1, runtime) / level - source.samples / level
    return float(np.mean(np.square(errors)))
