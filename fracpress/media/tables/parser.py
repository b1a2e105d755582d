"""Finds the table in a text and cuts it into cells.

The last lines give the dialect and the types of the columns. Those tell the rows from the titles,
headers and footers around them.
"""

import itertools
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, Self

from fracpress.errors import FracpressError, InvalidDataError
from fracpress.limits import Limits
from fracpress.media.file_types import SNIFFED_LENGTH, unknown_type
from fracpress.media.tables.dialect import (
    SPACES,
    CellType,
    Dialect,
    cell_type,
    guess_dialect,
    is_number,
    is_value,
    modal_width,
    sample_lines,
    unquoted,
)
from fracpress.media.tables.layout import check_width, rows_per_block
from fracpress.media.text import Text, line_number

# How many of the lines above the rows may be headers.
HEADER_LINES = 8

_LOOK_AHEAD_ROWS = 32
_LOOK_BACK_CHARACTERS = 256
_YEAR = re.compile(r"(?:19|20)[0-9]{2}")

# The labels of rows that a spreadsheet adds under the data, and how many such rows there may be.
_SUMMARY = re.compile(
    r'(?i)[\s",;|]*+(?:(?:grand )?totals?|totale|totaal|sum|summe|gesamt|somme|suma|mean|average'
    r'|итого|合計|合计|总计):?["\s,;|]'
)
_SUMMARY_ROWS = 3

# A line under the header, or a row of units where there are none.
_RULE = re.compile(r'[\s"]*-[-\s"]*')

# How CSV tells an empty cell from an empty line when there is only one column.
_LONE_EMPTY_CELL = '""'
_AFTER_BLANK_LINE = re.compile(r"(?:\r\n|\r(?!\n)|\n)[ \t,;]*(?:\r\n?|\n)\Z")

_RUN_CHARACTERS = 2**16
_COMPARED_CHARACTERS = 40
_ENDING = re.compile(r"[ \t]*(?:\r\n?|\n)")

_LONG_LINE = re.compile(rf"[^\r\n]{{{SNIFFED_LENGTH}}}")
_PROSE = "text without a column of numbers"


class Rows(NamedTuple):
    """`cells` runs row after row, with "" for the cells that are `absent` at a row's end.

    A row's ending is all the text between it and the next row.
    """

    cells: list[str]
    absent: list[int]
    endings: list[str]

    def columns(self) -> Iterator[list[str]]:
        width = len(self.cells) // len(self.endings)
        return (self.cells[column::width] for column in range(width))


class TextTable(NamedTuple):
    """The cells are parsed anew on each pass through them, and never held all at once."""

    preamble: str
    dialect: Dialect
    width: int
    runs: Callable[[], Iterator[Rows]]

    def blocks(self) -> Iterator[Rows]:
        """Regroup the runs, which have any length, into the blocks of a layout."""
        count = rows_per_block(self.width)
        cells, absent, endings = buffered = Rows([], [], [])
        for run in self.runs():
            cells += run.cells
            absent += run.absent
            endings += run.endings
            while len(endings) >= count:
                yield Rows(cells[: count * self.width], absent[:count], endings[:count])
                del cells[: count * self.width], absent[:count], endings[:count]
        if endings:
            yield buffered


class _RowSchema(NamedTuple):
    """What the last rows have in common: which columns hold numbers, and which dates or times."""

    width: int
    numbers: list[int]
    dates: list[int]

    @classmethod
    def of(cls, rows: list[list[str]]) -> Self:
        width = modal_width(rows)
        numbers, dates = [], []
        for column, cells in enumerate(zip(*(r for r in rows if len(r) == width), strict=True)):
            types = Counter(map(cell_type, cells))
            if types[CellType.NUMBER] + types[CellType.MARKER] >= max(1, types[CellType.WORD]):
                numbers.append(column)
            elif all(map(_starts_with_digit, cells)):
                dates.append(column)
        return cls(width, numbers, dates)

    def count_matches(self, row: list[str]) -> tuple[int, int]:
        """Count the cells that fit their columns, and those that do not."""
        types = Counter(cell_type(row[column]) for column in self.numbers if column < len(row))
        present = (row[column] for column in self.dates if column < len(row))
        dates = [_starts_with_digit(cell) for cell in present if unquoted(cell)]
        matches = types[CellType.NUMBER] + types[CellType.MARKER] + (row == [_LONE_EMPTY_CELL])
        if len(row) >= self.width:
            matches += sum(dates)
        return matches, types[CellType.WORD] + dates.count(False)

    def is_typical(self, row: list[str]) -> bool:
        matches, mismatches = self.count_matches(row)
        needed = max(min(2, self.width), max(self.numbers + self.dates, default=0) + 1)
        return len(row) >= needed and matches > 0 and not mismatches and row != [_LONE_EMPTY_CELL]

    def is_plausible(self, row: list[str]) -> bool:
        matches, mismatches = self.count_matches(row)
        return matches >= max(1, mismatches)

    def is_header(self, row: list[str]) -> bool:
        matches, mismatches = self.count_matches(row)
        return not matches and 2 * mismatches >= len(self.numbers) and len(row) >= self.width - 1


