"""Which of a table's channels a lossy target leaves alone."""

import contextlib
import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.errors import InvalidOptionError
from fracpress.media.tables.cells import bare
from fracpress.media.tables.outline import HEADER_LINES
from fracpress.media.tables.table import Table
from fracpress.media.text import BYTE_ORDER_MARK, encode_text

_LISTED_NAMES = 20
_CODE_PAGES = ("utf-8", "cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950")
_LINE = re.compile(r"(?:[#%]+|//)?([^\r\n]+)")


def counting_channels(samples: NDArray[Any]) -> tuple[int, ...]:
    """The channels that say when or where a row is, and are not measurements."""
    return tuple(
        channel for channel, values in enumerate(samples.T) if _counts(values, is_first=not channel)
    )


def unnamed_channels(names: str, table: Table, places: list[int]) -> tuple[int, ...]:
    """The channels that the option `columns` leaves out. `places` are their columns in the text."""
    headers = _headers(table)
    is_one_name = any(_is_called(cell, names) for header in headers for cell in header)
    named = set()
    for name in [names] if is_one_name else names.split(","):
        found = _columns_called(name.strip(), headers, table.width) & set(places)
        if not found:
            header = headers[0] if headers else [str(place + 1) for place in range(table.width)]
            known = ", ".join(repr(bare(header[place])) for place in places[:_LISTED_NAMES])
            raise InvalidOptionError(
                f"Option 'columns' names {name.strip()!r}, which is not a column of numbers. "
                f"Name some of {known}, or give positions counted from 1."
            )
        named |= found
    return tuple(channel for channel, place in enumerate(places) if place not in named)


def _counts(values: NDArray[Any], *, is_first: bool) -> bool:
    values = values[np.isfinite(values)]
    earlier, later = values[:-1], values[1:]
    rises, falls = later > earlier, later < earlier
    if not falls.any() or (is_first and not rises.any()):  # A log may have its newest row first.
        return True
    # A month or an hour goes up by one and starts again.
    return bool((later[rises] - 1 == earlier[rises]).all() and (later[falls] == values.min()).all())


def _headers(table: Table) -> list[list[str]]:
    """The last lines above the rows that have a cell for each column, commented out or not."""
    lines = _LINE.findall(table.preamble.removeprefix(BYTE_ORDER_MARK))[-HEADER_LINES:]
    rows = [table.dialect.split(line) for line in lines]
    full = [row for row in rows if len(row) == table.width]
    # R leaves the column of row names out of its header.
    return full or [["", *row] for row in rows[-1:] if len(row) == table.width - 1]


def _columns_called(name: str, headers: list[list[str]], width: int) -> set[int]:
    cells = [(place, cell) for header in headers for place, cell in enumerate(header)]
    exactly = {place for place, cell in cells if bare(cell) == name}
    loosely = {place for place, cell in cells if _is_called(cell, name)}
    return exactly or loosely or {place for place in range(width) if str(place + 1) == name}


def _is_called(cell: str, name: str) -> bool:
    """Case and the form of accents do not matter, nor the code page that the file is in."""
    for code_page in _CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            if _folded(encode_text(bare(cell)).decode(code_page)) == _folded(name):
                return True
    return False


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()
