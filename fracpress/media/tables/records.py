"""Turns JSON's two forms of a table into CSV, to be read as any other."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fracpress.errors import InvalidDataError
from fracpress.limits import Limits
from fracpress.media.lists import is_list
from fracpress.media.text import Text

_NEEDS_QUOTES = re.compile(r'[\s,;|"#%/]')


def table_of_records(records: Sequence[Any], limits: Limits) -> Text:
    """[{"t": 0, "v": 1.5}, ...]: a row for each object."""
    return _csv([], *_flattened(records, limits))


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
        return _csv(notes, *_flattened(first, limits))
    records = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return _csv(notes, *_flattened(records, limits))


def _flattened(records: Sequence[Any], limits: Limits) -> tuple[list[str], list[dict[str, Any]]]:
    rows = []
    for index, record in enumerate(records):
        if not isinstance(record, Mapping):
            raise InvalidDataError(f"data[{index}] is not an object, as data[0] is.")
        try:
            rows.append(dict(_leaves(record, "")))
        except RecursionError:
            raise InvalidDataError(f"data[{index}] is nested too deeply.") from None
    names = list(dict.fromkeys(name for row in rows for name in row))
    limits.check_count(len(names) * len(rows), "cells")
    return names, rows


def _leaves(value: Any, path: str) -> Iterable[tuple[str, Any]]:
    """Name what is nested by its path, such as position.x or axes[0]."""
    if isinstance(value, Mapping) and value:
        for name, inner in value.items():
            step = f"[{_json(name)}]" if path and "." in str(name) else f".{name}" if path else name
            yield from _leaves(inner, f"{path}{step}")
    elif is_list(value) and len(value):
        for index, inner in enumerate(value):
            yield from _leaves(inner, f"{path}[{index}]")
    else:
        yield path, value


def _csv(notes: list[str], names: list[str], rows: list[dict[str, Any]]) -> Text:
    header = ",".join(map(_cell, names))
    lines = [",".join(_cell(row.get(name)) for name in names) for row in rows]
    content = "\n".join([*notes, header, *lines, ""])
    # JSON can escape half of a surrogate pair, which no encoding holds.
    return Text(content.encode("utf-8", "backslashreplace").decode())


def _cell(value: object) -> str:
    if value is None:
        return "null"
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return repr(value.item() if isinstance(value, np.number) else value)
    text = value if isinstance(value, str) else _json(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) or not text else text


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)