class _Row(NamedTuple):
    start: int
    end: int
    cells: list[str]


class _Body(NamedTuple):
    """`first` and `last` are offsets. A header that is repeated among the rows is no row."""

    text: str
    dialect: Dialect
    schema: _RowSchema
    first: int
    last: int
    headers: list[str]

    def runs(self) -> Iterator[Rows]:
        """Runs of regular rows are cut all at once, and the others one by one."""
        text, width = self.text, self.schema.width
        row = self._row_from(self.first)
        ending = found[0] if row and (found := _ENDING.match(text, row.end)) else "\n"
        regular = self._regular_rows(ending)
        while row:
            if run := regular.match(text, row.start, min(self.last, row.start + _RUN_CHARACTERS)):
                cells = self.dialect.split_regular(run[0], ending)
                count = len(cells) // width
                yield Rows(cells, [0] * count, [ending] * count)
                row = self._row_from(run.end())
                continue
            following = self._row_from(row.start, skip=1)
            absent = width - len(row.cells)
            end = following.start if following else len(text)
            yield Rows(row.cells + [""] * absent, [absent], [text[row.end : end]])
            row = following

    def _regular_rows(self, ending: str) -> re.Pattern[str]:
        """Match regular rows, each of which is followed by another, so that its ending is known."""
        headers = "".join(f"(?!{re.escape(line[:_COMPARED_CHARACTERS])})" for line in self.headers)
        row = rf"{headers}{self.dialect.regular_pattern(self.schema.width)}{ending}(?!\n)"
        return re.compile(f"(?:{row})+(?={row})")

    def _row_from(self, position: int, skip: int = 0) -> _Row | None:
        records = self.dialect.records(self.text, position)
        for start, record in itertools.islice(records, skip, None):
            if start > self.last:
                break
            cells = self.dialect.split(record)
            if len(cells) == self.schema.width and record not in self.headers:
                return _Row(start, start + len(record), cells)
            if start == self.first or (
                record not in self.headers and self.schema.count_matches(cells)[0]
            ):
                cells = self._fitted(cells, start)
                return _Row(start, start + len(self.dialect.delimiter.join(cells)), cells)
        return None

    def _fitted(self, cells: list[str], start: int) -> list[str]:
        """Between spaces, nothing tells which column a short row leaves out."""
        width = self.schema.width
        is_short = not self.dialect.delimiter and len(cells) <= max(self.schema.numbers, default=-1)
        if is_short or any(map(is_number, cells[width:])):
            raise InvalidDataError(
                f"The table is ragged: line {line_number(self.text, start)} has {len(cells)} "
                f"cells and most have {width}. Write NA for a missing number, and put quotes "
                "around a cell with a separator in it."
            )
        return cells[:width]


def find_table(text: Text, limits: Limits) -> TextTable:
    content = text.content
    if _LONG_LINE.match(start := content[:SNIFFED_LENGTH]):  # Before it is copied.
        limits.check_count(guess_dialect([], [start]).fewest_cells(content))
    lines = list(itertools.islice(_cancellable(SPACES, limits).records(content, text.start), 2))
    if len(lines) == 1 and (table := _single_line(content, *lines[0], limits)):
        return table
    body = _find_body(content, text.start, limits)
    width = body.schema.width
    rows = 1 + max(content.count(end, body.first, body.last) for end in "\r\n")
    limits.check_count(rows * width, "cells")
    return TextTable(content[: body.first], body.dialect, width, body.runs)


def _find_body(text: str, start: int, limits: Limits) -> _Body:
    head, tail = sample_lines(text, start)
    dialect = _cancellable(guess_dialect(head, [line[:SNIFFED_LENGTH] for line in tail]), limits)
    rows = [row for row in map(dialect.split, tail) if any(map(is_value, row))]
    if not rows:
        raise _no_numbers(text)
    check_width(max(map(len, rows)))
    schema = _RowSchema.of(rows)
    if (first := _first_row(text, start, dialect, schema)) is None:
        raise _no_numbers(text)
    last = _last_row(text, first, dialect, schema)
    has_words = len(schema.numbers) + len(schema.dates) < schema.width
    if first == last and has_words and not dialect.delimiter:  # A sentence with a number in it.
        raise unknown_type(_PROSE)

    headings = deque((record for _, record in dialect.records(text[:first], start)), HEADER_LINES)
    if headings and dialect.delimiter:
        schema = schema._replace(width=max(schema.width, len(dialect.split(headings[-1]))))
        check_width(schema.width)
    headers = [line for line in headings if not schema.is_typical(dialect.split(line))]
    return _Body(text, dialect, schema, first, last, headers)


