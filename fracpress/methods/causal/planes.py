"""The layout for pictures whose levels span 24 bits at most: one mapping for all the planes."""

import numpy as np

from fracpress.coding.trial import Coded
from fracpress.errors import InvalidDataError
from fracpress.fields import FieldReader, signed_varint
from fracpress.frame import Frame, Grid
from fracpress.methods.causal import pictures
from fracpress.methods.causal.integers import IntegerList, wrapped
from fracpress.methods.causal.values.choice import Goal, choose_fit
from fracpress.methods.causal.values.mapping import Mapping, read_mapping
from fracpress.methods.causal.values.patches import Patches, pack_patches, read_patches, restore
from fracpress.methods.causal.values.scales import Levels
from fracpress.options import Effort
from fracpress.terms import Terms
from gpu.runtime import Runtime

_MOST_LEVELS = 2**24


class Planes(Terms):
    """A pixel's domain follows from its neighbours, so there is no map to list."""

    mapping: Mapping
    levels: IntegerList
    """By row, column and channel."""
    patches: Patches = Patches()


def encode_planes(
    grid: Grid, base: Grid | None, goal: Goal, effort: Effort, runtime: Runtime
) -> Coded | None:
    """None if the levels span too much."""
    fit = choose_fit(grid.reshape(-1, grid.shape[2]), goal)
    levels = fit.levels(grid.ravel())
    mapping = fit.mapping(levels)
    beneath = _beneath(base, mapping)
    levels -= beneath
    offset = int(levels.min())
    if int(levels.max()) - offset >= _MOST_LEVELS:
        return None
    levels -= offset
    planes = levels.astype(np.int32, copy=False).reshape(grid.shape)
    segments, planes = pictures.encode(planes, fit.tolerance.step, effort, runtime)
    levels = _levels(planes, offset, beneath, mapping)
    patches = fit.patches(grid.ravel(), levels)
    head = mapping.pack(runtime) + signed_varint(offset)
    head += pack_patches(patches, levels, mapping, grid.dtype, runtime)
    return Coded(
        [head, *segments], restore(levels, mapping, patches, grid.dtype).reshape(grid.shape)
    )


def read_planes(
    segments: list[bytes], base: Grid | None, frame: Frame, runtime: Runtime
) -> tuple[Mapping, Levels, Patches]:
    reader = FieldReader(segments[0], "the picture's mapping")
    mapping, offset = read_mapping(reader, frame.size, frame.dtype), reader.signed_varint()
    planes = pictures.decode(segments[1:], frame.shape, runtime)
    levels = _levels(planes, offset, _beneath(base, mapping), mapping)
    patches = read_patches(reader, levels, mapping, frame.dtype)
    reader.finish()
    return mapping, levels, patches


def replay_planes(planes: Planes, frame: Frame) -> Grid:
    if len(planes.levels) != frame.size:
        raise InvalidDataError(f"planes.levels must hold {frame.size} numbers.")
    levels = planes.mapping.clip(planes.levels)
    return restore(levels, planes.mapping, planes.patches, frame.dtype).reshape(frame.shape)


def _beneath(base: Grid | None, mapping: Mapping) -> Levels | int:
    return 0 if base is None else mapping.levels_near(base.ravel())


def _levels(planes: Levels, offset: int, beneath: Levels | int, mapping: Mapping) -> Levels:
    narrow = max(abs(offset), abs(mapping.lowest), abs(mapping.highest)) < _MOST_LEVELS
    levels = planes.ravel().astype(np.int32 if narrow else np.int64, copy=False)
    levels += wrapped(offset)
    levels += beneath
    return mapping.clip(levels)
