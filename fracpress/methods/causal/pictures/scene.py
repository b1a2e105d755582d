"""What is known around a pixel of graphics: its neighbours' colours, and their domains."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal
from fracpress.entropy.mixer import hashed
from fracpress.methods.causal.pictures.canvas import Canvas

# The latest trail of each column, from -1 on.
Trails = NDArray[np.int64]

SPELLED = 3
LONG_RUN = 64

_LOOK_AHEAD = 3
# A trail with less trust than this gives way to a firm match.
_FIRM_TRUST = 4


class Trail(NamedTuple):
    """What a pixel leaves for those right of it and below it."""

    # How far back a domain lies that has been giving the right colours, and for how many edges.
    shift: int
    trust: int
    # The number of wrong offers up to 2, or SPELLED.
    outcome: int
    # How many plain pixels end here, along the row and down the column.
    run: int
    fall: int
    # A hash of the row's last pixel that was not plain.
    edge: int


class Scene(NamedTuple):
    place: int
    column: int
    left: int
    above: int
    corner: int
    ahead: int
    # The colour that continues a flat area or a straight edge.
    plain: int
    # The trails of the pixels to the left, above and above right, and the colours they lead to.
    trails: tuple[Trail, Trail, Trail]
    leads: tuple[int, int, int]
    # How far the area above and just ahead has been plain.
    fall: int


def new_trails(canvas: Canvas) -> Trails:
    return np.zeros((1 + canvas.width + _LOOK_AHEAD, len(Trail._fields)), np.int64)


@inline_internal
def trail_at(trails: Trails, column: int) -> Trail:
    fields = trails[np.uint64(column + 1)]
    return Trail(fields[0], fields[1], fields[2], fields[3], fields[4], fields[5])


@inline_internal
def leave_trail(trails: Trails, column: int, trail: Trail) -> None:
    for field in range(len(trail)):
        trails[np.uint64(column + 1), field] = trail[field]


@inline_internal
def look_around(
    colours: NDArray[np.int32], trails: Trails, stride: int, place: int, column: int
) -> Scene:
    def back(distance: int) -> int:
        return int(np.int64(colours[np.uint64(max(place - distance, 0))]))

    before, over = trail_at(trails, column - 1), trail_at(trails, column)
    after = trail_at(trails, column + 1)
    left, above, corner = back(1), back(stride), back(stride + 1)
    return Scene(
        place,
        column,
        left,
        above,
        corner,
        back(stride - 1),
        above if left == corner else left,
        (before, over, after),
        (back(before.shift), back(over.shift), back(after.shift)),
        min(over.fall, trail_at(trails, column + _LOOK_AHEAD).fall),
    )


@inline_internal
def next_trail(scene: Scene, colour: int, outcome: int, domain: int, firm: bool) -> Trail:
    """Follow the most trusted trail that was right, or else start one at `domain`, if not 0."""
    before, over, after = scene.trails
    shift, trust = before.shift if before.trust > over.trust else over.shift, -1
    if scene.leads[0] == colour:
        shift, trust = before.shift, before.trust
    if scene.leads[1] == colour and over.trust > trust:
        shift, trust = over.shift, over.trust
    if scene.leads[2] == colour and after.trust > trust:
        shift, trust = after.shift, after.trust
    plain = colour == scene.plain
    if trust >= 0 and not plain:
        trust += 1
    if domain and (trust < 0 or (firm and not plain and trust < _FIRM_TRUST)):
        shift, trust = scene.place - domain, 0

    if plain:
        return Trail(shift, max(trust, 0), outcome, before.run + 1, over.fall + 1, before.edge)
    edge = hashed(hashed(scene.left, colour << 32), min(before.run, LONG_RUN))
    return Trail(shift, max(trust, 0), outcome, 0, 0, edge)
