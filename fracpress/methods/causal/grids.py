"""Codes a whole grid, by itself or over a base, in the layout that suits it."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fracpress.backend.runtime import Runtime
from fracpress.errors import DamagedInputError, InvalidDataError
from fracpress.methods.causal import columns
from fracpress.methods.causal.columns import Column, Table
from fracpress.methods.causal.pictures.codec import decode_picture, encode_picture
from fracpress.methods.causal.pictures.leveling import TooDeepError
from fracpress.methods.causal.signals.tools import TOOLS
from fracpress.methods.causal.values.choice import Goal
from fracpress.methods.trial import Coded
from fracpress.options import Effort
from fracpress.samples import SampleFormat, Samples, Source
from fracpress.schema import Schema

Result = TypeVar("Result")

# A picture that is laid out in columns says so with this first segment.
_IN_COLUMNS = b""
# With more channels than this, and than samples, all go in one column.
_MANY_CHANNELS = 64


class CausalParameters(Schema):
    """Each segment has a column for each channel. A picture is spelled out row after row."""

    method: Literal["causal"] = "causal"
    segments: list[list[Column]] = Field(default_factory=list)


def encode_grid(
    source: Source, base: Samples | None, goals: list[Goal], effort: Effort, runtime: Runtime
) -> Coded:
    """There is a goal for each channel."""
    fmt = source.fmt
    if min(fmt.height, fmt.width) > 1 and not _is_chiefly_channels(fmt.shape):
        with contextlib.suppress(TooDeepError):
            return encode_picture(source, base, min(goals), effort, runtime)
    return _encode_columns(source, base, goals, effort, runtime)


def decode_grid(
    segments: list[bytes], base: Samples | None, fmt: SampleFormat, runtime: Runtime
) -> Samples:
    if _is_in_tiles(segments, fmt):
        return decode_picture(segments, base, fmt, runtime)
    return _read_columns(segments, base, fmt, runtime, lambda found: sum(1 for _ in found))[0]


def describe_grid(segments: list[bytes], fmt: SampleFormat, runtime: Runtime) -> CausalParameters:
    if _is_in_tiles(segments, fmt):
        # Tiles hold no maps to show, as their decoder finds the domains by itself.
        source = Source.of(decode_picture(segments, None, fmt, runtime), fmt.kind)
        goals = [Goal(0)] * fmt.channels
        segments = _encode_columns(source, None, goals, "default", runtime).segments
    return CausalParameters(segments=_read_columns(segments, None, fmt, runtime, list)[1])


def replay_grid(parameters: CausalParameters, fmt: SampleFormat, runtime: Runtime) -> Samples:
    decoded = np.empty(fmt.shape, fmt.dtype)
    tables = _tables(decoded, None)
    if len(parameters.segments) != len(tables):
        raise InvalidDataError(f"segments must hold {len(tables)} segments for this shape.")
    for number, (found, table) in enumerate(zip(parameters.segments, tables, strict=True)):
        columns.replay_segment(found, table.decoded, f"segments[{number}]", runtime)
    return decoded


def _encode_columns(
    source: Source, base: Samples | None, goals: list[Goal], effort: Effort, runtime: Runtime
) -> Coded:
    fmt, tools = source.fmt, TOOLS[effort]
    if not fmt.is_signal:
        tools = tools._replace(row=fmt.width)
    decoded = np.empty_like(source.samples)
    values = _tabled(source.samples)
    if values.shape[1] < fmt.channels:
        goals, tools = [min(goals)], tools._replace(row=fmt.channels)

    def encode(job: tuple[slice, Table]) -> bytes:
        return columns.encode_segment(values[job[0]], job[1], goals, tools, runtime)

    jobs = zip(columns.segment_spans(len(values)), _tables(decoded, base), strict=True)
    segments = runtime.map(encode, jobs)
    return Coded(segments if fmt.is_signal else [_IN_COLUMNS, *segments], decoded)


def _read_columns(
    segments: list[bytes],
    base: Samples | None,
    fmt: SampleFormat,
    runtime: Runtime,
    take: Callable[[Iterator[Column]], Result],
) -> tuple[Samples, list[Result]]:
    """Return the grid, and what `take` makes of each segment's columns."""
    decoded = np.empty(fmt.shape, fmt.dtype)
    tables, segments = _tables(decoded, base), segments if fmt.is_signal else segments[1:]
    if len(segments) != len(tables):
        raise DamagedInputError("The file is damaged: its segments do not fit its shape.")
    jobs = zip(segments, tables, strict=True)
    return decoded, runtime.map(lambda job: take(columns.read_segment(*job, runtime)), jobs)


def _tables(decoded: Samples, base: Samples | None) -> list[Table]:
    return Table(_tabled(decoded), None if base is None else _tabled(base)).segments()


def _tabled(grid: Samples) -> NDArray[Any]:
    return grid.reshape(-1, 1 if _is_chiefly_channels(grid.shape) else grid.shape[2])


def _is_chiefly_channels(shape: tuple[int, ...]) -> bool:
    return shape[2] > max(_MANY_CHANNELS, shape[0] * shape[1])


def _is_in_tiles(segments: list[bytes], fmt: SampleFormat) -> bool:
    return not fmt.is_signal and segments[:1] != [_IN_COLUMNS]
