"""From a table's text to samples x channels and the layout that gives the text again."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.errors import InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.arrays import checked_kind
from fracpress.media.model import Attachment, Media, Origin
from fracpress.media.tables.cells import values_of
from fracpress.media.tables.columns import NumberColumn, TextColumn
from fracpress.media.tables.describing import NumberDescriber, describe_text
from fracpress.media.tables.exactness import counting_channels, unnamed_channels
from fracpress.media.tables.finding import find_table
from fracpress.media.tables.layout import BlockLayout, Head
from fracpress.media.tables.survey import Survey, survey
from fracpress.media.tables.table import Table
from fracpress.media.text import Text
from fracpress.options import EncodeOptions


def read_table(text: Text, options: EncodeOptions, limits: Limits) -> Media:
    if options.kind == "image" and options.columns is not None:
        raise InvalidOptionError("Option 'columns' does not go with kind=image. Leave one out.")
    table = find_table(text, limits)
    found = survey(table)
    shape = (found.rows, len(found.marks))
    dtype = np.dtype(np.int64 if found.number_type is int else np.float64)
    kind = checked_kind(shape, dtype, options.kind or "signal", limits)

    samples = np.empty(shape, dtype)
    is_channel = [place in found.marks for place in range(table.width)]
    head = Head(text.encoding, table.dialect.delimiter, table.preamble, is_channel)
    attachments = {Attachment.TABLE_LAYOUT: head.pack() + _read_blocks(table, found, samples)}
    if kind == "image":
        return Media(samples, kind, Origin.TABLE, attachments)
    if options.columns is None:
        exact = counting_channels(samples)
    else:
        exact = unnamed_channels(options.columns, table, list(found.marks))
    return Media(
        samples[:, 0] if shape[1] == 1 else samples, kind, Origin.TABLE, attachments, exact
    )


def _read_blocks(table: Table, found: Survey, samples: NDArray[Any]) -> bytes:
    """Fill `samples`, and return the layout of the blocks."""
    delimiter = table.dialect.delimiter
    describers = {place: NumberDescriber(mark, delimiter) for place, mark in found.marks.items()}
    packed, top = [], 0
    for block in table.blocks():
        channels = iter(samples[top : top + len(block.endings)].T)
        columns: list[NumberColumn | TextColumn] = []
        for place, cells in enumerate(block.columns()):
            if place not in describers:
                columns.append(describe_text(cells))
                continue
            distinct = list(dict.fromkeys(cells))
            numbers = values_of(distinct, found.marks[place], found.number_type)
            values = dict(zip(distinct, numbers, strict=True))
            next(channels)[:] = list(map(values.__getitem__, cells))
            columns.append(describers[place].describe(cells, values))
        packed.append(BlockLayout(columns, block.absent, describe_text(block.endings)).pack())
        top += len(block.endings)
    return b"".join(packed)
