"""Takes a DataFrame apart into samples and a description."""

import contextlib
import datetime
import decimal
import math
import uuid
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fracpress.errors import InvalidDataError
from fracpress.limits import Limits
from fracpress.media.arrays import array_of, checked_kind, is_list, read_ndarray
from fracpress.media.data_frames.description import Column, Frame, Index, Value, Vectors
from fracpress.media.model import Attachment, Media, Origin, Table
from fracpress.media.tables import roles
from fracpress.media.tables.reading import unnamed_channels
from fracpress.options import EncodeOptions, column_label

# Beside floats, wider integers are held apart and exactly: a lossy one would not stay whole.
_MAX_IN_FLOATS = 2**44
# These are held as their text.
_TAGS: dict[type, str] = {
    datetime.timedelta: "timedelta",
    datetime.date: "date",
    datetime.time: "time",
    decimal.Decimal: "decimal",
    uuid.UUID: "uuid",
    complex: "complex",
    float: "float",
}


def read_data_frame(data: pd.DataFrame, options: EncodeOptions, limits: Limits) -> Media:
    """The samples are what NumPy makes of the columns of numbers, or else the rows' numbers."""
    checked_kind(data.shape, np.dtype(np.float64), "signal", limits)
    describer, names = _Describer(), [column_label(name) for name in data.columns]
    series = [column for _, column in data.items()]
    numbers = {at: found for at, each in enumerate(series) if (found := _numbers(each)) is not None}
    samples = _side_by_side(list(numbers.values()) or [np.arange(len(data))])
    channels = {at: channel for channel, at in enumerate(numbers)}
    columns = [
        describer.column(column, name, samples, channels.get(at))
        for at, (column, name) in enumerate(zip(series, names, strict=True))
    ]
    frame = Frame(
        index=describer.index(data.index), header=describer.index(data.columns), columns=columns
    )
    try:
        frame |= {"attrs": _value(data.attrs)} if data.attrs else {}
    except TypeError:
        describer.dropped.append("the DataFrame's attrs")

    facts = [columns[at] for at in numbers] or [Column()]
    table = Table(
        [names[at] for at in numbers] or ["1"],
        [None] * len(facts),
        np.zeros(len(data), np.bool_),
        tuple(np.dtype(column.get("numbers", samples.dtype)) for column in facts),
    )
    if options.columns is None:
        exact = roles.exact_channels(samples.astype(np.float64), table.names)
    else:
        exact = unnamed_channels(options.columns, [names], len(names), list(numbers))
    fixed = (channel for channel, column in enumerate(facts) if not _may_change(column, samples))
    return Media(
        samples,
        "signal",
        Origin.TABLE,
        {Attachment.DATA_FRAME: describer.vectors.pack(frame)},
        tuple(sorted({*exact, *fixed})),
        table=table,
        dropped=tuple(describer.dropped),
    )


def read_series(data: pd.Series, options: EncodeOptions, limits: Limits) -> Media:
    """Its values make an array. NumPy alone would round integers that have gaps among them."""
    has_gaps = data.dtype.kind in "biu" and data.hasnans
    values = data.to_numpy(object, na_value=None) if has_gaps else np.asarray(data)
    if values.dtype == object:
        values = array_of(values.tolist(), limits)
    media = read_ndarray(values, options, limits)
    if data.index.equals(pd.RangeIndex(len(data))):
        return media
    return replace(media, dropped=("the Series' index, which needs to_frame()",))


def _numbers(column: pd.Series) -> NDArray[Any] | None:
    """A column's real numbers, in floats if some are missing. None if it holds anything else."""
    if (dtype := _numpy_dtype(column.dtype)).kind in "biuf":
        if isinstance(column.dtype, np.dtype) or not column.hasnans:
            return np.asarray(column, dtype)
        return np.asarray(column.to_numpy(np.float64, na_value=np.nan))
    is_mixed = column.dtype == object or isinstance(column.dtype, pd.CategoricalDtype)
    if is_mixed and not is_list(column.iloc[0]):
        with contextlib.suppress(InvalidDataError):
            return array_of(column.tolist(), Limits(max_samples=len(column)))
    return None


