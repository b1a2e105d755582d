"""What a layout keeps of one column in one block: a few forms, and each row's choice of one."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple, Self

from fracpress.bitstream.byte_io import ByteReader, sized, varint
from fracpress.media.tables.integers import (
    MAX_DIGITS,
    pack_choices,
    pack_integers,
    unpack_choices,
    unpack_integers,
)
from fracpress.media.tables.spelling import Spelling
from fracpress.media.text import encode_text, from_utf8


class NumberColumn(NamedTuple):
    """Choices number the spellings and then the literals.

    A literal is a value's `repr` and the text that no spelling gives for it. It stands only for
    that value: one that a lossy target has changed gets the first spelling.
    """

    missing: str
    spellings: list[Spelling]
    literals: list[tuple[str, str]]
    choices: list[int]

    def cells(self, values: list[float], delimiter: str) -> list[str]:
        spellers = [spelling.speller(delimiter) for spelling in self.spellings]

        def cell(value: float, choice: int) -> str:
            if choice >= len(spellers):
                original, text = self.literals[choice - len(spellers)]
                return text if original == repr(value) else cell(value, 0)
            return self.missing if math.isnan(value) else spellers[choice](value)

        return list(map(cell, values, self.choices))

    def extra_length(self, values: list[float]) -> int:
        """At most how much text it adds to `values`."""
        lengths = [spelling.extra_length for spelling in self.spellings]
        lengths += [max(len(text), lengths[0]) for _, text in self.literals]
        gaps = sum(map(math.isnan, values)) * len(self.missing)
        return gaps + sum(map(lengths.__getitem__, self.choices))

    def pack(self) -> bytes:
        spellings = varint(len(self.spellings)) + b"".join(map(Spelling.pack, self.spellings))
        literals = varint(len(self.literals)) + _pack_texts(*itertools.chain(*self.literals))
        return _pack_texts(self.missing) + spellings + literals + pack_choices(self.choices)

    @classmethod
    def unpack(cls, reader: ByteReader, rows: int) -> Self:
        missing = _text(reader)
        spellings = [Spelling.unpack(reader) for _ in range(_count(reader, 1, rows))]
        literals = [(_text(reader), _text(reader)) for _ in range(_count(reader, 0, rows))]
        choices = unpack_choices(reader, rows, len(spellings) + len(literals))
        return cls(missing, spellings, literals, choices)


class TextColumn(NamedTuple):
    """With `steps`, a form's zeros are places for the digits of a counter that moves by them.

    That makes dates and times of any calendar and format nearly free.
    """

    forms: list[str]
    choices: list[int]
    steps: list[int] | None = None

    def cells(self) -> list[str]:
        if self.steps is None:
            return [self.forms[choice] for choice in self.choices]
        fillers = list(map(_filler, self.forms))
        counts = itertools.accumulate(self.steps)
        return [fillers[choice](count) for choice, count in zip(self.choices, counts, strict=True)]

    def length(self) -> int:
        lengths = list(map(len, self.forms))
        return sum(map(lengths.__getitem__, self.choices))

    def pack(self) -> bytes:
        forms = varint(len(self.forms)) + _pack_texts(*self.forms)
        steps = b"\0" if self.steps is None else b"\1" + pack_integers(self.steps)
        return forms + pack_choices(self.choices) + steps

    @classmethod
    def unpack(cls, reader: ByteReader, rows: int) -> Self:
        forms = [_text(reader) for _ in range(_count(reader, 1, rows))]
        choices = unpack_choices(reader, rows, len(forms))
        if not _count(reader, 0, 1):
            return cls(forms, choices)
        if any(form.count("0") > MAX_DIGITS for form in forms):
            raise reader.damaged("holds a counter that is too long")
        return cls(forms, choices, unpack_integers(reader, rows))


def _filler(form: str) -> Callable[[int], str]:
    places = form.count("0")
    template, modulus = form.replace("%", "%%").replace("0", "%s"), 10**places
    # The added digit keeps the leading zeros.
    return lambda count: template % tuple(str(modulus + count % modulus)[1:])


def _pack_texts(*texts: str) -> bytes:
    return sized(map(encode_text, texts))


def _text(reader: ByteReader) -> str:
    return from_utf8(reader.sized())


def _count(reader: ByteReader, lowest: int, highest: int) -> int:
    if not lowest <= (count := reader.varint()) <= highest:
        raise reader.damaged("holds a count that is out of range")
    return count
