"""From a table's text to samples x channels, and the layout that reproduces the text.

Once the columns' types are known, one pass fills the samples and encodes the layout.
"""

import contextlib
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from fracpress.errors import InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.model import Attachment, Media, Table
from fracpress.media.tables import roles
from fracpress.media.tables.dialect import (
    CellType,
    cell_type,
    unquoted,
)
from fracpress.media.tables.layout import BlockLayout, LayoutHeader, NumberColumn, TextColumn
from fracpress.media.tables.layout_encoder import NumberColumnEncoder, encode_text_column
from fracpress.media.tables.numbers import ColumnTypes, infer_types
from fracpress.media.tables.parser import HEADER_LINES, TextTable, find_table
from fracpress.media.text import BYTE_ORDER_MARK, Text, encode_text
from fracpress.options import EncodeOptions

_LISTED_NAMES = 20
_CODE_PAGES = ("utf-8", "cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950")
_LINE = re.compile(r"(?:[#%]+|//)?([^\r\n]+)")


def read_table(text: Text, options: EncodeOptions, limits: Limits) -> Media:
    if options.kind == "image" and options.columns is not None:
        raise InvalidOptionError("Option 'columns' does not go with kind=image. Leave one out.")
    table = find_table(text, limits)
    types = infer_types(table)
    media = types.empty_media(options.kind, limits)
    samples = media.samples.reshape(types.rows, -1)
    is_channel = [index in types.marks for index in range(table.width)]
    header = LayoutHeader(text.encoding, table.dialect.delimiter, table.preamble, is_channel)
    layout, facts = _read_blocks(table, types, samples)
    attachments = {Attachment.TABLE_LAYOUT: header.pack() + layout}
    media = replace(media, attachments=attachments, table=facts, warnings=text.warnings)
    if media.kind == "image":
        return media
    if options.columns is None:
        exact = roles.exact_channels(samples[~facts.setting_rows], facts.names)
    else:
        exact = unnamed_channels(options.columns, _headers(table), table.width, list(types.marks))
    return replace(media, exact_channels=exact)


def _read_blocks(
    table: TextTable, types: ColumnTypes, samples: NDArray[Any]
) -> tuple[bytes, Table]:
    """Fill `samples`. Return the layout of the blocks, and what else their text tells."""
    delimiter = table.dialect.delimiter
    encoders = {index: NumberColumnEncoder(mark, delimiter) for index, mark in types.marks.items()}
    packed, top, settings = [], 0, roles.SettingsFinder()
    for block in table.blocks():
        channels = iter(samples[top : top + len(block.endings)].T)
        columns: list[NumberColumn | TextColumn] = []
        for index, cells in enumerate(block.columns()):
            if index not in encoders:
                columns.append(encode_text_column(cells))
                continue
            values = types.fill(next(channels), index, cells)
            columns.append(encoders[index].encode(cells, values))
        packed.append(BlockLayout(columns, block.absent, encode_text_column(block.endings)).pack())
        settings.add(block)
        top += len(block.endings)
    precisions = [encoder.scientific_precision for encoder in encoders.values()]
    return b"".join(packed), Table(_names(table, list(encoders)), precisions, settings.rows())


def _names(table: TextTable, columns: list[int]) -> list[str]:
    """What `columns` are called, or else their positions. Units may stand under the names."""
    names = [str(column + 1) for column in columns]
    for header in reversed(_headers(table)):
        cells = [_decoded(unquoted(header[column])) for column in columns]
        if 2 * sum(cell_type(cell) is CellType.WORD for cell in cells) < len(cells):
            break
        if len(set(cells)) == len(cells):
            names = [cell or str(column + 1) for cell, column in zip(cells, columns, strict=True)]
    return names


def _decoded(cell: str) -> str:
    """In the first code page that has all its bytes."""
    for code_page in _CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            return encode_text(cell).decode(code_page)
    return encode_text(cell).decode(errors="replace")


def unnamed_channels(
    names: str, headers: list[list[str]], width: int, columns: list[int]
) -> tuple[int, ...]:
    """The channels that `names` leaves out. `columns` has each channel's column in the table."""
    named = set()
    for name in _split_names(names, headers):
        found = _columns_called(name.strip(), headers, width) & set(columns)
        if not found:
            header = headers[0] if headers else [str(column + 1) for column in range(width)]
            known = ", ".join(repr(unquoted(header[column])) for column in columns[:_LISTED_NAMES])
            raise InvalidOptionError(
                f"Option 'columns' names {name.strip()!r}, which is not a column of numbers. "
                f"Name some of {known}, or give positions counted from 1."
            )
        named |= found
    return tuple(channel for channel, column in enumerate(columns) if column not in named)


def _split_names(names: str, headers: list[list[str]]) -> Iterator[str]:
    """A comma parts two names, unless a header's cell has it."""
    with_comma = [cell for header in headers for cell in header if "," in cell]
    parts, start = names.split(","), 0
    while start < len(parts):
        ends = (
            end
            for cell in with_comma
            if _is_called(cell, ",".join(parts[start : (end := start + cell.count(",") + 1)]))
        )
        stop = max(ends, default=start + 1)
        yield ",".join(parts[start:stop])
        start = stop


def _headers(table: TextTable) -> list[list[str]]:
    """The last lines above the rows that have a cell for each column, commented out or not."""
    lines = _LINE.findall(table.preamble.removeprefix(BYTE_ORDER_MARK))[-HEADER_LINES:]
    rows = [table.dialect.split(line) for line in lines]
    full = [row for row in rows if len(row) == table.width]
    # R leaves the column of row names out of its header.
    return full or [["", *row] for row in rows[-1:] if len(row) == table.width - 1]


def _columns_called(name: str, headers: list[list[str]], width: int) -> set[int]:
    cells = [(column, cell) for header in headers for column, cell in enumerate(header)]
    exactly = {column for column, cell in cells if unquoted(cell) == name}
    loosely = {column for column, cell in cells if _is_called(cell, name)}
    return exactly or loosely or {column for column in range(width) if str(column + 1) == name}


def _is_called(cell: str, name: str) -> bool:
    """Case and the form of accents do not matter, nor the code page that the file is in."""
    for code_page in _CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            if _folded(encode_text(unquoted(cell)).decode(code_page)) == _folded(name):
                return True
    return False


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()
