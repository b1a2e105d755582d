"""Puts a DataFrame together again from samples and their description."""

import datetime
import decimal
import re
import uuid
import zoneinfo
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fracpress.errors import InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.data_frames.description import Column, Description, Index, Value
from fracpress.media.file_types import cannot_hold, failures_as_damage
from fracpress.media.model import Attachment, Media, Origin

_PYTHON_TIMEDELTA = re.compile(r"(?:(-?\d+) days?, )?(\d+):(\d\d):(\d\d)(?:\.(\d{6}))?")


def to_data_frame(media: Media, scale: float, limits: Limits) -> pd.DataFrame:
    """An array of one or two dimensions makes a frame too, with no names."""
    if (attachment := media.attachments.get(Attachment.DATA_FRAME)) is None:
        if media.origin is Origin.TABLE:
            raise cannot_hold("dataframe", "a table's text", "csv, and give it to pandas.read_csv")
        if media.samples.ndim not in (1, 2):
            raise cannot_hold("dataframe", f"{media.samples.ndim} dimensions", "the array")
        return pd.DataFrame(media.samples)
    if scale != 1:
        raise InvalidOptionError("A DataFrame has no other scale. Ask for the array.")
    with failures_as_damage(".frac"):
        description = Description(attachment, media.samples, limits)
        columns = (_series(description, column) for column in description.frame["columns"])
        frame = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(description.rows))
        frame.index = _index(description, description.frame["index"])
        frame.columns = _index(description, description.frame["header"])
        frame.attrs = _object(description.frame.get("attrs")) or {}
    return frame


def _index(description: Description, index: Index) -> pd.Index:
    names = [*map(_object, index["names"])]
    if "range" in index:
        return pd.RangeIndex.from_range(description.range(index["range"]), name=names[0])
    levels = [_as_index(_series(description, level)) for level in index["levels"]]
    if index.get("is_multi"):
        multi = pd.MultiIndex.from_arrays(levels, names=names)
        # Integers that have gaps among them are stored as objects.
        return multi.set_levels(
            [
                each.infer_objects() if each.inferred_type == "integer" else each
                for each in multi.levels
            ]
        )
    level = _with_frequency(levels[0], index["frequency"]) if "frequency" in index else levels[0]
    level.name = names[0]
    return level


def _with_frequency(index: pd.Index, name: str) -> pd.Index:
    try:
        return type(index)(index, freq=name)
    except ValueError:  # pandas renames frequencies from time to time.
        return type(index)(index, freq="infer")


def _as_index(series: pd.Series) -> pd.Index:
    return pd.Index(series, dtype=series.dtype, tupleize_cols=False)


def _series(description: Description, column: Column) -> pd.Series:
    if "ends" in column:
        left, right = (_series(description, end) for end in column["ends"])
        return pd.Series(pd.arrays.IntervalArray.from_arrays(left, right, column["closed"]))
    numbers = description.numbers(column)
    if "categories" in column:
        categories = _as_index(_series(description, column["categories"]))
        return pd.Series(pd.Categorical.from_codes(numbers, categories, column["ordered"]))
    if "zone" in column:
        times = pd.Series(numbers).dt.tz_localize("UTC").dt.tz_convert(_zone(column["zone"]))
        return times.astype(column.get("dtype", times.dtype))
    if "values" in column:
        entries = np.fromiter(map(_object, column["values"]), object)
        return pd.Series(entries[numbers], dtype=object).astype(column["dtype"])
    series = pd.Series(numbers).astype(column["dtype"])
    return series.mask(description.missing(column, numbers)) if "missing" in column else series


def _zone(name: str) -> datetime.tzinfo | None:
    """pandas would take some names for paths of files."""
    if name.startswith(("UTC+", "UTC-")):
        return datetime.datetime.strptime(name, "UTC%z").tzinfo
    return datetime.UTC if name == "UTC" else zoneinfo.ZoneInfo(name)


def _timestamp(text: str, zone: str | None) -> pd.Timestamp:
    return pd.Timestamp(text).tz_convert(_zone(zone)) if zone else pd.Timestamp(text)


def _timedelta(text: str) -> datetime.timedelta:
    """Python's own are printed unlike pandas', and reach further."""
    if not (match := _PYTHON_TIMEDELTA.fullmatch(text)):
        duration: datetime.timedelta = pd.Timedelta(text)
        return duration
    days, hours, minutes, seconds, microseconds = map(int, match.groups("0"))
    return datetime.timedelta(days, seconds, microseconds, minutes=minutes, hours=hours)


def _object(value: Value) -> Any:
    return _CONSTRUCTORS[value[0]](*value[1:]) if isinstance(value, list) else value


_CONSTRUCTORS: dict[str, Callable[..., Any]] = {
    "missing": lambda text: pd.NaT if text == "NaT" else pd.NA,
    "tuple": lambda entries: tuple(map(_object, entries)),
    "list": lambda entries: list(map(_object, entries)),
    "dict": lambda items: dict(map(_object, items)),
    "bytes": bytes.fromhex,
    "period": lambda _, frequency, ordinal: pd.Period(ordinal=ordinal, freq=frequency),
    "timestamp": _timestamp,
    "datetime": lambda text, zone: _timestamp(text, zone).to_pydatetime(),
    "timedelta": _timedelta,
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "decimal": decimal.Decimal,
    "uuid": uuid.UUID,
    "complex": complex,
    "float": float,
}
