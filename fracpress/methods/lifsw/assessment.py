"""How near an encoding's operator comes to leaving the original unchanged."""

from dataclasses import replace

import numpy as np

from fracpress.methods.lifsw.analysis import analyse
from fracpress.methods.lifsw.geometry import layout_of
from fracpress.methods.lifsw.maps import NO_MAPS, Collage, Subtrees
from fracpress.methods.lifsw.restoration import UNRESTORED
from fracpress.methods.lifsw.stream import Description
from fracpress.methods.lifsw.synthesis import reconstruct
from fracpress.source import Source
from gpu.runtime import Runtime


def collage_distance(description: Description, source: Source, runtime: Runtime) -> float:
    """The RMS error if the maps took their domains from the original, not from the decoding."""
    layout, unit = layout_of(source.frame), description.unit
    original = analyse(source, description.plane_map, runtime)
    multiples = [[band.astype(np.float32) for band in level] for level in description.multiples]
    for depth in range(1, len(original)):
        collage = Collage(description.maps, layout, Subtrees.of(layout), unit)
        prediction = collage.predict(depth, [band / unit for band in original[depth - 1]])
        for band, predicted in zip(multiples[depth], prediction, strict=False):
            band[0] += predicted / unit
    applied = replace(description, restoration_id=UNRESTORED, maps=NO_MAPS, multiples=multiples)
    # In levels, where no square overflows.
    level = source.level_sizes.max()
    errors = reconstruct(applied, source.frame, 1, runtime) / level - source.grid / level
    return float(level * np.sqrt(np.mean(np.square(errors))))
