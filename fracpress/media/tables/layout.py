"""The TABLE_LAYOUT attachment, which docs/format/attachments.md specifies.

A header is followed by blocks of rows. In a block, each column is dictionary coded: it has a few
templates or number formats, and each row has the index of one.
"""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from fracpress.bitstream.byte_io import ByteReader, sized, varint
from fracpress.errors import TooLargeError
from fracpress.media.text import ENCODINGS, encode_text, from_utf8

# Constants of the format.
MAX_COLUMNS = 2**14  # As many as a spreadsheet has.
MAX_DIGITS = 40
MAX_WIDTH = 255
_BLOCK_CELLS = 2**18
_DELIMITERS = (b"", b",", b";", b"\t", b"|")
_INTEGER = re.compile(rb"-?\d{1,%d}" % MAX_DIGITS)
_ALLOWED_VALUES = {
    "notation": ("f", "e", "g"),
    "mark": (".", ","),
    "plus": ("", "+"),
    "exponent": ("e", "E", "d", "D", "e+", "E+", "d+", "D+"),
}
_TEXT_FIELDS = 7
_FIXED_BELOW = 1e22

_PARTS = re.compile(r"(-?)(\d+)(?:\.(\d+))?(?:e([-+])0*(\d+))?")
_THOUSANDS = re.compile(r"(?<=\d)(?=(?:\d{3})+$)")


def check_width(width: int) -> None:
    if width > MAX_COLUMNS:
        raise TooLargeError(
            f"The table has more than {MAX_COLUMNS:,} columns. Put each channel in a column and "
            "each sample in a row, or save it as .npy."
        )


def rows_per_block(width: int) -> int:
    return _BLOCK_CELLS // width


class LayoutHeader(NamedTuple):
    """`is_channel` has an entry for each column of the text."""

    encoding: str
    delimiter: str
    preamble: str
    is_channel: list[bool]

    def pack(self) -> bytes:
        texts = _pack_texts(self.delimiter, self.preamble)
        return bytes([ENCODINGS.index(self.encoding)]) + texts + sized([bytes(self.is_channel)])

    @classmethod
    def unpack(cls, reader: ByteReader) -> Self:
        encoding, delimiter, preamble = reader.byte(), reader.sized(), reader.sized()
        kinds = reader.sized()
        is_valid = encoding < len(ENCODINGS) and delimiter in _DELIMITERS
        if not (is_valid and 0 < len(kinds) <= MAX_COLUMNS and max(kinds) == 1):
            raise reader.damaged("does not begin as one")
        texts = from_utf8(delimiter), from_utf8(preamble)
        return cls(ENCODINGS[encoding], *texts, list(map(bool, kinds)))


