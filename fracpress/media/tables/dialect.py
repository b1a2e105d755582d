"""Cuts text into records and cells. Cells keep their quotes and padding, so nothing is lost."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from fracpress.media.tables.cells import SPREADSHEET_ERROR

LINE_END = r"(?:\r\n?|\n|\Z)"

_HASH = rf"(?!{SPREADSHEET_ERROR})#"
_SPACED_CELL = rf'[ \t]*+(?!{_HASH})(?:"[^"\r\n]*+"(?![^ \t\r\n])|[^ \t\r\n]++)'


@dataclass(frozen=True)
class Dialect:
    """With no delimiter, cells are set apart by spaces and tabs, and each begins with its own."""

    delimiter: str

    def records(self, text: str, start: int = 0) -> Iterator[tuple[int, str]]:
        """Yield each record with its offset. Comments and blank lines are passed over."""
        for match in self._record.finditer(text, start):
            if record := match[1]:
                yield match.start(), record

    def split(self, record: str) -> list[str]:
        if self.delimiter and '"' not in record:
            return record.split(self.delimiter)
        return self._cell.findall(self.delimiter + record)

    def cells(self, record: str) -> Iterator[str]:
        """`split` for a record that is too long to hold in pieces."""
        return (match[1] for match in self._cell.finditer(self.delimiter + record))

    @property
    def _cell_pattern(self) -> str:
        if not self.delimiter:
            return _SPACED_CELL
        ends = rf"{self.delimiter}\r\n"
        # A quote that is not closed at the end of a cell is an ordinary character.
        return rf'(?: *+"[^"]*+(?:""[^"]*+)*" *+(?![^{ends}])|[^{ends}]*+)'

    @functools.cached_property
    def _cell(self) -> re.Pattern[str]:
        return re.compile(f"{re.escape(self.delimiter)}({self._cell_pattern})")

    @functools.cached_property
    def _record(self) -> re.Pattern[str]:
        comment = rf"[ \t]*+(?:{_HASH}|%|//{'' if self.delimiter == ';' else '|;'})[^\r\n]*+"
        blank = rf"[ \t\x0c\x1a{self.delimiter}]*+"
        cell, delimiter = self._cell_pattern, re.escape(self.delimiter)
        plain = r'[^"\r\n]*+(?!")' if self.delimiter else r"[^#\r\n]*+(?<![ \t])(?!#)"
        record = rf"{plain}|{cell}(?:{delimiter}{cell})*"
        return re.compile(rf"(?:{comment}|{blank}){LINE_END}|({record})[^\r\n]*+{LINE_END}")


SPACES = Dialect("")
DELIMITED = tuple(map(Dialect, "\t;|,"))
