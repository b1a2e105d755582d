"""Names a colour by the place of the first pixel that had it, whatever its channels and depth."""

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.entropy.mixer import hashed
from fracpress.methods.causal.pictures.canvas import Canvas

# Place 0 lies in the margin, so no pixel has this name.
NO_COLOUR = 0

_PROBES = 4


@inline_internal
def has_colour(canvas: Canvas, place: int, colour: int) -> bool:
    difference = 0
    for channel in range(canvas.channels):
        sample = canvas.samples[np.uint64(place * canvas.channels + channel)]
        difference |= sample ^ canvas.samples[np.uint64(colour * canvas.channels + channel)]
    return difference == 0


@inline_internal
def paint(canvas: Canvas, place: int, colour: int) -> None:
    for channel in range(canvas.channels):
        sample = canvas.samples[np.uint64(colour * canvas.channels + channel)]
        canvas.samples[np.uint64(place * canvas.channels + channel)] = sample


@internal
def name_colour(palette: NDArray[np.int32], canvas: Canvas, place: int) -> int:
    """Look the pixel up in a hash table. A colour that was pushed out gets a new name."""
    entry = 0
    for channel in range(canvas.channels):
        entry = hashed(entry, canvas.samples[place * canvas.channels + channel])
    for _ in range(_PROBES):
        entry = entry + 1 & len(palette) - 1
        if palette[entry] == NO_COLOUR:
            break
        if has_colour(canvas, place, palette[entry]):
            return int(palette[entry])
    palette[entry] = place
    return place