def _single_line(text: str, offset: int, line: str, limits: Limits) -> TextTable | None:
    """A signal that is written along one line is read as one column."""
    start = line[:SNIFFED_LENGTH]
    dialect = guess_dialect([], [start])
    types = set(map(cell_type, dialect.split(start)[: None if start == line else -1]))
    if CellType.WORD in types or CellType.NUMBER not in types:
        return None
    line = line.rstrip(dialect.delimiter + " ")
    limits.check_count(dialect.fewest_cells(line))

    def runs() -> Iterator[Rows]:
        cells = dialect.cells(line)
        last = next(cells)
        while run := list(itertools.islice(cells, rows_per_block(1))):
            limits.checkpoint()
            *run, last = last, *run
            yield Rows(run, [0] * len(run), [dialect.delimiter] * len(run))
        yield Rows([last], [0], [text[offset + len(line) :]])

    return TextTable(text[:offset], dialect, 1, runs)


def _first_row(text: str, start: int, dialect: Dialect, schema: _RowSchema) -> int | None:
    """Return the offset of the first row of data."""
    records = ((offset, dialect.split(record)) for offset, record in dialect.records(text, start))
    # Rows with a flaw, such as "<0.5", are data if they come straight after a header.
    irregular, under_header = None, False
    for offset, row in records:
        if irregular is None and _RULE.fullmatch("".join(row)):
            continue
        if schema.is_typical(row):
            following = list(itertools.islice(records, _LOOK_AHEAD_ROWS))
            if following and irregular is None and _numbers_the_columns(row, following[0][1]):
                return following[0][0]
            late = _past_late_header(
                text, text[start:offset], [(offset, row), *following], dialect, schema
            )
            return late or irregular or offset
        if not schema.count_matches(row)[0]:
            irregular, under_header = None, schema.is_header(row)
        elif under_header:
            irregular = irregular or offset
        else:  # A header whose names are numbers, or a line such as "rate,360".
            under_header = len(row) > 2
    return irregular


def _last_row(text: str, start: int, dialect: Dialect, schema: _RowSchema) -> int:
    """Return an offset within the last row of data. Totals under it are a footer."""
    plausible = (
        offset
        for offset, line in _lines_backwards(text, start)
        if any(schema.is_plausible(dialect.split(record)) for _, record in dialect.records(line))
    )
    last = next(plausible, start)
    candidates = itertools.chain([last], itertools.islice(plausible, _SUMMARY_ROWS))
    return next((offset for offset in candidates if not _SUMMARY.match(text, offset)), last)


def _lines_backwards(text: str, start: int) -> Iterator[tuple[int, str]]:
    newline = end = len(text)
    while end > start:
        if newline >= end:  # Where lines end in CR, looking for it anew would be quadratic.
            newline = text.rfind("\n", start, end)
        offset = max(start, newline + 1, text.rfind("\r", max(start, newline), end) + 1)
        yield offset, text[offset:end]
        end = offset - 1


def _past_late_header(
    text: str,
    earlier: str,
    rows: list[tuple[int, list[str]]],
    dialect: Dialect,
    schema: _RowSchema,
) -> int | None:
    """Details of an export can look like rows. A new header gives them away.

    It comes after a blank line, or after lines that each begin with a label as no row does.
    """
    all_labelled = True
    for (_, above), (offset, row), (next_offset, next_row) in zip(
        rows, rows[1:], rows[2:], strict=False
    ):
        all_labelled &= cell_type(above[0]) is CellType.WORD or not any(map(is_number, above))
        under_labels = all_labelled and cell_type(next_row[0]) is not CellType.WORD
        is_new = len(row) > 1 and dialect.delimiter.join(row) not in earlier
        after_blank = _AFTER_BLANK_LINE.search(text, max(0, offset - _LOOK_BACK_CHARACTERS), offset)
        if is_new and (after_blank or under_labels) and schema.is_header(row):
            return next_offset
    return None


def _numbers_the_columns(row: list[str], next_row: list[str]) -> bool:
    """Whether `row` is a header of years, or the 0,1,2,... that pandas gives for want of names."""
    years = [int(year) for year in map(unquoted, row) if _YEAR.fullmatch(year)]
    if len(years) == sum(map(is_number, row)) > 1:
        in_order = all(later - earlier == 1 for earlier, later in itertools.pairwise(years))
        has_label = not is_number(row[0])
        return has_label and in_order and not any(map(_YEAR.fullmatch, map(unquoted, next_row)))
    has_index = not unquoted(row[0])
    names = [unquoted(cell) for cell in row[has_index:]]
    if names != [str(column) for column in range(len(names))]:
        return False
    if has_index:
        return unquoted(next_row[0]) == "0"
    return len(row) > 1 and all(is_number(cell) and "." in cell for cell in next_row)


def _starts_with_digit(cell: str) -> bool:
    return unquoted(cell)[:1].isdecimal()


def _cancellable(dialect: Dialect, limits: Limits) -> Dialect:
    """Every long loop over a table goes through its records."""
    return replace(dialect, checkpoint=limits.checkpoint)


def _no_numbers(text: str) -> FracpressError:
    if text.strip() and not re.match(r"[^\r\n]*(?:[;\t]|,\S)", text):
        return unknown_type(_PROSE)
    return InvalidDataError("The table has no column of numbers, so there is nothing to encode.")
