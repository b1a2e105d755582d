"""Writes a table: as it came if it has a layout, and otherwise as plain CSV."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.bitstream.byte_io import ByteReader
from fracpress.errors import TooLargeError
from fracpress.limits import Limits
from fracpress.media.data_frames.csv import write_csv
from fracpress.media.file_types import cannot_hold
from fracpress.media.model import Attachment, Media, Origin
from fracpress.media.parsing import parse_upload
from fracpress.media.tables.layout import BlockLayout, LayoutHeader, NumberColumn, rows_per_block
from fracpress.media.text import Text, encode_text
from fracpress.options import EncodeOptions

# What a layout may add to each sample before it counts against the limit on unpacked bytes.
_FREE_CHARACTERS = 32


def write_table(media: Media, scale: float, limits: Limits) -> bytes:
    """A layout fits only the rows that it was made from, so another `scale` gives plain CSV."""
    if media.arrangement.slices:
        raise cannot_hold("csv", "a stack of pictures", "tiff, npy or json")
    if math.prod(media.samples.shape[2:]) > 1:
        raise cannot_hold("csv", "a picture of several channels", "png, tiff, npy or json")
    if scale == 1 and Attachment.DATA_FRAME in media.attachments:
        return write_csv(media.attachments[Attachment.DATA_FRAME], media.samples, limits)
    if media.upload and media.origin is Origin.TABLE and media.table is None:
        return _text_of(media.upload, limits)
    samples = media.samples.reshape(math.prod(media.samples.shape[:1]), -1)
    if samples.dtype == np.bool_:
        samples = samples.view(np.uint8)
    if scale != 1 or Attachment.TABLE_LAYOUT not in media.attachments:
        return b"".join(map(_plain_lines, _blocks(samples, samples.shape[1], limits)))

    reader = ByteReader(media.attachments[Attachment.TABLE_LAYOUT], "the table's layout")
    header = LayoutHeader.unpack(reader)
    if sum(header.is_channel) != samples.shape[1] or samples.dtype not in (np.int64, np.float64):
        raise reader.damaged("does not fit the samples")
    limits.check_count(len(samples) * len(header.is_channel), "cells")
    budget = limits.max_unpacked_bytes + _FREE_CHARACTERS * samples.size
    parts = [encode_text(header.preamble, header.encoding)]
    for block in _blocks(samples, len(header.is_channel), limits):
        layout = BlockLayout.unpack(reader, header, len(block))
        channels = block.T.tolist()
        budget -= _extra_length(layout, channels)
        if budget < 0:
            raise TooLargeError(
                f"The table's text is longer than the limit of {limits.max_unpacked_bytes:,} "
                "bytes. Ask for npy, or raise FRACPRESS_MAX_UNPACKED_BYTES."
            )
        parts.append(encode_text(_lines(layout, channels, header.delimiter), header.encoding))
    reader.finish()
    return b"".join(parts)


def _text_of(upload: bytes, limits: Limits) -> bytes:
    """A file of the method `original` has no layout. It holds the text, or the JSON for it."""
    text = parse_upload(upload, EncodeOptions(), limits)
    assert isinstance(text, Text)
    return encode_text(text.content, text.encoding)


def _blocks(samples: NDArray[Any], width: int, limits: Limits) -> Iterator[NDArray[Any]]:
    rows = max(1, rows_per_block(width))
    for top in range(0, len(samples), rows):
        limits.checkpoint()
        yield samples[top : top + rows]


def _plain_lines(block: NDArray[Any]) -> bytes:
    rows = (block.astype(str) if block.dtype.kind in "cmM" else block).tolist()
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def _extra_length(layout: BlockLayout, channels: list[list[float]]) -> int:
    values = iter(channels)
    lengths = (
        column.extra_length(next(values)) if isinstance(column, NumberColumn) else column.length()
        for column in (*layout.columns, layout.endings)
    )
    return sum(lengths) + len(layout.columns) * len(layout.absent)


def _lines(layout: BlockLayout, channels: list[list[float]], delimiter: str) -> str:
    values = iter(channels)
    columns = [
        column.cells(next(values), delimiter)
        if isinstance(column, NumberColumn)
        else column.cells()
        for column in layout.columns
    ]
    rows = zip(zip(*columns, strict=True), layout.absent, layout.endings.cells(), strict=True)
    return "".join([delimiter.join(row[: len(row) - absent]) + end for row, absent, end in rows])
