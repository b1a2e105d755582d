"""From a table's text to its numbers. A first pass infers the columns' types."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.errors import InvalidDataError
from fracpress.limits import Limits
from fracpress.media.arrays import checked_kind, is_exact_as_float
from fracpress.media.model import Media, Origin
from fracpress.media.tables.dialect import (
    MARKS,
    CellType,
    cell_type,
    plain_number,
    unquoted,
    values_of,
)
from fracpress.media.tables.parser import TextTable, find_table
from fracpress.media.text import Text
from fracpress.samples import Kind

_TO_ONES = str.maketrans("23456789", "11111111")
_SAFE_DIGITS = 15
_MAX_FLOAT_DIGITS = 309

# Semicolons are there to leave the comma to the numbers; between commas, it groups thousands.
_DEFAULT_MARKS = {";": ",", ",": "."}


class ColumnTypes(NamedTuple):
    """`marks` gives the decimal mark of each column that becomes a channel, by its index."""

    rows: int
    marks: dict[int, str]
    number_type: type[int] | type[float]

    def empty_media(self, kind: Kind | None, limits: Limits) -> Media:
        """Room for the samples. A signal of one column has one dimension."""
        shape = (self.rows, len(self.marks))
        dtype = np.dtype(np.int64 if self.number_type is int else np.float64)
        kind = checked_kind(shape, dtype, kind or "signal", limits)
        is_flat = kind == "signal" and len(self.marks) == 1
        return Media(np.empty(shape[:1] if is_flat else shape, dtype), kind, Origin.TABLE)

    def fill(self, channel: NDArray[Any], column: int, cells: Sequence[str]) -> dict[str, float]:
        """Put the values of a column's `cells` in `channel`, and return them by their text."""
        distinct = list(dict.fromkeys(cells))
        numbers = values_of(distinct, self.marks[column], self.number_type)
        values = dict(zip(distinct, numbers, strict=True))
        channel[:] = list(map(values.__getitem__, cells))
        return values


@dataclass
class _ColumnStats:
    """For each decimal mark, `certain` has a cell that needs it; `ambiguous` ones read two ways."""

    types: Counter[CellType] = field(default_factory=Counter)
    certain: dict[str, str] = field(default_factory=dict)
    ambiguous: dict[str, str] = field(default_factory=dict)
    has_plain_integers: bool = False
    is_whole: bool = True
    fits_int64: bool = True
    fits_float: bool = True

    def add(self, cells: Sequence[str]) -> None:
        patterns = _digit_patterns(cells)
        examples = dict(zip(patterns, cells, strict=True))
        has_long_integers = False
        for pattern, count in Counter(patterns).items():
            example = examples[pattern]
            readings = {mark: text for mark in MARKS if (text := plain_number(pattern, mark))}
            self.types[CellType.NUMBER if readings else cell_type(example)] += count
            wholes = [text for text in readings.values() if text.lstrip("-").isdecimal()]
            self.is_whole &= bool(readings) and len(wholes) == len(readings)
            self.has_plain_integers |= len(wholes) == len(MARKS)
            has_long_integers |= any(len(text) > _SAFE_DIGITS for text in wholes)
            if len(readings) == 1:
                self.certain.setdefault(next(iter(readings)), unquoted(example))
            elif len(set(readings.values())) == 2:
                self.ambiguous.setdefault("," if "," in pattern else ".", unquoted(example))
        if has_long_integers:
            self._check_range(cells)

    def _check_range(self, cells: Sequence[str]) -> None:
        for cell in set(cells):
            text = plain_number(cell, ".") or plain_number(cell, ",") or ""
            if len(text) > _MAX_FLOAT_DIGITS:
                self.fits_int64 = self.fits_float = False
            elif text.lstrip("-").isdecimal():
                self.fits_int64 &= -(2**63) <= int(text) < 2**63
                self.fits_float &= is_exact_as_float(int(text))

    @property
    def groups_by_points(self) -> bool:
        """Whether it looks like 987, 1.234: a point is there only from a thousand on."""
        return "." in self.ambiguous and self.has_plain_integers

    @property
    def holds_numbers(self) -> bool:
        mostly = self.types[CellType.NUMBER] >= max(1, self.types[CellType.WORD])
        return mostly and (self.fits_float or (self.is_whole and self.fits_int64))


def read_numbers(text: Text, kind: Kind, limits: Limits) -> Media:
    """The samples alone, for where the text itself is kept."""
    table = find_table(text, limits)
    types = infer_types(table)
    media, top = types.empty_media(kind, limits), 0
    for block in table.blocks():
        channels = media.samples.reshape(types.rows, -1)[top : top + len(block.endings)].T
        columns = list(block.columns())
        for channel, column in zip(channels, types.marks, strict=True):
            types.fill(channel, column, columns[column])
        top += len(block.endings)
    return media


def infer_types(table: TextTable) -> ColumnTypes:
    columns, rows = [_ColumnStats() for _ in range(table.width)], 0
    for block in table.blocks():
        rows += len(block.endings)
        for column, cells in zip(columns, block.columns(), strict=True):
            column.add(cells)
    numeric = {index: column for index, column in enumerate(columns) if column.holds_numbers}
    all_whole = all(column.is_whole and column.fits_int64 for column in numeric.values())
    if not all_whole:  # Integers that a float would round are kept as text.
        numeric = {index: column for index, column in numeric.items() if column.fits_float}
    if not numeric:
        raise InvalidDataError("The table has no column of numbers that int64 or float64 holds.")
    certain = {mark for column in numeric.values() for mark in column.certain}
    delimiter = table.dialect.delimiter
    if delimiter == ";" and any(column.groups_by_points for column in columns):
        certain = certain or {","}
    marks = {index: _mark(index, column, certain, delimiter) for index, column in numeric.items()}
    return ColumnTypes(rows, marks, int if all_whole else float)


def _digit_patterns(cells: Sequence[str]) -> Sequence[str]:
    """Make cells alike that differ only in their digits, so that few have to be looked at."""
    patterns = "\n".join(cells).translate(_TO_ONES).replace("10", "11").split("\n")
    return patterns if len(patterns) == len(cells) else cells


def _mark(index: int, column: _ColumnStats, certain: set[str], delimiter: str) -> str:
    """A column that does not show its own mark follows the others, and then the custom."""
    if len(column.certain) == 2:
        raise InvalidDataError(
            f"Column {index + 1} has both {column.certain['.']!r} and {column.certain[',']!r}. "
            "Write all its numbers with the same decimal mark."
        )
    for marks in (column.certain.keys(), certain):
        if len(marks) == 1:
            return next(iter(marks))
    if "," not in column.ambiguous:
        return "."
    if delimiter not in _DEFAULT_MARKS:
        raise InvalidDataError(
            f"Column {index + 1} has {column.ambiguous[',']!r}, where the comma may mark decimals "
            "or thousands. Save the table with decimal points and without thousands separators."
        )
    return _DEFAULT_MARKS[delimiter]
