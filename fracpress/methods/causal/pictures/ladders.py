"""Numbers the levels that a channel may take from 0, so that coders never see the others."""

from typing import NamedTuple

import numpy as np

from fracpress.bitstream.byte_io import ByteReader, signed_varint, varint
from fracpress.methods.causal.pictures.canvas import Levels

# Levels are smaller than this in magnitude, so that their differences fit 32 bits.
LEVEL_LIMIT = 1 << 30
BYTE_TOP = 255

_MAX_LISTED = 1 << 16
# Levels are listed only if each is used this often, and samples have this mean gap beside them.
_SAMPLES_PER_RUNG = 32
_SPARSE_GAP = 1.25
_SAMPLED_ROWS = 64


class FullLadder(NamedTuple):
    low: int
    top: int

    def rungs_of(self, levels: Levels) -> Levels:
        return levels - self.low

    def levels_of(self, rungs: Levels) -> Levels:
        return rungs + self.low

    def pack(self) -> bytes:
        return signed_varint(self.low) + varint(0) + varint(self.top)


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
        """The lowest level, then runs of equal gaps."""
        gaps = np.diff(self.levels)
        starts = np.flatnonzero(np.diff(gaps, prepend=0))
        runs = np.column_stack([gaps[starts], np.diff(starts, append=len(gaps))])
        fields = [len(runs), *runs.ravel().tolist()]
        return signed_varint(int(self.levels[0])) + b"".join(map(varint, fields))


Ladder = FullLadder | ListedLadder


def read_ladder(reader: ByteReader) -> Ladder:
    low = reader.signed_varint()
    runs = [(reader.varint(), reader.varint()) for _ in range(reader.varint())]
    span = sum(gap * count for gap, count in runs) if runs else reader.varint()
    if not -LEVEL_LIMIT < low <= low + span < LEVEL_LIMIT:
        raise reader.damaged("has levels out of range")
    if not runs:
        return FullLadder(low, span)
    if min(map(min, runs)) < 1 or sum(count for _, count in runs) >= _MAX_LISTED:
        raise reader.damaged("lists an impossible set of levels")
    gaps, counts = np.transpose([(low, 1), *runs])
    return ListedLadder(gaps.repeat(counts).cumsum(dtype=np.int32))


def full_ladders(levels: Levels) -> list[Ladder]:
    # NumPy reduces whole rows many times faster than one channel.
    lows, highs = levels.min(axis=0).min(axis=0), levels.max(axis=0).max(axis=0)
    return list(map(FullLadder, lows.tolist(), (highs - lows).tolist()))


def tight_ladders(levels: Levels, full: list[Ladder]) -> list[Ladder]:
    """Each channel's ladder without its unused levels, if they are many."""
    return list(map(_tightened, levels.transpose(2, 0, 1), full))


def _tightened(plane: Levels, full: Ladder) -> Ladder:
    used, counts = np.unique(plane[:: len(plane) // _SAMPLED_ROWS + 1], return_counts=True)
    if len(used) < 2 or np.average(np.gradient(used), weights=counts) < _SPARSE_GAP:
        return full
    used, _ = np.unique(plane, return_counts=True)  # With counts it sorts, which is faster.
    stride = int(np.gcd.reduce(np.diff(used)))
    if stride > 1 and full.top // stride <= BYTE_TOP:
        return ListedLadder(np.arange(used[0], used[-1] + 1, stride, dtype=np.int32))
    if len(used) > min(plane.size // _SAMPLES_PER_RUNG, _MAX_LISTED, full.top / _SPARSE_GAP):
        return full
    return ListedLadder(used)
