"""The syntax of a table: what a cell holds, how text splits into cells, and by which delimiter.

Cells keep their quotes and padding, so nothing is lost.
"""

import functools
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto

from fracpress.media.tables.layout import MAX_COLUMNS

MARKS = (".", ",")
SPREADSHEET_ERROR = r"#(?:N/A|[A-Z/0]++[!?])"

# The surrogates are the euro, the pound and the no-break space of Windows' code pages.
_CURRENCY = "$€£¥\udc80\udca3"
_GROUP_MARKS = " '\u2019\xa0\u202f\u2009\udca0"
_MAX_GROUPS = 101
_MINUS = "-\u2212\u2013\uff0d"
_MARKER = re.compile(rf"(?i:n/?a|null|none|nil|missing)|[-\u2013\u2014?.]|--+|{SPREADSHEET_ERROR}")

_LINE_END = r"(?:\r\n?|\n|\Z)"
_HASH = rf"(?!{SPREADSHEET_ERROR})#"
_SPACED_CELL = rf'(?<![ \t])[ \t]*+(?!{_HASH})(?:"[^"\r\n]*+"(?![^ \t\r\n])|[^ \t\r\n]++)'

# The engine takes memory for each repeat of a group, so none repeats without end.
_REPEATS = f"{{0,{MAX_COLUMNS}}}"

# The delimiter is guessed from the last lines, where titles and headers cannot be.
_SAMPLED_CHARACTERS = 2**20
_SAMPLED_LINES = 64
_LINE = re.compile(r"[^\r\n]+")
_QUOTED = re.compile(r'(?<![^,;\t|\r\n])"(?:[^"]|"")*+"(?![^,;\t|\r\n])')
_COMMENT = re.compile(r"\s*(#(?![A-Z])|%|//|; )")
_DIGIT = re.compile(r"\d")
_WORD = re.compile(r"[^\W\d]{3}")
_PADDED_FRACTION = re.compile(r"[^,]*,0\d+")


def _number_pattern(marks: str, group_mark: str) -> re.Pattern[str]:
    return re.compile(
        rf"""
        (?P<before>[\s"]*+(?:[{_CURRENCY}]\ ?)?)
        (?P<sign>[{_MINUS}+]|(?P<bracket>\())?[{_CURRENCY}]?
        (?:(?P<special>nan|inf(?:inity)?)
          |(?=[{marks}]?\d)
           (?P<whole>[1-9]\d?\d?(?P<group>[{group_mark}{_GROUP_MARKS}])\d{{3}}
             (?:(?P=group)\d{{3}}){{0,{_MAX_GROUPS}}}|\d*+)
           (?P<point>[{marks}](?P<fraction>\d*+))?
           (?:(?P<letter>e|d(?=[-+]))(?P<exponent>[-+]?\d++))?)
        (?(bracket)\)|(?(sign)|(?P<trailing_minus>-)?))
        (?P<after>(?:\s?[%{_CURRENCY}])?[\s"]*+(?:\#.*)?)
        """,
        re.VERBOSE | re.IGNORECASE,
    )


NUMBERS = {".": _number_pattern(".\uff0e", ","), ",": _number_pattern(",", ".")}


class CellType(Enum):
    NUMBER = auto()
    MARKER = auto()
    EMPTY = auto()
    WORD = auto()


def cell_type(cell: str) -> CellType:
    if any(pattern.fullmatch(cell) for pattern in NUMBERS.values()):
        return CellType.NUMBER
    if not (text := unquoted(cell)):
        return CellType.EMPTY
    return CellType.MARKER if _MARKER.fullmatch(text) else CellType.WORD


def is_number(cell: str) -> bool:
    return cell_type(cell) is CellType.NUMBER


def is_value(cell: str) -> bool:
    """Whether it is a number, or says that one is missing."""
    return cell_type(cell) in (CellType.NUMBER, CellType.MARKER)


def unquoted(cell: str) -> str:
    return cell.strip().strip('"').strip()


def plain_number(cell: str, mark: str) -> str | None:
    """Normalise a number for `float` and `int`."""
    if not (parts := NUMBERS[mark].fullmatch(cell)):
        return None
    sign = "" if (parts["sign"] or parts["trailing_minus"]) in (None, "+") else "-"
    if parts["special"]:
        return sign + ("nan" if parts["special"][0] in "nN" else "inf")
    whole = parts["whole"].replace(parts["group"] or " ", "")
    fraction = f".{parts['fraction']}" if parts["point"] else ""
    return sign + whole + fraction + (f"e{parts['exponent']}" if parts["letter"] else "")