def _numpy_dtype(dtype: Any) -> np.dtype[Any]:
    """That of a nullable or a sparse dtype's values. Those that have none give `object`."""
    if isinstance(dtype, pd.SparseDtype):
        dtype = dtype.subtype
    if dtype.type is datetime.date:  # Arrow's, which NumPy would give a time of day.
        return np.dtype(object)
    dtype = getattr(dtype, "numpy_dtype", dtype)
    return dtype.newbyteorder("=") if isinstance(dtype, np.dtype) else np.dtype(object)


def _side_by_side(columns: list[NDArray[Any]]) -> NDArray[Any]:
    dtype = np.result_type(*{column.dtype for column in columns})
    if dtype.kind != "b" and any(column.dtype == np.bool_ for column in columns):
        dtype = np.result_type(dtype, np.int64) if dtype != np.uint64 else dtype
    checked_kind((1,), dtype, "signal", Limits())
    return np.stack(columns, axis=1, dtype=dtype, casting="unsafe")


def _may_change(column: Column, samples: NDArray[Any]) -> bool:
    """Only in float64 can whole numbers be kept whole."""
    if "channel" not in column:
        return False
    kind = np.dtype(column["numbers"]).kind
    return kind == "f" or (kind != "b" and samples.dtype not in (np.float16, np.float32))


class _Describer:
    def __init__(self) -> None:
        self.vectors = Vectors()
        self.dropped: list[str] = []

    def index(self, index: pd.Index) -> Index:
        described = Index(names=[_checked_value(name, "The names") for name in index.names])
        if isinstance(index, pd.RangeIndex):
            described["range"] = [index.start, index.stop, index.step]
            return described
        levels = (_level_values(index, level) for level in range(index.nlevels))
        described["levels"] = [self.column(level, "of the index") for level in levels]
        if isinstance(index, pd.MultiIndex):
            described["is_multi"] = True
        elif isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and index.freq is not None:
            if _has_named_frequency(index):
                described["frequency"] = index.freqstr
            else:
                self.dropped.append("the index's frequency")
        return described

    def column(
        self, data: Any, name: str, samples: NDArray[Any] | None = None, channel: int | None = None
    ) -> Column:
        """`data` is a Series or an Index. It is left to its `channel` if that holds it exactly."""
        dtype, array = data.dtype, data.array
        if isinstance(dtype, pd.CategoricalDtype):
            categories = self.column(dtype.categories, name)
            return self._stored(array.codes) | Column(categories=categories, ordered=dtype.ordered)
        if isinstance(dtype, pd.IntervalDtype):
            ends = [self.column(end, name) for end in (array.left, array.right)]
            return {"ends": ends, "closed": array.closed}
        if isinstance(dtype, pd.DatetimeTZDtype):
            utc, local = (np.asarray(t) for t in (array.tz_convert(None), array.tz_localize(None)))
            offsets = np.nan_to_num((local - utc) / np.timedelta64(1, "s")).astype(np.int32)
            zone = self._zone(dtype.tz, name)
            return self._stored(utc) | {"zone": zone, "offsets": self.vectors.add(offsets)}

        column = Column(dtype=self._dtype_name(dtype, name))
        if key := getattr(getattr(dtype, "pyarrow_dtype", None), "tz", None):
            zoned = pd.DatetimeTZDtype(dtype.pyarrow_dtype.unit, key)
            return column | self.column(
                pd.Series(zoned.__from_arrow__(array.__arrow_array__())), name
            )
        if (numpy_dtype := _numpy_dtype(dtype)).kind not in "biufcmM":
            return column | self._dictionary(data, name)
        if isinstance(dtype, np.dtype | pd.SparseDtype) or not data.hasnans:
            numbers = np.asarray(data, numpy_dtype)
        else:
            numbers = data.to_numpy(numpy_dtype, na_value=np.zeros((), numpy_dtype)[()])
            column["missing"] = self.vectors.add(np.asarray(data.isna()))
        if samples is None or channel is None or _is_too_wide(numbers, samples.dtype):
            return column | self._stored(numbers)
        return column | Column(numbers=numpy_dtype.name, channel=channel)

    def _stored(self, numbers: NDArray[Any]) -> Column:
        checked_kind((1,), numbers.dtype, "signal", Limits())
        return {"numbers": numbers.dtype.name, "vector": self.vectors.add(numbers)}

    def _dictionary(self, data: Any, name: str) -> Column:
        """Equal values of different types stay apart, such as 1, 1.0 and True, or None and NaN."""
        codes, known = np.empty(len(data), np.int64), dict[str | tuple[str], tuple[int, Value]]()
        for row, entry in enumerate(data.tolist()):
            value = entry if type(entry) is str else _checked_value(entry, f"Column {name}")
            key = value if isinstance(value, str) else (repr(value),)
            codes[row] = known.setdefault(key, (len(known), value))[0]
        values = [value for _, value in known.values()]
        return self._stored(codes) | Column(values=values)

    def _dtype_name(self, dtype: Any, name: str) -> str:
        stored = f"{dtype.name}[{getattr(dtype, 'storage', '')}]"
        # pandas reads the name of Arrow's strings as that of its own.
        for spelling in (dtype.name, stored, dtype.name.replace("string", "utf8")):
            with contextlib.suppress(TypeError, NotImplementedError):
                if isinstance(dtype, np.dtype) or pd.api.types.pandas_dtype(spelling) == dtype:
                    return str(spelling)
        self.dropped.append(f"the dtype {dtype!r} of column {name}")
        return _numpy_dtype(dtype).name

    def _zone(self, zone: datetime.tzinfo, name: str) -> str:
        if (known := _zone_name(zone)) is None:
            self.dropped.append(f"the time zone of column {name}, whose times come back in UTC")
        return known or "UTC"


