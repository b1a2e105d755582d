"""Tells a table's rows from the titles, headers and footers around them."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple, Self

from fracpress.media.tables.cells import Content, bare, content_of, is_number
from fracpress.media.tables.dialect import Dialect
from fracpress.media.tables.guessing import usual_width

# How many of the lines above the rows may be headers.
HEADER_LINES = 8

_LOOK_AHEAD = 32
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


class RowShape(NamedTuple):
    """What the last rows have in common: which columns hold numbers, and which dates or times."""

    width: int
    numbers: list[int]
    dates: list[int]

    @classmethod
    def of(cls, rows: list[list[str]]) -> Self:
        width = usual_width(rows)
        numbers, dates = [], []
        for place, cells in enumerate(zip(*(r for r in rows if len(r) == width), strict=True)):
            contents = Counter(map(content_of, cells))
            if contents[Content.NUMBER] + contents[Content.MARKER] >= max(
                1, contents[Content.WORD]
            ):
                numbers.append(place)
            elif all(map(_starts_with_digit, cells)):
                dates.append(place)
        return cls(width, numbers, dates)

    def tally(self, row: list[str]) -> tuple[int, int]:
        """Count the cells that fit their columns, and those that do not."""
        contents = Counter(content_of(row[place]) for place in self.numbers if place < len(row))
        dates = [
            _starts_with_digit(row[at]) for at in self.dates if at < len(row) and bare(row[at])
        ]
        fitting = contents[Content.NUMBER] + contents[Content.MARKER] + (row == [_LONE_EMPTY_CELL])
        if len(row) >= self.width:
            fitting += sum(dates)
        return fitting, contents[Content.WORD] + dates.count(False)

    def is_typical(self, row: list[str]) -> bool:
        fitting, odd = self.tally(row)
        needed = max(min(2, self.width), max(self.numbers + self.dates, default=0) + 1)
        return len(row) >= needed and fitting > 0 and not odd and row != [_LONE_EMPTY_CELL]

    def is_plausible(self, row: list[str]) -> bool:
        fitting, odd = self.tally(row)
        return fitting >= max(1, odd)

    def is_header(self, row: list[str]) -> bool:
        fitting, odd = self.tally(row)
        return not fitting and 2 * odd >= len(self.numbers) and len(row) >= self.width - 1


def first_row(text: str, start: int, dialect: Dialect, shape: RowShape) -> int | None:
    """Return the offset of the first row of data."""
    records = ((offset, dialect.split(record)) for offset, record in dialect.records(text, start))
    # Rows with a flaw, such as "<0.5", are data if they come straight after a header.
    flawed, under_header = None, False
    for offset, row in records:
        if flawed is None and _RULE.fullmatch("".join(row)):
            continue
        if shape.is_typical(row):
            following = list(itertools.islice(records, _LOOK_AHEAD))
            if following and flawed is None and _numbers_the_columns(row, following[0][1]):
                return following[0][0]
            earlier = text[start:offset]
            return _past_late_header(text, earlier, following, dialect, shape) or flawed or offset
        if not shape.tally(row)[0]:
            flawed, under_header = None, shape.is_header(row)
        elif under_header:
            flawed = flawed or offset
        else:  # A header whose names are numbers, or a line such as "rate,360".
            under_header = len(row) > 2
    return flawed


def last_row(text: str, start: int, dialect: Dialect, shape: RowShape) -> int:
    """Return an offset within the last row of data. Totals under it are a footer."""
    plausible = (
        offset
        for offset, line in _lines_backwards(text, start)
        if any(shape.is_plausible(dialect.split(record)) for _, record in dialect.records(line))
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
    following: list[tuple[int, list[str]]],
    dialect: Dialect,
    shape: RowShape,
) -> int | None:
    """Details of an export can look like rows. A blank line and a new header give them away."""
    for (offset, row), (next_offset, _) in itertools.pairwise(following):
        is_new = len(row) > 1 and dialect.delimiter.join(row) not in earlier
        after_blank = _AFTER_BLANK_LINE.search(text, max(0, offset - 256), offset)
        if is_new and after_blank and shape.is_header(row):
            return next_offset
    return None


def _numbers_the_columns(row: list[str], next_row: list[str]) -> bool:
    """Whether `row` is a header of years, or the 0,1,2,... that pandas gives for want of names."""
    years = [int(year) for year in map(bare, row) if _YEAR.fullmatch(year)]
    if len(years) == sum(map(is_number, row)) > 1:
        in_order = all(later - earlier == 1 for earlier, later in itertools.pairwise(years))
        has_label = not is_number(row[0])
        return has_label and in_order and not any(map(_YEAR.fullmatch, map(bare, next_row)))
    has_index = not bare(row[0])
    names = [bare(cell) for cell in row[has_index:]]
    if names != [str(place) for place in range(len(names))]:
        return False
    if has_index:
        return bare(next_row[0]) == "0"
    return len(row) > 1 and all(is_number(cell) and "." in cell for cell in next_row)


def _starts_with_digit(cell: str) -> bool:
    return bare(cell)[:1].isdecimal()