class NumberFormat(NamedTuple):
    """One way of printing numbers, such as "two decimals after a comma, eight characters wide".

    `plus` and `exponent` are the text before a positive number and a positive exponent.
    """

    before: str = ""
    after: str = ""
    notation: str = "f"
    mark: str = "."
    group: str = ""
    plus: str = ""
    exponent: str = "e+"
    precision: int = 0
    whole_digits: int = 1
    exponent_digits: int = 2
    width: int = 0

    def formatter(self, delimiter: str) -> Callable[[float], str]:
        """Return a function that never rounds: a value that needs more digits gets them."""
        before, after, width = self.before, self.after, self.width
        spec = f".{self.precision}{self.notation}"
        limit = _FIXED_BELOW if self.notation == "f" else float("inf")
        style = (self.mark, self.group, self.plus, self.exponent)
        is_plain = (*style, self.whole_digits, self.exponent_digits) == (".", "", "", "e+", 1, 2)
        needs_quotes = delimiter == self.mark and '"' not in before

        def to_text(value: float) -> str:
            text = format(value, spec) if type(value) is float and abs(value) < limit else ""
            if not text or float(text) != value:
                text = repr(value)
            if not is_plain:
                text = self._restyled(text)
            if needs_quotes and delimiter in text:
                return f'"{before}{text}{after}"'
            return (before + text + after).rjust(width)

        return to_text

    def _restyled(self, text: str) -> str:
        if not (parts := _PARTS.fullmatch(text)):  # An infinity.
            return text
        minus, whole, fraction, exponent_sign, exponent = parts.groups()
        whole = (whole.lstrip("0") if fraction else whole).rjust(self.whole_digits, "0")
        if self.group:
            whole = self.group.join(_THOUSANDS.split(whole))
        text = (minus or self.plus) + whole + (self.mark + fraction if fraction else "")
        if not exponent:
            return text
        start = self.exponent if exponent_sign == "+" else self.exponent[0] + "-"
        return text + start + exponent.rjust(self.exponent_digits, "0")

    @property
    def extra_length(self) -> int:
        """About how many characters it adds to a number."""
        digits = self.precision + self.whole_digits + self.exponent_digits
        return max(self.width, len(self.before) + len(self.after) + digits)

    def pack(self) -> bytes:
        texts = _pack_texts(*(field for field in self if isinstance(field, str)))
        return texts + bytes(field for field in self if isinstance(field, int))

    @classmethod
    def unpack(cls, reader: ByteReader) -> Self:
        texts = [_text(reader) for _ in range(_TEXT_FIELDS)]
        style = cls._make([*texts, *reader.take(len(cls._fields) - _TEXT_FIELDS)])
        known = all(getattr(style, name) in values for name, values in _ALLOWED_VALUES.items())
        if not known or len(style.group) > 1:
            raise reader.damaged("holds an unknown number format")
        return style


class NumberColumn(NamedTuple):
    """`indices` count through the formats and then the literals.

    A literal is a value's `repr` and the text that no format gives for it. It stands only for
    that value: one that a lossy target has changed gets the first format.
    """

    missing: str
    formats: list[NumberFormat]
    literals: list[tuple[str, str]]
    indices: list[int]

    def cells(self, values: list[float], delimiter: str) -> list[str]:
        formatters = [style.formatter(delimiter) for style in self.formats]

        def cell(value: float, index: int) -> str:
            if index >= len(formatters):
                original, text = self.literals[index - len(formatters)]
                return text if original == repr(value) else cell(value, 0)
            return self.missing if math.isnan(value) else formatters[index](value)

        return list(map(cell, values, self.indices))

    def extra_length(self, values: list[float]) -> int:
        """At most how much text it adds to `values`."""
        lengths = [style.extra_length for style in self.formats]
        lengths += [max(len(text), lengths[0]) for _, text in self.literals]
        missing = sum(map(math.isnan, values)) * len(self.missing)
        return missing + sum(map(lengths.__getitem__, self.indices))

    def pack(self) -> bytes:
        formats = varint(len(self.formats)) + b"".join(map(NumberFormat.pack, self.formats))
        literals = varint(len(self.literals)) + _pack_texts(*itertools.chain(*self.literals))
        return _pack_texts(self.missing) + formats + literals + _pack_indices(self.indices)

    @classmethod
    def unpack(cls, reader: ByteReader, rows: int) -> Self:
        missing = _text(reader)
        formats = [NumberFormat.unpack(reader) for _ in range(_count(reader, 1, rows))]
        literals = [(_text(reader), _text(reader)) for _ in range(_count(reader, 0, rows))]
        indices = _unpack_indices(reader, rows, len(formats) + len(literals))
        return cls(missing, formats, literals, indices)