def values_of(cells: list[str], mark: str, convert: type[int] | type[float]) -> list[float]:
    """A cell that is not a number gives NaN."""

    def value_of(cell: str) -> float:
        if mark == "." and "_" not in cell:
            try:
                return convert(cell)
            except ValueError:
                pass
        number = plain_number(cell, mark)
        return math.nan if number is None else convert(number)

    return list(map(value_of, cells))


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

    def regular_pattern(self, width: int) -> str:
        """Match a regular record: it has `width` cells, and quotes hide no separator."""
        if not self.delimiter:
            return rf'(?!{self._skipped_pattern})(?:[ \t]*+[^ \t\r\n"#]++){{{width}}}'
        plain = rf'[^{self.delimiter}"\r\n]*+'
        cell = f'(?:"{plain}"|{plain})'
        return rf"(?!{self._skipped_pattern}){cell}(?:[{self.delimiter}]{cell}){{{width - 1}}}"

    def split_regular(self, records: str, ending: str) -> list[str]:
        """Return all the cells of regular records."""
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


def sample_lines(text: str, start: int) -> tuple[list[str], list[str]]:
    """Return the first lines, and the last that have digits, from the end backwards."""
    first = (line[0] for line in _LINE.finditer(text, start, _SAMPLED_CHARACTERS))
    head = [line for line in itertools.islice(first, _SAMPLED_LINES) if not _COMMENT.match(line)]
    cut = max(start, len(text) - _SAMPLED_CHARACTERS)
    lines = reversed(_LINE.findall(_QUOTED.sub(_on_one_line, text[cut:])))
    with_digits = (line for line in lines if _DIGIT.search(line) and not _COMMENT.match(line))
    last = list(itertools.islice(with_digits, _SAMPLED_LINES))
    # In a short file, the first third of them may still be titles.
    return head, last[: len(last) - len(last) // 3]


def guess_dialect(head: list[str], tail: list[str]) -> Dialect:
    viable = [dialect for dialect in DELIMITED if _splits_most(dialect, tail)]
    if not viable:
        return SPACES
    best = max(viable, key=lambda dialect: _digits_in_numbers(dialect, tail))
    return SPACES if _reads_better_spaced(best, head, tail) else best


def modal_width(rows: list[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width))


def _on_one_line(cell: re.Match[str]) -> str:
    return " ".join(_LINE.findall(cell[0]))


def _splits_most(dialect: Dialect, lines: list[str]) -> bool:
    rows = map(dialect.split, lines)
    split = sum(len(row) > 1 and any(map(is_value, row)) for row in rows)
    return split > 0 and 2 * split >= len(lines)


def _digits_in_numbers(dialect: Dialect, lines: list[str]) -> int:
    cells = itertools.chain.from_iterable(map(dialect.split, lines))
    return len(_DIGIT.findall("".join(filter(is_number, cells))))


def _reads_better_spaced(dialect: Dialect, head: list[str], tail: list[str]) -> bool:
    """Whether what look like delimiters are decimal commas, or tabs that align columns."""
    delimited, spaced = ([each.split(line) for line in tail] for each in (dialect, SPACES))
    headings = [
        row
        for line in head
        if not any(map(is_value, (row := dialect.split(line)) + SPACES.split(line)))
    ]
    if any(len(row) == modal_width(delimited) for row in headings) and _is_rectangular(delimited):
        return False
    if not _is_rectangular(spaced) or not all(
        is_value(cell) or not (dialect.delimiter in cell.strip() or _WORD.search(cell))
        for cell in itertools.chain.from_iterable(spaced)
    ):
        return False
    # The last line, which comes first here, may merely be cut short.
    if not _is_rectangular(delimited[len(tail) > 2 :]):
        return not any(len(row) > len(spaced[0]) for row in headings if dialect.delimiter != "\t")
    if len(spaced[0]) == 1 and modal_width(delimited) == 2 and dialect.delimiter == ",":
        has_one_name = bool(headings) and len(headings[-1]) == 1
        return has_one_name or any(map(_PADDED_FRACTION.fullmatch, tail))
    return _digits_in_numbers(SPACES, tail) > _digits_in_numbers(dialect, tail)


def _is_rectangular(rows: list[list[str]]) -> bool:
    return len(set(map(len, rows))) == 1
