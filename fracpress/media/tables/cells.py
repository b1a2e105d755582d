"""What a cell says: a number as people write them, a missing value, or a word."""

import math
import re
from enum import Enum, auto

MARKS = (".", ",")
SPREADSHEET_ERROR = r"#(?:N/A|[A-Z/0]++[!?])"

# The surrogates are the euro, the pound and the no-break space of Windows' code pages.
_CURRENCY = "$€£¥\udc80\udca3"
_GROUP_MARKS = " '\u2019\xa0\u202f\u2009\udca0"
_MAX_GROUPS = 101
_MINUS = "-\u2212\u2013\uff0d"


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

_MARKER = re.compile(rf"(?i:n/?a|null|none|nil|missing)|[-\u2013\u2014?.]|--+|{SPREADSHEET_ERROR}")


class Content(Enum):
    NUMBER = auto()
    MARKER = auto()
    EMPTY = auto()
    WORD = auto()


def content_of(cell: str) -> Content:
    if any(pattern.fullmatch(cell) for pattern in NUMBERS.values()):
        return Content.NUMBER
    if not (text := bare(cell)):
        return Content.EMPTY
    return Content.MARKER if _MARKER.fullmatch(text) else Content.WORD


def is_number(cell: str) -> bool:
    return content_of(cell) is Content.NUMBER


def is_value(cell: str) -> bool:
    """Whether it is a number, or says that one is missing."""
    return content_of(cell) in (Content.NUMBER, Content.MARKER)


def bare(cell: str) -> str:
    return cell.strip().strip('"').strip()


def plain_number(cell: str, mark: str) -> str | None:
    """Respell a number for `float` and `int`."""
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
