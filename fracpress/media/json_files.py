"""JSON and JSON Lines.

JSON's two forms of a table, records and named lists, are turned into CSV and read as any other.
"""

import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.errors import InvalidDataError
from fracpress.limits import Limits
from fracpress.media.arrays import is_list
from fracpress.media.file_types import SNIFFED_LENGTH, damaged
from fracpress.media.model import Media
from fracpress.media.tables.layout import check_width
from fracpress.media.text import Text

# A comment or a code fence in front is JSON still, and a table's heading [s],[V] or [1/s] is not.
_START = re.compile(
    r"(?:\s*+(?://|```).*+)*\s*+"
    r"""(?:\{\s*+["'}]|\[[\s\[]*+(?:[\]{"]|null|true|false|NaN|-?Inf|-?\d[\d.eE+-]*+[\s,\]]))"""
)
_SPACE = re.compile(r"\s*")
_INVALID_UTF8 = re.compile("[\udc80-\udcff]")
_INFINITY = re.compile("-?Infinity")
_SAMPLES_PER_BATCH = 2**18

# Every value under a path repeats it in its name. This also bounds the depth of recursion.
_MAX_PATH = 255
_NEEDS_QUOTES = re.compile(r'[\s,;|"#%/]')

# A spreadsheet runs a cell that begins so, unless it is only a number or a dash.
_FORMULA_SIGNS = "=+@\uff1d\uff0b\uff20\uff0d-"
_FORMULA = re.compile(rf"[\t\r]|\s*+[{_FORMULA_SIGNS}]")
_HARMLESS = re.compile(r" *+(?:-++|[-+]?(?:inf(?:inity)?|[\d.,]++(?:e[-+]?\d++)?%?)) *+", re.I)
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"')
# In a string of JSON: a sign that may begin a cell, and a separator that would open a quoted one.
_UNSAFE = re.compile(rf'([",;] *(?=[{_FORMULA_SIGNS}])|(?=[,;]"))(.)')


def is_json(text: Text) -> bool:
    return bool(_START.match(text.content, text.start, SNIFFED_LENGTH))


def parse_json(text: Text, limits: Limits) -> object:
    """Several values in a row, as in JSON Lines, make a list."""
    content, position = text.content, text.start
    limits.check_count(sum(map(content.count, ",[{")) - content.count("]"), "JSON values")
    decoder = json.JSONDecoder(parse_float=_finite)
    values = []
    try:
        while (space := _SPACE.match(content, position)) and space.end() < len(content):
            value, position = decoder.raw_decode(content, space.end())
            values.append(value)
            limits.checkpoint()
    except InvalidDataError:
        raise
    except (ValueError, RecursionError) as error:
        hint = "Comments, code fences and trailing commas are not JSON"
        if _INVALID_UTF8.search(content):
            hint = "It is in a legacy code page. Save it as UTF-8"
        raise damaged("JSON", f"{error}. {hint}") from None
    return values[0] if len(values) == 1 else values


def _finite(digits: str) -> float:
    value = float(digits)
    if math.isinf(value):
        raise InvalidDataError(f"The number {digits[:40]} is too large for a 64-bit float.")
    return value


def write_json(media: Media, limits: Limits) -> bytes:
    """Strict JSON: NaN is null, infinities and times are strings, and complex numbers pairs."""
    samples = media.samples
    if media.is_complex:
        samples = samples[..., None].view(media.fmt.dtype)
    if not samples.ndim:
        return b'{"data":%b}' % _json_entries(samples[None])
    step = max(1, _SAMPLES_PER_BATCH // samples[0].size)
    parts = []
    for start in range(0, len(samples), step):
        limits.checkpoint()
        parts.append(_json_entries(samples[start : start + step]))
    return b'{"data":[%b]}' % b",".join(parts)


def _json_entries(samples: NDArray[Any]) -> bytes:
    values = samples.astype(str) if samples.dtype.kind in "mM" else samples
    text = json.dumps(values.tolist(), separators=(",", ":"))[1:-1]
    return _INFINITY.sub(r'"\g<0>"', text).replace("NaN", "null").replace('"NaT"', "null").encode()


def table_of_records(records: Sequence[Any], limits: Limits) -> Text:
    """[{"t": 0, "v": 1.5}, ...]: a row for each object."""
    return _csv([], records, limits)


def table_of_fields(fields: Mapping[Any, Any], limits: Limits) -> Text:
    """{"t": [...], "v": [...]}: a column for each list. Other fields become comments."""
    lists = {name: value for name, value in fields.items() if is_list(value) and len(value)}
    comments = [_comment(name, fields[name]) for name in fields if name not in lists]
    if not lists:
        raise InvalidDataError('The JSON has no list of numbers. Send {"data": [...]}.')
    if len({len(column) for column in lists.values()}) > 1:
        lengths = ", ".join(f"{name!r} has {len(column)}" for name, column in lists.items())
        raise InvalidDataError(f"The lists differ in length: {lengths}. Fill the gaps with null.")
    (first, *others) = lists.values()
    if not others and isinstance(first[0], Mapping):
        return _csv(comments, first, limits)
    records = (dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True))
    return _csv(comments, records, limits)