class TextColumn(NamedTuple):
    """With `steps`, a template's zeros stand for the digits of a delta-coded counter.

    That makes dates and times of any calendar and format nearly free.
    """

    templates: list[str]
    indices: list[int]
    steps: list[int] | None = None

    def cells(self) -> list[str]:
        if self.steps is None:
            return [self.templates[index] for index in self.indices]
        formatters = list(map(_counter_formatter, self.templates))
        counters = itertools.accumulate(self.steps)
        return [formatters[i](count) for i, count in zip(self.indices, counters, strict=True)]

    def length(self) -> int:
        lengths = list(map(len, self.templates))
        return sum(map(lengths.__getitem__, self.indices))

    def pack(self) -> bytes:
        templates = varint(len(self.templates)) + _pack_texts(*self.templates)
        steps = b"\0" if self.steps is None else b"\1" + _pack_integers(self.steps)
        return templates + _pack_indices(self.indices) + steps

    @classmethod
    def unpack(cls, reader: ByteReader, rows: int) -> Self:
        templates = [_text(reader) for _ in range(_count(reader, 1, rows))]
        indices = _unpack_indices(reader, rows, len(templates))
        if not _count(reader, 0, 1):
            return cls(templates, indices)
        if any(template.count("0") > MAX_DIGITS for template in templates):
            raise reader.damaged("holds a counter that is too long")
        return cls(templates, indices, _unpack_integers(reader, rows))


class BlockLayout(NamedTuple):
    """`absent` counts the cells that each row leaves out; `endings` is the text up to the next."""

    columns: list[NumberColumn | TextColumn]
    absent: list[int]
    endings: TextColumn

    def pack(self) -> bytes:
        columns = b"".join(column.pack() for column in self.columns)
        return columns + _pack_integers(self.absent) + self.endings.pack()

    @classmethod
    def unpack(cls, reader: ByteReader, header: LayoutHeader, rows: int) -> Self:
        columns = [
            NumberColumn.unpack(reader, rows) if is_channel else TextColumn.unpack(reader, rows)
            for is_channel in header.is_channel
        ]
        absent = _unpack_integers(reader, rows)
        if not 0 <= min(absent) <= max(absent) < len(columns):
            raise reader.damaged("leaves out more cells than a row has")
        return cls(columns, absent, TextColumn.unpack(reader, rows))


def _counter_formatter(template: str) -> Callable[[int], str]:
    digits = template.count("0")
    pattern, modulus = template.replace("%", "%%").replace("0", "%s"), 10**digits
    # The added digit keeps the leading zeros.
    return lambda count: pattern % tuple(str(modulus + count % modulus)[1:])


def _pack_integers(integers: Sequence[int]) -> bytes:
    """In decimal, which has no widths to choose; the container's LZMA does the rest."""
    return sized([",".join(map(str, integers)).encode() if any(integers) else b""])


def _unpack_integers(reader: ByteReader, count: int) -> list[int]:
    if not (packed := reader.sized()):
        return [0] * count
    texts = packed.split(b",", count)
    if len(texts) != count or not all(map(_INTEGER.fullmatch, set(texts))):
        raise reader.damaged("does not have one whole number for each row")
    return list(map(int, texts))


def _pack_indices(indices: list[int]) -> bytes:
    """The index after the highest so far is -1, so that a run of new entries costs nothing."""
    if not any(indices):
        return _pack_integers([])
    highest = itertools.accumulate(indices, max, initial=0)
    pairs = zip(indices, highest, strict=False)
    return _pack_integers([-1 if index == top + 1 else index for index, top in pairs])


def _unpack_indices(reader: ByteReader, rows: int, entries: int) -> list[int]:
    indices, highest = _unpack_integers(reader, rows), 0
    for row, index in enumerate(indices):
        if index:
            indices[row] = index = highest + 1 if index == -1 else index
            highest = max(highest, index)
    if min(indices) < 0 or highest >= entries:
        raise reader.damaged("refers to an entry that it does not hold")
    return indices


def _pack_texts(*texts: str) -> bytes:
    return sized(map(encode_text, texts))


def _text(reader: ByteReader) -> str:
    return from_utf8(reader.sized())


def _count(reader: ByteReader, lowest: int, highest: int) -> int:
    if not lowest <= (count := reader.varint()) <= highest:
        raise reader.damaged("holds a count that is out of range")
    return count