def _level_values(index: pd.Index, level: int) -> pd.Index:
    """Where some are missing, pandas would round a level's integers to floats."""
    values = index.get_level_values(level)
    if isinstance(index, pd.MultiIndex) and values.dtype != index.levels[level].dtype:
        as_objects = index.set_levels(index.levels[level].astype(object), level=level)
        return as_objects.get_level_values(level)
    return values


def _has_named_frequency(index: pd.DatetimeIndex | pd.TimedeltaIndex) -> bool:
    try:
        return bool(pd.tseries.frequencies.to_offset(index.freqstr) == index.freq)
    except ValueError:
        return False


def _is_too_wide(numbers: NDArray[Any], dtype: np.dtype[Any]) -> bool:
    is_wide = (
        numbers.dtype.kind in "iu" and max(-int(numbers.min()), int(numbers.max())) > _MAX_IN_FLOATS
    )
    return is_wide and dtype.kind == "f"


def _zone_name(zone: datetime.tzinfo) -> str | None:
    """Its key in the tz database, or its fixed offset as in UTC+05:30."""
    if key := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(key)
    if (offset := zone.utcoffset(None)) is not None:
        return str(datetime.timezone(offset))
    _, found, key = str(getattr(zone, "_filename", "")).rpartition("zoneinfo/")  # dateutil's.
    return key if found else None


def _checked_value(entry: Any, owner: str) -> Value:
    try:
        return _value(entry)
    except TypeError as error:
        raise InvalidDataError(
            f"{owner} holds {error}, and objects are never pickled. Convert it to text or numbers."
        ) from None


def _value(entry: Any) -> Value:
    if isinstance(entry, np.generic) and entry.dtype.kind not in "mM":
        entry = entry.item()
    if entry is None or isinstance(entry, str | int):
        return entry
    if isinstance(entry, float) and math.isfinite(entry):
        return entry
    if isinstance(entry, tuple | list):
        return ["tuple" if isinstance(entry, tuple) else "list", [*map(_value, entry)]]
    if isinstance(entry, dict):
        return ["dict", [*map(_value, entry.items())]]
    return _tagged_scalar(entry)


def _tagged_scalar(entry: Any) -> Value:
    if entry is pd.NA or entry is pd.NaT:
        return ["missing", str(entry)]
    if isinstance(entry, bytes):
        return ["bytes", entry.hex()]
    if isinstance(entry, pd.Period):
        return ["period", str(entry), entry.freqstr, entry.ordinal]
    if isinstance(entry, datetime.datetime):
        tag = "timestamp" if isinstance(entry, pd.Timestamp) else "datetime"
        return [tag, entry.isoformat(), entry.tzinfo and _zone_name(entry.tzinfo)]
    for known, tag in _TAGS.items():
        if isinstance(entry, known):
            return [tag, str(entry)]
    raise TypeError(f"a {type(entry).__name__}")
