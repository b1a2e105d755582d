"""Cuts text into records and cells. Cells keep their quotes and padding, so nothing is lost."""

import functools
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from fracpress.media.tables.cells import SPREADSHEET_ERROR
from fracpress.media.tables.layout import MAX_COLUMNS

_LINE_END = r"(?:\r\n?|\n|\Z)"
_HASH = rf"(?!{SPREADSHEET_ERROR})#"
_SPACED_CELL = rf'(?<![ \t])[ \t]*+(?!{_HASH})(?:"[^"\r\n]*+"(?![^ \t\r\n])|[^ \t\r\n]++)'

# The engine takes memory for each repeat of a group, so none repeats without end.
_REPEATS = f"{{0,{MAX_COLUMNS}}}"


@dataclass(frozen=True)
class Dialect:
    """With no delimiter, cells are set apart by spaces and tabs, and each begins with its own."""

    delimiter: str
    checkpoint: Callable[[], None] = lambda: None

    def records(self, text: str, start: int = 0) -> Iterator[tuple[int, str]]:
        """Yield each record with its offset. Comments and blank lines are passed over."""
        for match in self._record.finditer(text, start):
            self.checkpoint()
            if record := match[1]:
                yield match.start(), record

    def split(self, record: str) -> list[str]:
        """Stop one cell past the most that a table may have."""
        if self.delimiter and '"' not in record:
            return record.split(self.delimiter, MAX_COLUMNS)
        return list(itertools.islice(self.cells(record), MAX_COLUMNS + 1))

    def cells(self, record: str) -> Iterator[str]:
        return (match[1] for match in self._cell.finditer(self.delimiter + record))

    def fewest_cells(self, record: str) -> int:
        """A quick count, which is exact unless there are quotes or padding."""
        if '"' in record or (not self.delimiter and "  " in record):
            return 1
        return 1 + record.count(self.delimiter or " ", 1)

    def tidy_pattern(self, width: int) -> str:
        """A pattern for a record of `width` cells in which quotes hide no separator."""
        if not self.delimiter:
            return rf'(?!{self._skipped_pattern})(?:[ \t]*+[^ \t\r\n"#]++){{{width}}}'
        plain = rf'[^{self.delimiter}"\r\n]*+'
        cell = f'(?:"{plain}"|{plain})'
        return rf"(?!{self._skipped_pattern}){cell}(?:[{self.delimiter}]{cell}){{{width - 1}}}"

    def split_tidy(self, records: str, ending: str) -> list[str]:
        """Return all the cells of tidy records."""
        if not self.delimiter:
            return self._cell.findall(records)
        return records.replace(ending, self.delimiter).split(self.delimiter)[:-1]

    @property
    def _skipped_pattern(self) -> str:
        comment = rf"[ \t]*+(?:{_HASH}|%|//{'' if self.delimiter == ';' else '|;'})[^\r\n]*+"
        return rf"(?:{comment}|[ \t\x0c\x1a{self.delimiter}]*+){_LINE_END}"

    @property
    def _cell_pattern(self) -> str:
        if not self.delimiter:
            return _SPACED_CELL
        ends = rf"{self.delimiter}\r\n"
        # A quote that is not closed at the end of a cell is an ordinary character.
        return rf'(?: *+"[^"]*+(?:""[^"]*+){_REPEATS}" *+(?![^{ends}])|[^{ends}]*+)'

    @functools.cached_property
    def _cell(self) -> re.Pattern[str]:
        return re.compile(f"{re.escape(self.delimiter)}({self._cell_pattern})")

    @functools.cached_property
    def _record(self) -> re.Pattern[str]:
        cell, delimiter = self._cell_pattern, re.escape(self.delimiter)
        plain = r'[^"\r\n]*+(?!")' if self.delimiter else r"[^#\r\n]*+(?<![ \t])(?!#)"
        record = rf"{plain}|{cell}(?:{delimiter}{cell}){_REPEATS}"
        return re.compile(rf"{self._skipped_pattern}|({record})[^\r\n]*+{_LINE_END}")


SPACES = Dialect("")
DELIMITED = tuple(map(Dialect, "\t;|,"))
