"""From a table's text to samples x channels, and the layout that reproduces the text.

A first pass infers the columns' types, and a second fills the samples and encodes the layout.
"""

import contextlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.arrays import checked_kind, is_exact_as_float
from fracpress.media.model import Attachment, Media, Origin
from fracpress.media.tables.dialect import (
    MARKS,
    CellType,
    cell_type,
    plain_number,
    unquoted,
    values_of,
)
from fracpress.media.tables.layout import BlockLayout, LayoutHeader, NumberColumn, TextColumn
from fracpress.media.tables.layout_encoder import NumberColumnEncoder, encode_text_column
from fracpress.media.tables.parser import HEADER_LINES, TextTable, find_table
from fracpress.media.text import BYTE_ORDER_MARK, Text, encode_text
from fracpress.options import EncodeOptions

_TO_ONES = str.maketrans("23456789", "11111111")
_SAFE_DIGITS = 15
_MAX_FLOAT_DIGITS = 309

# Semicolons are there to leave the comma to the numbers; between commas, it groups thousands.
_DEFAULT_MARKS = {";": ",", ",": "."}

_LISTED_NAMES = 20
_CODE_PAGES = ("utf-8", "cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950")
_LINE = re.compile(r"(?:[#%]+|//)?([^\r\n]+)")


class _ColumnTypes(NamedTuple):
    """`marks` gives the decimal mark of each column that becomes a channel, by its index."""

    rows: int
    marks: dict[int, str]
    number_type: type[int] | type[float]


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


def read_table(text: Text, options: EncodeOptions, limits: Limits) -> Media:
    if options.kind == "image" and options.columns is not None:
        raise InvalidOptionError("Option 'columns' does not go with kind=image. Leave one out.")
    table = find_table(text, limits)
    types = _infer_types(table)
    shape = (types.rows, len(types.marks))
    dtype = np.dtype(np.int64 if types.number_type is int else np.float64)
    kind = checked_kind(shape, dtype, options.kind or "signal", limits)

    samples = np.empty(shape, dtype)
    is_channel = [index in types.marks for index in range(table.width)]
    header = LayoutHeader(text.encoding, table.dialect.delimiter, table.preamble, is_channel)
    attachments = {Attachment.TABLE_LAYOUT: header.pack() + _read_blocks(table, types, samples)}
    if kind == "image":
        return Media(samples, kind, Origin.TABLE, attachments)
    if options.columns is None:
        exact = _index_channels(samples)
    else:
        exact = _unnamed_channels(options.columns, table, list(types.marks))
    samples = samples[:, 0] if shape[1] == 1 else samples
    return Media(samples, kind, Origin.TABLE, attachments, exact)


def _read_blocks(table: TextTable, types: _ColumnTypes, samples: NDArray[Any]) -> bytes:
    """Fill `samples`, and return the layout of the blocks."""
    delimiter = table.dialect.delimiter
    encoders = {index: NumberColumnEncoder(mark, delimiter) for index, mark in types.marks.items()}
    packed, top = [], 0
    for block in table.blocks():
        channels = iter(samples[top : top + len(block.endings)].T)
        columns: list[NumberColumn | TextColumn] = []
        for index, cells in enumerate(block.columns()):
            if index not in encoders:
                columns.append(encode_text_column(cells))
                continue
            distinct = list(dict.fromkeys(cells))
            numbers = values_of(distinct, types.marks[index], types.number_type)
            values = dict(zip(distinct, numbers, strict=True))
            next(channels)[:] = list(map(values.__getitem__, cells))
            columns.append(encoders[index].encode(cells, values))
        packed.append(BlockLayout(columns, block.absent, encode_text_column(block.endings)).pack())
        top += len(block.endings)
    return b"".join(packed)


def _infer_types(table: TextTable) -> _ColumnTypes:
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
    return _ColumnTypes(rows, marks, int if all_whole else float)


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


def _index_channels(samples: NDArray[Any]) -> tuple[int, ...]:
    """The channels that say when or where a row is, and are not measurements."""
    return tuple(i for i, values in enumerate(samples.T) if _is_index(values, is_first=i == 0))


def _is_index(values: NDArray[Any], *, is_first: bool) -> bool:
    values = values[np.isfinite(values)]
    earlier, later = values[:-1], values[1:]
    rises, falls = later > earlier, later < earlier
    if not falls.any() or (is_first and not rises.any()):  # A log may have its newest row first.
        return True
    # A month or an hour goes up by one and starts again.
    return bool((later[rises] - 1 == earlier[rises]).all() and (later[falls] == values.min()).all())


def _unnamed_channels(names: str, table: TextTable, columns: list[int]) -> tuple[int, ...]:
    """The channels that `names` leaves out. `columns` has each channel's column in the text."""
    headers = _headers(table)
    is_one_name = any(_is_called(cell, names) for header in headers for cell in header)
    named = set()
    for name in [names] if is_one_name else names.split(","):
        found = _columns_called(name.strip(), headers, table.width) & set(columns)
        if not found:
            header = headers[0] if headers else [str(column + 1) for column in range(table.width)]
            known = ", ".join(repr(unquoted(header[column])) for column in columns[:_LISTED_NAMES])
            raise InvalidOptionError(
                f"Option 'columns' names {name.strip()!r}, which is not a column of numbers. "
                f"Name some of {known}, or give positions counted from 1."
            )
        named |= found
    return tuple(channel for channel, column in enumerate(columns) if column not in named)


def _headers(table: TextTable) -> list[list[str]]:
    """The last lines above the rows that have a cell for each column, commented out or not."""
    lines = _LINE.findall(table.preamble.removeprefix(BYTE_ORDER_MARK))[-HEADER_LINES:]
    rows = [table.dialect.split(line) for line in lines]
    full = [row for row in rows if len(row) == table.width]
    # R leaves the column of row names out of its header.
    return full or [["", *row] for row in rows[-1:] if len(row) == table.width - 1]


def _columns_called(name: str, headers: list[list[str]], width: int) -> set[int]:
    cells = [(column, cell) for header in headers for column, cell in enumerate(header)]
    exactly = {column for column, cell in cells if unquoted(cell) == name}
    loosely = {column for column, cell in cells if _is_called(cell, name)}
    return exactly or loosely or {column for column in range(width) if str(column + 1) == name}


def _is_called(cell: str, name: str) -> bool:
    """Case and the form of accents do not matter, nor the code page that the file is in."""
    for code_page in _CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            if _folded(encode_text(unquoted(cell)).decode(code_page)) == _folded(name):
                return True
    return False


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()
