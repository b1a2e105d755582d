"""Finds the table in a text."""

import itertools
import re
from collections.abc import Iterator

from fracpress.errors import FracpressError, InvalidDataError, TooLargeError
from fracpress.limits import Limits
from fracpress.media.tables.body import Body
from fracpress.media.tables.cells import Content, content_of, is_value
from fracpress.media.tables.dialect import SPACES
from fracpress.media.tables.guessing import guess_dialect, sample_lines
from fracpress.media.tables.layout import MAX_COLUMNS, rows_per_block
from fracpress.media.tables.outline import HEADER_LINES, RowShape, first_row, last_row
from fracpress.media.tables.table import Rows, Table
from fracpress.media.text import Text, unknown_type

_SNIFFED_CHARACTERS = 4096
_PROSE = "text without a column of numbers"


def find_table(text: Text, limits: Limits) -> Table:
    content = text.content
    lines = list(itertools.islice(SPACES.records(content, text.start), 2))
    if len(lines) == 1 and (table := _single_line(content, *lines[0], limits)):
        return table
    body = _find_body(content, text.start)
    width = body.shape.width
    rows = 1 + max(content.count(end, body.first, body.last) for end in "\r\n")
    limits.check_count(rows * width, "cells")
    return Table(content[: body.first], body.dialect, width, body.runs)


def _find_body(text: str, start: int) -> Body:
    head, tail = sample_lines(text, start)
    dialect = guess_dialect(head, [line[:_SNIFFED_CHARACTERS] for line in tail])
    rows = [row for row in map(dialect.split, tail) if any(map(is_value, row))]
    if not rows:
        raise _no_numbers(text)
    _check_width(max(map(len, rows)))
    shape = RowShape.of(rows)
    if (first := first_row(text, start, dialect, shape)) is None:
        raise _no_numbers(text)
    last = last_row(text, first, dialect, shape)
    has_words = len(shape.numbers) + len(shape.dates) < shape.width
    if first == last and has_words and dialect is SPACES:  # A sentence with a number in it.
        raise unknown_type(_PROSE)

    headings = [record for _, record in dialect.records(text[:first], start)][-HEADER_LINES:]
    if headings and dialect is not SPACES:
        shape = shape._replace(width=max(shape.width, len(dialect.split(headings[-1]))))
        _check_width(shape.width)
    headers = [line for line in headings if not shape.is_typical(dialect.split(line))]
    return Body(text, dialect, shape, first, last, headers)


def _single_line(text: str, offset: int, line: str, limits: Limits) -> Table | None:
    """A signal that is written along one line is read as one column."""
    start = line[:_SNIFFED_CHARACTERS]
    dialect = guess_dialect([], [start])
    contents = set(map(content_of, dialect.split(start)[: None if start == line else -1]))
    if Content.WORD in contents or Content.NUMBER not in contents:
        return None
    line = line.rstrip(dialect.delimiter + " ")
    count = sum(1 for _ in itertools.islice(dialect.cells(line), limits.max_samples + 1))
    limits.check_count(count)

    def runs() -> Iterator[Rows]:
        cells = dialect.cells(line)
        all_but_last = itertools.islice(cells, count - 1)
        while run := list(itertools.islice(all_but_last, rows_per_block(1))):
            yield Rows(run, [0] * len(run), [dialect.delimiter] * len(run))
        yield Rows([next(cells)], [0], [text[offset + len(line) :]])

    return Table(text[:offset], dialect, 1, runs)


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
