"""The fast entropy model: adaptive counters, picked by the activity around each coefficient."""

from typing import NamedTuple

import numpy as np

from fracpress.backend.jit import inline, kernel
from fracpress.backend.protocol import Backend
from fracpress.coefficients import priors
from fracpress.coefficients.activity import (
    MARGIN,
    Canvas,
    Surroundings,
    activity_bin,
    carried_activity,
    interior,
    settled_activity,
    spread_row,
)
from fracpress.coefficients.blocks import BLOCK, Flags
from fracpress.coefficients.layout import Layout, Orientation, Pyramid
from fracpress.coefficients.tcq import (
    CLASS_STARTS,
    CLASSES,
    NEXT_STATE,
    code_place,
    index_of,
    magnitude_of,
)
from fracpress.entropy.binary_model import Counters, code_adaptive, new_counters, primed_counters
from fracpress.entropy.range_coder import Coder

_CONFIDENCE = 60
# The signs to the left, above, and at the same place in the plane before.
_SIGN_CONTEXTS = 27


class _Model(NamedTuple):
    """The counters of one orientation: those for the first plane, then those for the rest."""

    classes: Counters
    signs: Counters


def code_details(
    coder: Coder, layout: Layout, flags: list[list[Flags]], known: Pyramid, backend: Backend
) -> Pyramid:
    """Code a tile's detail levels. A decoder knows only the first level; all are returned."""
    classes = primed_counters(priors.chances(), _CONFIDENCE)
    signs = new_counters(len(Orientation), 2, _SIGN_CONTEXTS)
    surroundings = Surroundings(layout.planes)
    pyramid = known[:1]
    for depth, level in enumerate(layout.levels[1:], 1):
        pyramid.append([])
        for place, canvas in enumerate(surroundings.canvases(level)):
            if not coder.decoding:
                interior(canvas)[:] = known[depth][place]
            orientation = level.bands[place].orientation
            model = _Model(classes[orientation], signs[orientation])
            _code_band(coder, model, canvas, flags[depth][place])
            pyramid[-1].append(interior(canvas))
    return pyramid


@kernel
def _code_band(coder: Coder, model: _Model, canvas: Canvas, flags: Flags) -> None:
    for plane in range(len(flags)):
        for row in range(canvas.rows):
            if _code_row(coder, model, canvas, flags[plane, row // BLOCK], plane, row):
                spread_row(canvas, plane, row)


@inline
def _code_row(
    coder: Coder, model: _Model, canvas: Canvas, flags: Flags, plane: int, row: int
) -> bool:
    """Return whether the row holds anything but zeros."""
    classes, signs = model.classes[min(plane, 1)], model.signs[min(plane, 1)]
    line = canvas.values[plane, row + MARGIN, MARGIN:]
    state = carried = 0
    found = False
    for block in range(len(flags)):
        if not flags[block]:
            carried = 0
            continue
        for column in range(block * BLOCK, min((block + 1) * BLOCK, canvas.columns)):
            context = activity_bin(settled_activity(canvas, plane, row, column) + carried)
            index = _code_index(coder, classes[state & 1, context], index_of(line[column]))
            magnitude = magnitude_of(index, state)
            if index:
                context = _sign_context(canvas, plane, row + MARGIN, column + MARGIN)
                negative = code_adaptive(coder, signs, context, int(line[column] < 0))
                line[column] = -magnitude if negative else magnitude
                found = True
            state = NEXT_STATE[state, index & 1]
            carried = carried_activity(canvas.weights, carried, magnitude)
    return found


@inline
def _code_index(coder: Coder, counters: Counters, index: int) -> int:
    index_class = 0
    while index_class < CLASSES - 1 and code_adaptive(
        coder, counters, index_class, int(index >= CLASS_STARTS[index_class + 1])
    ):
        index_class += 1
    return code_place(coder, index_class, index)


@inline
def _sign_context(canvas: Canvas, plane: int, y: int, x: int) -> int:
    values = canvas.values
    before = np.sign(values[plane - 1, y, x]) if plane else 0
    return int(
        9 * np.sign(values[plane, y, x - 1]) + 3 * np.sign(values[plane, y - 1, x]) + before + 13
    )