def _csv(comments: list[str], records: Iterable[Any], limits: Limits) -> Text:
    columns: dict[str, int] = {}
    rows = [_row(record, index, columns, limits) for index, record in enumerate(records)]
    limits.check_count(len(columns) * len(rows), "cells")
    lines = [*comments, ",".join(map(_cell, columns))]
    for row in rows:
        limits.checkpoint()
        lines.append(",".join(_cell(row.get(column)) for column in columns.values()))
    # JSON can escape half of a surrogate pair, which no encoding holds.
    text = Text("\n".join([*lines, ""]).encode("utf-8", "backslashreplace").decode())
    values = itertools.chain(columns, *(row.values() for row in rows))
    if not any(isinstance(value, str) and _is_formula(value) for value in values):
        return text
    return text._replace(warnings=("Text that would run as a formula got a ' in front.",))


def _row(record: object, index: int, columns: dict[str, int], limits: Limits) -> dict[int, Any]:
    """Return a record's values by column. A new name gets the next index in `columns`."""
    limits.checkpoint()
    if not isinstance(record, Mapping):
        raise InvalidDataError(f"data[{index}] is not an object, as data[0] is.")
    row = {}
    for name, value in _leaves(record, ""):
        if (column := columns.setdefault(name, len(columns))) in row:
            raise InvalidDataError(f"data[{index}] has two values called {name!r}. Rename one.")
        check_width(len(columns))
        row[column] = value
    return row


def _leaves(value: Any, path: str) -> Iterable[tuple[str, Any]]:
    """Name what is nested by its path, such as position.x or axes[0]."""
    if isinstance(value, Mapping) and value:
        steps = ((f".{name}" if path else str(name) or '""', value[name]) for name in value)
    elif is_list(value) and len(value):
        steps = ((f"[{index}]", inner) for index, inner in enumerate(value))
    else:
        yield path, value
        return
    if len(path) > _MAX_PATH:
        raise InvalidDataError(f"The JSON's {path[:40]}... is nested too deeply. Flatten it.")
    for step, inner in steps:
        yield from _leaves(inner, path + step)


def _cell(value: object) -> str:
    if value is None:
        return "null"
    if getattr(value, "ndim", None) == 0:  # Some arrays' elements are arrays again.
        value = np.asanyarray(value)[()]
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return repr(value.item() if isinstance(value, np.number) else value)
    return text_cell(value if isinstance(value, str) else _json_without_formulas(value))


def text_cell(text: str) -> str:
    """A cell of CSV that no spreadsheet runs."""
    text = "'" + text if _is_formula(text) else text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) or not text else text


def _is_formula(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _HARMLESS.fullmatch(text)


def _comment(name: object, value: object) -> str:
    return f"# {_json_without_formulas(name)}: {_json_without_formulas(value)}"


def _json_without_formulas(value: object) -> str:
    """A spreadsheet cuts a comment into cells too. JSON's escapes change no string."""

    def escaped(string: re.Match[str]) -> str:
        return _UNSAFE.sub(lambda at: f"{at[1]}\\u{ord(at[2]):04x}", string[0])

    return _STRING.sub(escaped, json.dumps(value, ensure_ascii=False, default=str))
