"""A table's rows, which can be gone through more than once without being held."""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fracpress.errors import FracpressError, InvalidDataError, TooLargeError
from fracpress.limits import Limits
from fracpress.media.tables.cells import bare, is_number, is_value
from fracpress.media.tables.dialect import SPACES, Dialect
from fracpress.media.tables.guessing import guess_dialect, sample_lines
from fracpress.media.tables.layout import MAX_COLUMNS, rows_per_block
from fracpress.media.tables.outline import RowShape, first_row, last_row
from fracpress.media.text import Text, line_number, unknown_type

# A row's cells, and all the text between it and the next row.
Row = tuple[list[str], str]

_SNIFFED_CHARACTERS = 4096
_PROSE = "text without a column of numbers"


class Block(NamedTuple):
    """`absent` counts the cells that each row leaves out at its end; they are filled in as ""."""

    columns: list[tuple[str, ...]]
    absent: list[int]
    endings: tuple[str, ...]


class Table(NamedTuple):
    preamble: str
    dialect: Dialect
    width: int
    rows: Callable[[], Iterator[Row]]

    def blocks(self) -> Iterator[Block]:
        remaining = self.rows()
        while batch := list(itertools.islice(remaining, rows_per_block(self.width))):
            rows, endings = zip(*batch, strict=True)
            columns = list(itertools.zip_longest(*rows, fillvalue=""))
            columns += [("",) * len(rows)] * (self.width - len(columns))
            yield Block(columns, [self.width - len(row) for row in rows], endings)


def find_table(text: Text, limits: Limits) -> Table:
    content = text.content
    lines = list(itertools.islice(SPACES.records(content, text.start), 2))
    if len(lines) == 1 and (table := _single_line(content, *lines[0], limits)):
        return table
    head, tail = sample_lines(content, text.start)
    dialect = guess_dialect(head, [line[:_SNIFFED_CHARACTERS] for line in tail])
    rows = [row for row in map(dialect.split, tail) if any(map(is_value, row))]
    if not rows:
        raise _no_numbers(content)
    _check_width(max(map(len, rows)))
    shape = RowShape.of(rows)
    if (first := first_row(content, text.start, dialect, shape)) is None:
        raise _no_numbers(content)
    last = last_row(content, first, dialect, shape)
    if (
        first == last
        and not dialect.delimiter
        and len(shape.numbers) + len(shape.dates) < shape.width
    ):
        raise unknown_type(_PROSE)  # A sentence with a number in it.

    headings = [record for _, record in dialect.records(content[:first], text.start)]
    width = shape.width
    if dialect.delimiter and headings:
        width = max(width, len(dialect.split(headings[-1])))
    _check_width(width)
    limits.check_count(width * max(content.count(end, first, last) + 1 for end in "\r\n"), "cells")
    body = _Body(content, dialect, shape._replace(width=width), first, last, set(headings))
    return Table(content[:first], dialect, width, body.rows)


class _Body(NamedTuple):
    text: str
    dialect: Dialect
    shape: RowShape
    first: int
    last: int
    headings: set[str]

    def rows(self) -> Iterator[Row]:
        text, split, width = self.text, self.dialect.split, self.shape.width
        previous: list[str] = []
        end = self.first
        for offset, record in self.dialect.records(text, self.first):
            if offset > self.last:
                break
            cells = split(record)
            if len(cells) != width or record in self.headings:
                if previous and (record in self.headings or not self.shape.tally(cells)[0]):
                    continue
                cells = self._fitted(cells, offset)
                record = self.dialect.delimiter.join(cells)
            if previous:
                yield previous, text[end:offset]
            previous, end = cells, offset + len(record)
        yield previous, text[end:]

    def _fitted(self, cells: list[str], offset: int) -> list[str]:
        """Between spaces, nothing tells which column a short row leaves out."""
        width = self.shape.width
        is_short = not self.dialect.delimiter and len(cells) <= max(self.shape.numbers, default=-1)
        if is_short or any(map(is_number, cells[width:])):
            raise InvalidDataError(
                f"The table is ragged: line {line_number(self.text, offset)} has {len(cells)} "
                f"cells and most have {width}. Write NA for a missing number, and put quotes "
                "around a cell with a separator in it."
            )
        return cells[:width]


def _single_line(text: str, offset: int, line: str, limits: Limits) -> Table | None:
    """A signal that is written along one line is read as one column."""
    start = line[:_SNIFFED_CHARACTERS]
    dialect = guess_dialect([], [start])
    whole_cells = dialect.split(start)[: None if start == line else -1]
    if not any(map(is_number, whole_cells)) or not all(
        is_value(c) or not bare(c) for c in whole_cells
    ):
        return None
    line = line.rstrip(dialect.delimiter + " ")
    count = sum(1 for _ in itertools.islice(dialect.cells(line), limits.max_samples + 1))
    limits.check_count(count)

    def rows() -> Iterator[Row]:
        for place, cell in enumerate(dialect.cells(line), 1):
            yield [cell], dialect.delimiter if place < count else text[offset + len(line) :]

    return Table(text[:offset], dialect, 1, rows)


def _check_width(width: int) -> None:
    if width > MAX_COLUMNS:
        raise TooLargeError(
            f"The table has {width:,} columns, and the limit is {MAX_COLUMNS:,}. Put each channel "
            "in a column and each sample in a row, or save it as .npy."
        )


def _no_numbers(text: str) -> FracpressError:
    if text.strip() and not re.match(r"[^\r\n]*(?:[;\t]|,\S)", text):
        return unknown_type(_PROSE)
    return InvalidDataError("The table has no column of numbers, so there is nothing to encode.")
