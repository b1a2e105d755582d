"""Cuts the text from a table's first row to its last into cells."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from fracpress.errors import InvalidDataError
from fracpress.media.tables.cells import is_number
from fracpress.media.tables.dialect import Dialect
from fracpress.media.tables.outline import RowShape
from fracpress.media.tables.table import Rows
from fracpress.media.text import line_number

_RUN_CHARACTERS = 2**16
_COMPARED_CHARACTERS = 40
_ENDING = re.compile(r"[ \t]*(?:\r\n?|\n)")


class _Row(NamedTuple):
    start: int
    end: int
    cells: list[str]


class Body(NamedTuple):
    """`first` and `last` are offsets. A header that is repeated among the rows is no row."""

    text: str
    dialect: Dialect
    shape: RowShape
    first: int
    last: int
    headers: list[str]

    def runs(self) -> Iterator[Rows]:
        """Stretches of tidy rows are cut all at once, and the others one by one."""
        text, width = self.text, self.shape.width
        row = self._row_from(self.first)
        ending = found[0] if row and (found := _ENDING.match(text, row.end)) else "\n"
        tidy = self._tidy_pattern(ending)
        while row:
            if run := tidy.match(text, row.start, min(self.last, row.start + _RUN_CHARACTERS)):
                cells = self.dialect.split_tidy(run[0], ending)
                count = len(cells) // width
                yield Rows(cells, [0] * count, [ending] * count)
                row = self._row_from(run.end())
                continue
            following = self._row_from(row.start, skip=1)
            absent = width - len(row.cells)
            end = following.start if following else len(text)
            yield Rows(row.cells + [""] * absent, [absent], [text[row.end : end]])
            row = following

    def _tidy_pattern(self, ending: str) -> re.Pattern[str]:
        """Match tidy rows, each of which is followed by another, so that its ending is known."""
        headers = "".join(f"(?!{re.escape(line[:_COMPARED_CHARACTERS])})" for line in self.headers)
        row = rf"{headers}{self.dialect.tidy_pattern(self.shape.width)}{ending}(?!\n)"
        return re.compile(f"(?:{row})+(?={row})")

    def _row_from(self, position: int, skip: int = 0) -> _Row | None:
        records = self.dialect.records(self.text, position)
        for start, record in itertools.islice(records, skip, None):
            if start > self.last:
                break
            cells = self.dialect.split(record)
            if len(cells) == self.shape.width and record not in self.headers:
                return _Row(start, start + len(record), cells)
            if start == self.first or (record not in self.headers and self.shape.tally(cells)[0]):
                cells = self._fitted(cells, start)
                return _Row(start, start + len(self.dialect.delimiter.join(cells)), cells)
        return None

    def _fitted(self, cells: list[str], start: int) -> list[str]:
        """Between spaces, nothing tells which column a short row leaves out."""
        width = self.shape.width
        is_short = not self.dialect.delimiter and len(cells) <= max(self.shape.numbers, default=-1)
        if is_short or any(map(is_number, cells[width:])):
            raise InvalidDataError(
                f"The table is ragged: line {line_number(self.text, start)} has {len(cells)} "
                f"cells and most have {width}. Write NA for a missing number, and put quotes "
                "around a cell with a separator in it."
            )
        return cells[:width]
