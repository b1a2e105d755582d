"""The TABLE_LAYOUT attachment: a head, then blocks of rows. docs/format/attachments.md has it."""

from typing import NamedTuple, Self

from fracpress.bitstream.byte_io import ByteReader, sized
from fracpress.errors import TooLargeError
from fracpress.media.tables.columns import NumberColumn, TextColumn
from fracpress.media.tables.integers import pack_integers, unpack_integers
from fracpress.media.text import ENCODINGS, encode_text, from_utf8

# As many as a spreadsheet has.
MAX_COLUMNS = 2**14

_BLOCK_CELLS = 2**18
_DELIMITERS = (b"", b",", b";", b"\t", b"|")


def check_width(width: int) -> None:
    if width > MAX_COLUMNS:
        raise TooLargeError(
            f"The table has more than {MAX_COLUMNS:,} columns. Put each channel in a column and "
            "each sample in a row, or save it as .npy."
        )


def rows_per_block(width: int) -> int:
    return _BLOCK_CELLS // width


class Head(NamedTuple):
    """`is_channel` has an entry for each column of the text."""

    encoding: str
    delimiter: str
    preamble: str
    is_channel: list[bool]

    def pack(self) -> bytes:
        texts = map(encode_text, (self.delimiter, self.preamble))
        return bytes([ENCODINGS.index(self.encoding)]) + sized([*texts, bytes(self.is_channel)])

    @classmethod
    def unpack(cls, reader: ByteReader) -> Self:
        encoding, delimiter, preamble = reader.byte(), reader.sized(), reader.sized()
        kinds = reader.sized()
        is_valid = encoding < len(ENCODINGS) and delimiter in _DELIMITERS
        if not (is_valid and 0 < len(kinds) <= MAX_COLUMNS and max(kinds) == 1):
            raise reader.damaged("does not begin as one")
        texts = from_utf8(delimiter), from_utf8(preamble)
        return cls(ENCODINGS[encoding], *texts, list(map(bool, kinds)))


class BlockLayout(NamedTuple):
    """`absent` counts the cells that each row leaves out; `endings` is the text up to the next."""

    columns: list[NumberColumn | TextColumn]
    absent: list[int]
    endings: TextColumn

    def pack(self) -> bytes:
        columns = b"".join(column.pack() for column in self.columns)
        return columns + pack_integers(self.absent) + self.endings.pack()

    @classmethod
    def unpack(cls, reader: ByteReader, head: Head, rows: int) -> Self:
        columns = [
            NumberColumn.unpack(reader, rows) if is_channel else TextColumn.unpack(reader, rows)
            for is_channel in head.is_channel
        ]
        absent = unpack_integers(reader, rows)
        if not 0 <= min(absent) <= max(absent) < len(columns):
            raise reader.damaged("leaves out more cells than a row has")
        return cls(columns, absent, TextColumn.unpack(reader, rows))
