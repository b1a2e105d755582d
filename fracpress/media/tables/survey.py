"""A first pass over a table: which columns hold numbers, with which decimal mark and dtype."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fracpress.errors import InvalidDataError
from fracpress.media.lists import is_exact_as_float
from fracpress.media.tables.cells import MARKS, Content, bare, content_of, plain_number
from fracpress.media.tables.table import Table

_TO_ONES = str.maketrans("23456789", "11111111")
_SAFE_DIGITS = 15
_MAX_FLOAT_DIGITS = 309

# Semicolons are there to leave the comma to the numbers; between commas, it groups thousands.
_USUAL_MARKS = {";": ",", ",": "."}


class Survey(NamedTuple):
    """`marks` gives the decimal mark of each column that becomes a channel, by its place."""

    rows: int
    marks: dict[int, str]
    number_type: type[int] | type[float]


@dataclass
class _Column:
    """`only` holds a cell that needs each mark, and `either` one that reads two ways."""

    contents: Counter[Content] = field(default_factory=Counter)
    only: dict[str, str] = field(default_factory=dict)
    either: dict[str, str] = field(default_factory=dict)
    has_plain_integers: bool = False
    is_whole: bool = True
    fits_int64: bool = True
    fits_float: bool = True

    def add(self, cells: Sequence[str]) -> None:
        shapes = _shapes(cells)
        examples = dict(zip(shapes, cells, strict=True))
        has_long_integers = False
        for shape, count in Counter(shapes).items():
            readings = {mark: text for mark in MARKS if (text := plain_number(shape, mark))}
            self.contents[Content.NUMBER if readings else content_of(examples[shape])] += count
            wholes = [text for text in readings.values() if text.lstrip("-").isdecimal()]
            self.is_whole &= bool(readings) and len(wholes) == len(readings)
            self.has_plain_integers |= len(wholes) == len(MARKS)
            has_long_integers |= any(len(text) > _SAFE_DIGITS for text in wholes)
            if len(readings) == 1:
                self.only.setdefault(next(iter(readings)), bare(examples[shape]))
            elif len(set(readings.values())) == 2:
                self.either.setdefault("," if "," in shape else ".", bare(examples[shape]))
        if has_long_integers:
            self._measure(cells)

    def _measure(self, cells: Sequence[str]) -> None:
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
        return "." in self.either and self.has_plain_integers

    @property
    def holds_numbers(self) -> bool:
        mostly = self.contents[Content.NUMBER] >= max(1, self.contents[Content.WORD])
        return mostly and (self.fits_float or (self.is_whole and self.fits_int64))


def survey(table: Table) -> Survey:
    columns, rows = [_Column() for _ in range(table.width)], 0
    for block in table.blocks():
        rows += len(block.endings)
        for column, cells in zip(columns, block.columns(), strict=True):
            column.add(cells)
    numeric = {place: column for place, column in enumerate(columns) if column.holds_numbers}
    all_whole = all(column.is_whole and column.fits_int64 for column in numeric.values())
    if not all_whole:  # Integers that a float would round are kept as text.
        numeric = {place: column for place, column in numeric.items() if column.fits_float}
    if not numeric:
        raise InvalidDataError("The table has no column of numbers that int64 or float64 holds.")
    certain = {mark for column in numeric.values() for mark in column.only}
    if table.dialect.delimiter == ";" and any(column.groups_by_points for column in columns):
        certain = certain or {","}
    marks = {
        place: _mark(place, column, certain, table.dialect.delimiter)
        for place, column in numeric.items()
    }
    return Survey(rows, marks, int if all_whole else float)


def _shapes(cells: Sequence[str]) -> Sequence[str]:
    """Make cells alike that differ only in their digits, so that few have to be looked at."""
    shapes = "\n".join(cells).translate(_TO_ONES).replace("10", "11").split("\n")
    return shapes if len(shapes) == len(cells) else cells


def _mark(place: int, column: _Column, certain: set[str], delimiter: str) -> str:
    """A column that does not show its own mark follows the others, and then the custom."""
    if len(column.only) == 2:
        raise InvalidDataError(
            f"Column {place + 1} has both {column.only['.']!r} and {column.only[',']!r}. "
            "Write all its numbers with the same decimal mark."
        )
    for marks in (column.only.keys(), certain):
        if len(marks) == 1:
            return next(iter(marks))
    if "," not in column.either:
        return "."
    if delimiter not in _USUAL_MARKS:
        raise InvalidDataError(
            f"Column {place + 1} has {column.either[',']!r}, where the comma may mark decimals or "
            "thousands. Save the table with decimal points and without thousands separators."
        )
    return _USUAL_MARKS[delimiter]
