"""Finds the table in a text."""

import itertools
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from fracpress.errors import FracpressError, InvalidDataError
from fracpress.limits import Limits
from fracpress.media.signatures import SNIFFED_LENGTH
from fracpress.media.tables.body import Body
from fracpress.media.tables.cells import Content, content_of, is_value
from fracpress.media.tables.dialect import SPACES, Dialect
from fracpress.media.tables.guessing import guess_dialect, sample_lines
from fracpress.media.tables.layout import check_width, rows_per_block
from fracpress.media.tables.outline import HEADER_LINES, RowShape, first_row, last_row
from fracpress.media.tables.table import Rows, Table
from fracpress.media.text import Text, unknown_type

_LONG_LINE = re.compile(rf"[^\r\n]{{{SNIFFED_LENGTH}}}")
_PROSE = "text without a column of numbers"


def find_table(text: Text, limits: Limits) -> Table:
    content = text.content
    if _LONG_LINE.match(start := content[:SNIFFED_LENGTH]):  # Before it is copied.
        limits.check_count(guess_dialect([], [start]).fewest_cells(content))
    lines = list(itertools.islice(_watched(SPACES, limits).records(content, text.start), 2))
    if len(lines) == 1 and (table := _single_line(content, *lines[0], limits)):
        return table
    body = _find_body(content, text.start, limits)
    width = body.shape.width
    rows = 1 + max(content.count(end, body.first, body.last) for end in "\r\n")
    limits.check_count(rows * width, "cells")
    return Table(content[: body.first], body.dialect, width, body.runs)


def _find_body(text: str, start: int, limits: Limits) -> Body:
    head, tail = sample_lines(text, start)
    dialect = _watched(guess_dialect(head, [line[:SNIFFED_LENGTH] for line in tail]), limits)
    rows = [row for row in map(dialect.split, tail) if any(map(is_value, row))]
    if not rows:
        raise _no_numbers(text)
    check_width(max(map(len, rows)))
    shape = RowShape.of(rows)
    if (first := first_row(text, start, dialect, shape)) is None:
        raise _no_numbers(text)
    last = last_row(text, first, dialect, shape)
    has_words = len(shape.numbers) + len(shape.dates) < shape.width
    if first == last and has_words and not dialect.delimiter:  # A sentence with a number in it.
        raise unknown_type(_PROSE)

    headings = deque((record for _, record in dialect.records(text[:first], start)), HEADER_LINES)
    if headings and dialect.delimiter:
        shape = shape._replace(width=max(shape.width, len(dialect.split(headings[-1]))))
        check_width(shape.width)
    headers = [line for line in headings if not shape.is_typical(dialect.split(line))]
    return Body(text, dialect, shape, first, last, headers)


def _single_line(text: str, offset: int, line: str, limits: Limits) -> Table | None:
    """A signal that is written along one line is read as one column."""
    start = line[:SNIFFED_LENGTH]
    dialect = guess_dialect([], [start])
    contents = set(map(content_of, dialect.split(start)[: None if start == line else -1]))
    if Content.WORD in contents or Content.NUMBER not in contents:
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

    return Table(text[:offset], dialect, 1, runs)


def _watched(dialect: Dialect, limits: Limits) -> Dialect:
    """Every long loop over a table goes through its records."""
    return replace(dialect, checkpoint=limits.checkpoint)


def _no_numbers(text: str) -> FracpressError:
    if text.strip() and not re.match(r"[^\r\n]*(?:[;\t]|,\S)", text):
        return unknown_type(_PROSE)
    return InvalidDataError("The table has no column of numbers, so there is nothing to encode.")
