"""Writes a DataFrame as CSV from its description, as pandas reads it but with no need of pandas."""

import datetime
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.errors import TooLargeError
from fracpress.limits import Limits
from fracpress.media.data_frames.description import Column, Description, Index, Value
from fracpress.media.file_types import failures_as_damage
from fracpress.media.json_files import text_cell

_BRACKETS = {"left": ("[", ")"), "right": ("(", "]"), "both": ("[", "]"), "neither": ("(", ")")}


def write_csv(attachment: bytes, samples: NDArray[Any], limits: Limits) -> bytes:
    """The index comes first, unless it only counts rows. Each level of the header is a line."""
    with failures_as_damage(".frac"):
        description = Description(attachment, samples, limits)
        frame, index = description.frame, description.frame["index"]
        is_counter = index.get("range") == [0, description.rows, 1] and index["names"] == [None]
        keys = [] if is_counter else _levels(description, index)
        columns = [*keys, *(_cells(description, column) for column in frame["columns"])]
        names = [_cell(name) for name in index["names"][: len(keys)]]
        header = [[*names, *level] for level in _levels(description, frame["header"])]
        if sum(map(len, itertools.chain(*columns))) > limits.max_unpacked_bytes + 32 * samples.size:
            raise TooLargeError(
                f"The table's text is longer than the limit of {limits.max_unpacked_bytes:,} "
                "bytes. Ask for npy, or raise FRACPRESS_MAX_UNPACKED_BYTES."
            )
        lines = []
        for row in itertools.chain(header, zip(*columns, strict=True)):
            limits.checkpoint()
            lines.append((",".join(row) or '""') + "\n")
    return "".join(lines).encode(errors="backslashreplace")


def _levels(description: Description, index: Index) -> list[list[str]]:
    if "range" in index:
        return [[*map(str, description.range(index["range"]))]]
    return [_cells(description, level) for level in index["levels"]]


def _cells(description: Description, column: Column) -> list[str]:
    """What is missing is empty."""
    if "ends" in column:
        opening, closing = _BRACKETS[column["closed"]]
        ends = zip(*(_cells(description, end) for end in column["ends"]), strict=True)
        return [left and text_cell(f"{opening}{left}, {right}{closing}") for left, right in ends]
    numbers = description.numbers(column)
    if "values" in column or "categories" in column:
        categories = _cells(description, column["categories"]) if "categories" in column else []
        entries = [*categories, *map(_cell, column.get("values", [])), ""]
        return [entries[code] for code in numbers.tolist()]
    missing, suffixes = description.missing(column, numbers) | np.isnan(numbers), [""]
    if "offsets" in column:
        offsets = description.vector(column["offsets"], np.dtype(np.int32))
        numbers = numbers + offsets.astype("m8[s]")
        names = {offset: _offset(offset) for offset in set(offsets.tolist())}
        suffixes = [names[offset] for offset in offsets.tolist()]
    texts = zip(map(str, numbers), itertools.cycle(suffixes), missing.tolist(), strict=False)
    return ["" if is_missing else text + suffix for text, suffix, is_missing in texts]


def _offset(seconds: int) -> str:
    return str(datetime.timezone(datetime.timedelta(seconds=seconds)))[3:] or "+00:00"


def _cell(value: Value) -> str:
    return (text := _text(value)) and text_cell(text)


def _text(value: Value) -> str:
    if not isinstance(value, list):
        return "" if value is None else str(value)
    tag, content, *_ = value
    if isinstance(content, list):
        return f"({', '.join(map(_text, content))})"
    return "" if tag == "missing" or content == "nan" else str(content)
