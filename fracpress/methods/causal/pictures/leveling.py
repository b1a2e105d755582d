"""A tile's segment: how its values become levels, around the stream of those levels.

Integers of up to 16 bits are their own levels. Other values go through a mapping, as a signal's do.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader, sized
from fracpress.methods.causal.pictures.canvas import Levels
from fracpress.methods.causal.pictures.ladders import LEVEL_LIMIT
from fracpress.methods.causal.pictures.models import Model
from fracpress.methods.causal.pictures.planning import Leeway, encode_levels, encode_residual
from fracpress.methods.causal.pictures.tiles import read_tile
from fracpress.methods.causal.values.choice import Goal, choose_fit
from fracpress.methods.causal.values.mapping import Mapping, read_mapping
from fracpress.methods.causal.values.patches import pack_patches, read_patches, restore
from fracpress.samples import Samples


class TooDeepError(Exception):
    """The values span more levels than the picture coder has."""


class Demand(NamedTuple):
    goal: Goal
    # The share of the goal's error that graphics may take.
    rounding: float
    model: Model


def encode_values(
    values: Samples, base: Samples | None, demand: Demand, runtime: Runtime
) -> tuple[bytes, Samples]:
    """Return the segment and what it decodes to."""
    goal, dtype = demand.goal, values.dtype
    if _is_shallow(dtype):
        error = min(goal.error, LEVEL_LIMIT)
        step = 2 * int(error) + 1 if goal.strict else 2 * error
        beneath = None if base is None else base.astype(np.int32)
        stream, levels = _encode(values.astype(np.int32), beneath, step, demand, runtime)
        return stream, _clipped(levels, dtype)

    pixels = np.ascontiguousarray(values).reshape(-1, values.shape[2])
    fit = choose_fit(pixels, goal)
    levels = fit.levels(pixels).reshape(values.shape)
    mapping = fit.mapping(levels)
    if mapping.highest - mapping.lowest >= LEVEL_LIMIT:
        raise TooDeepError
    levels = (levels - mapping.lowest).astype(np.int32)
    stream, levels = _encode(levels, _beneath(base, mapping), fit.tolerance.step, demand, runtime)
    flat = _flat_levels(levels, mapping)
    patches = fit.patches(pixels.ravel(), flat)
    packed = pack_patches(patches, flat, mapping, dtype, runtime)
    decoded = restore(flat, mapping, patches, dtype).reshape(values.shape)
    return mapping.pack(runtime) + sized([stream]) + packed, decoded


def decode_values(
    segment: bytes, decoded: Samples, base: Samples | None, model: Model, runtime: Runtime
) -> None:
    dtype, shape = decoded.dtype, decoded.shape
    if _is_shallow(dtype):
        decoded[:] = _clipped(read_tile(segment, shape, base, model, runtime), dtype)
        return
    reader = ByteReader(segment, "a tile of the picture")
    mapping = read_mapping(reader, decoded.size, dtype)
    if not 0 <= mapping.highest - mapping.lowest < LEVEL_LIMIT:
        raise reader.damaged("has levels out of range")
    levels = read_tile(reader.sized(), shape, _beneath(base, mapping), model, runtime)
    flat = _flat_levels(levels, mapping)
    patches = read_patches(reader, flat, mapping, dtype)
    reader.finish()
    decoded[:] = restore(flat, mapping, patches, dtype).reshape(shape)


def _encode(
    levels: Levels, beneath: Levels | None, step: float, demand: Demand, runtime: Runtime
) -> tuple[bytes, Levels]:
    if beneath is not None:
        return encode_residual(levels, beneath, int(step), demand.model, runtime)
    leeway = Leeway(step, step * demand.rounding, demand.goal.strict)
    return encode_levels(levels, leeway, demand.model, runtime)


def _is_shallow(dtype: np.dtype[Any]) -> bool:
    return dtype.kind != "f" and dtype.itemsize <= 2


def _clipped(levels: Levels, dtype: np.dtype[Any]) -> Samples:
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return levels.clip(low, high, out=levels).astype(dtype)


def _beneath(base: Samples | None, mapping: Mapping) -> Levels | None:
    if base is None:
        return None
    levels = mapping.levels_near(np.ascontiguousarray(base)).astype(np.int64)
    return (levels - mapping.lowest).astype(np.int32)


def _flat_levels(levels: Levels, mapping: Mapping) -> NDArray[np.int64]:
    span = mapping.highest - mapping.lowest
    return levels.clip(0, span).astype(np.int64).ravel() + mapping.lowest
