"""The domains that a range can name: lattices around it, from the one at its centre to many."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.methods.lifsm.collage import ISOMETRIES
from fracpress.methods.lifsm.geometry import Tile, sides_of

Integers = NDArray[np.int64]

# A domain is this many times as wide as its range.
SHRINK = 2
_LINE_ISOMETRIES = 2


class Pool(NamedTuple):
    """A square lattice of domains, shared by a square of ranges. In a line both are unrolled."""

    lattice_side: int
    group_side: int
    # The lattice's spacing, in quarters of a range's side.
    spacing: int
    turns: bool

    @property
    def size(self) -> int:
        return self.lattice_side**2

    def isometries(self, tile: Tile) -> int:
        return (_LINE_ISOMETRIES if tile.line else ISOMETRIES) if self.turns else 1

    def group(self, tile: Tile) -> tuple[int, int]:
        return _unrolled(self.group_side, tile)

    def corners(
        self, tile: Tile, level: int, ranges: tuple[Integers, Integers], places: Integers
    ) -> tuple[Integers, Integers]:
        """The top and left of the domains at `places`, for the ranges with these tops and lefts."""
        lattice, spacing = _unrolled(self.lattice_side, tile), (self.spacing << level) // 4

        def along(axis: int, steps: Integers) -> Integers:
            side = sides_of(tile, level)[axis]
            group = self.group(tile)[axis] * side
            centred = ranges[axis] // group * group + group // 2 - side
            last = max((tile.height, tile.width)[axis] - SHRINK * side, 0)
            room = max(last - (lattice[axis] - 1) * spacing, 0)
            first = np.clip(centred - lattice[axis] // 2 * spacing, 0, room)
            return np.asarray(np.minimum(first + steps * spacing, last))

        return along(0, places // lattice[1]), along(1, places % lattice[1])


def _unrolled(side: int, tile: Tile) -> tuple[int, int]:
    return (1, side * side) if tile.line else (side, side)


POOLS = (Pool(1, 1, 0, turns=False), Pool(4, 1, 1, turns=False), Pool(16, 4, 2, turns=True))
