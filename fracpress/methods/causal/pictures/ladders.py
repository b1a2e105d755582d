"""Numbers the levels that a channel may take from 0, so that coders never see the others."""

from typing import NamedTuple

import numpy as np

from fracpress.fields import FieldReader, varint
from fracpress.methods.causal.pictures.canvas import Levels

LEVEL_LIMIT = 1 << 24

_LISTED = 0
_MAX_LISTED = 1 << 16
# Levels are listed only if each is used this often, and samples have this mean gap beside them.
_SAMPLES_PER_RUNG = 32
_SPARSE_GAP = 1.25
_SAMPLED_ROWS = 64


class EvenLadder(NamedTuple):
    """Each rung stands for `spacing` levels, but the first for `cut` fewer."""

    low: int
    span: int
    spacing: int = 1
    cut: int = 0

    @property
    def top(self) -> int:
        return (self.span + self.cut) // self.spacing

    def rungs_of(self, levels: Levels) -> Levels:
        return (levels + (self.cut - self.low)) // self.spacing

    def levels_of(self, rungs: Levels) -> Levels:
        middles = rungs * self.spacing + (self.spacing // 2 - self.cut)
        return np.clip(middles, 0, self.span) + self.low

    def pack(self) -> bytes:
        fields = [self.spacing, self.low, self.span, *[self.cut] * (self.spacing > 1)]
        return b"".join(map(varint, fields))


class ListedLadder(NamedTuple):
    """The few levels in use, such as those of an 8-bit picture that was stored in 16."""

    levels: Levels

    @property
    def top(self) -> int:
        return len(self.levels) - 1

    def rungs_of(self, levels: Levels) -> Levels:
        return np.searchsorted(self.levels, levels).astype(np.int32)

    def levels_of(self, rungs: Levels) -> Levels:
        return self.levels[rungs]

    def pack(self) -> bytes:
        """Runs of equal gaps, the first gap counted from -1."""
        gaps = np.diff(self.levels, prepend=-1)
        starts = np.flatnonzero(np.diff(gaps, prepend=0))
        runs = np.column_stack([gaps[starts], np.diff(starts, append=len(gaps))])
        return b"".join(map(varint, [_LISTED, len(runs), *runs.ravel().tolist()]))


Ladder = EvenLadder | ListedLadder


def read_ladder(reader: FieldReader) -> Ladder:
    spacing = reader.varint()
    if spacing == _LISTED:
        runs = [(reader.varint(), reader.varint()) for _ in range(reader.varint())]
        if not 0 < sum(count for _, count in runs) <= _MAX_LISTED or min(map(min, runs)) < 1:
            raise reader.damaged("lists an impossible set of levels")
        if sum(gap * count for gap, count in runs) > LEVEL_LIMIT:
            raise reader.damaged("has levels out of range")
        return ListedLadder(np.repeat(*np.transpose(runs)).cumsum(dtype=np.int32) - 1)
    ladder = EvenLadder(
        reader.varint(), reader.varint(), spacing, reader.varint() if spacing > 1 else 0
    )
    if ladder.low + ladder.span >= LEVEL_LIMIT or not ladder.cut < spacing <= 2 * LEVEL_LIMIT:
        raise reader.damaged("has levels out of range")
    return ladder


def full_ladder(plane: Levels) -> EvenLadder:
    low = int(plane.min())
    return EvenLadder(low, int(plane.max()) - low)


def coarse_ladder(plane: Levels, full: EvenLadder, step: int) -> EvenLadder:
    """Rungs `step` apart, one of them on the commonest level, so that a background stays exact."""
    levels, counts = np.unique(plane[:: len(plane) // _SAMPLED_ROWS + 1], return_counts=True)
    cut = (step // 2 + full.low - int(levels[counts.argmax()])) % step
    return full._replace(spacing=step, cut=cut)


def tight_ladder(plane: Levels, full: EvenLadder) -> Ladder:
    """An exact ladder without the unused levels, if they are many."""
    sample = plane[:: len(plane) // _SAMPLED_ROWS + 1]
    levels, counts = np.unique(sample, return_counts=True)
    if len(levels) < 2 or np.average(np.gradient(levels), weights=counts) < _SPARSE_GAP:
        return full
    levels = np.unique(plane)
    if len(levels) > min(plane.size // _SAMPLES_PER_RUNG, _MAX_LISTED, full.span / _SPARSE_GAP):
        return full
    return ListedLadder(levels)
