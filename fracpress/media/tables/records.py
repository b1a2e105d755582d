"""Turns JSON's two forms of a table into CSV, to be read as any other."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fracpress.errors import InvalidDataError
from fracpress.limits import Limits
from fracpress.media.lists import is_list
from fracpress.media.tables.layout import check_width
from fracpress.media.text import Text

# Every value under a path repeats it in its name. This also bounds the depth of recursion.
_MAX_PATH = 255
_NEEDS_QUOTES = re.compile(r'[\s,;|"#%/]')


def table_of_records(records: Sequence[Any], limits: Limits) -> Text:
    """[{"t": 0, "v": 1.5}, ...]: a row for each object."""
    return _csv([], records, limits)


def table_of_fields(fields: Mapping[Any, Any], limits: Limits) -> Text:
    """{"t": [...], "v": [...]}: a column for each list. Other fields become comments."""
    lists = {name: value for name, value in fields.items() if is_list(value) and len(value)}
    notes = [f"# {_json(name)}: {_json(fields[name])}" for name in fields if name not in lists]
    if not lists:
        raise InvalidDataError('The JSON has no list of numbers. Send {"data": [...]}.')
    if len({len(column) for column in lists.values()}) > 1:
        lengths = ", ".join(f"{name!r} has {len(column)}" for name, column in lists.items())
        raise InvalidDataError(f"The lists differ in length: {lengths}. Fill the gaps with null.")
    (first, *others) = lists.values()
    if not others and isinstance(first[0], Mapping):
        return _csv(notes, first, limits)
    records = (dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True))
    return _csv(notes, records, limits)


def _csv(notes: list[str], records: Iterable[Any], limits: Limits) -> Text:
    places: dict[str, int] = {}
    rows = [_row(record, index, places, limits) for index, record in enumerate(records)]
    limits.check_count(len(places) * len(rows), "cells")
    lines = [*notes, ",".join(map(_cell, places))]
    for row in rows:
        limits.checkpoint()
        lines.append(",".join(_cell(row.get(place)) for place in places.values()))
    # JSON can escape half of a surrogate pair, which no encoding holds.
    return Text("\n".join([*lines, ""]).encode("utf-8", "backslashreplace").decode())


def _row(record: object, index: int, places: dict[str, int], limits: Limits) -> dict[int, Any]:
    """Return a record's values by column. A new name gets the next of the `places`."""
    limits.checkpoint()
    if not isinstance(record, Mapping):
        raise InvalidDataError(f"data[{index}] is not an object, as data[0] is.")
    row = {}
    for name, value in _leaves(record, ""):
        if (place := places.setdefault(name, len(places))) in row:
            raise InvalidDataError(f"data[{index}] has two values called {name!r}. Rename one.")
        check_width(len(places))
        row[place] = value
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
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return repr(value.item() if isinstance(value, np.number) else value)
    text = value if isinstance(value, str) else _json(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) or not text else text


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)
