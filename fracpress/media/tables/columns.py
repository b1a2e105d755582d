"""What a layout keeps of one column in one block: a few forms, and each row's choice of one."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from fracpress.fields import FieldReader, sized, varint
from fracpress.media.tables.spelling import Spelling
from fracpress.media.text import encode_text, from_utf8

MAX_COUNTED_DIGITS = 40

_INTEGER = re.compile(rb"-?\d{1,%d}" % MAX_COUNTED_DIGITS)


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
        return _pack_texts(self.missing) + spellings + literals + _pack_choices(self.choices)

    @classmethod
    def unpack(cls, reader: FieldReader, rows: int) -> Self:
        missing = _text(reader)
        spellings = [Spelling.unpack(reader) for _ in range(_count(reader, 1, rows))]
        literals = [(_text(reader), _text(reader)) for _ in range(_count(reader, 0, rows))]
        choices = _unpack_choices(reader, rows, len(spellings) + len(literals))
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
        return forms + _pack_choices(self.choices) + steps

    @classmethod
    def unpack(cls, reader: FieldReader, rows: int) -> Self:
        forms = [_text(reader) for _ in range(_count(reader, 1, rows))]
        choices = _unpack_choices(reader, rows, len(forms))
        if not _count(reader, 0, 1):
            return cls(forms, choices)
        if any(form.count("0") > MAX_COUNTED_DIGITS for form in forms):
            raise reader.damaged("holds a counter that is too long")
        return cls(forms, choices, unpack_integers(reader, rows))


def pack_integers(integers: Sequence[int]) -> bytes:
    """In decimal, which has no widths to choose; the container's LZMA does the rest."""
    return sized([",".join(map(str, integers)).encode() if any(integers) else b""])


def unpack_integers(reader: FieldReader, count: int) -> list[int]:
    if not (packed := reader.sized()):
        return [0] * count
    texts = packed.split(b",", count)
    if len(texts) != count or not all(map(_INTEGER.fullmatch, set(texts))):
        raise reader.damaged("does not have one whole number for each row")
    return list(map(int, texts))


def _pack_choices(choices: list[int]) -> bytes:
    """The form after the highest so far is -1, so that ever new forms cost nothing to choose."""
    if not any(choices):
        return pack_integers([])
    highest = itertools.accumulate(choices, max, initial=0)
    return pack_integers(
        [-1 if c == top + 1 else c for c, top in zip(choices, highest, strict=False)]
    )


def _unpack_choices(reader: FieldReader, rows: int, forms: int) -> list[int]:
    choices, highest = unpack_integers(reader, rows), 0
    for row, choice in enumerate(choices):
        if choice:
            choices[row] = choice = highest + 1 if choice == -1 else choice
            highest = max(highest, choice)
    if min(choices) < 0 or highest >= forms:
        raise reader.damaged("chooses a form that it does not hold")
    return choices


def _filler(form: str) -> Callable[[int], str]:
    places = form.count("0")
    template, modulus = form.replace("%", "%%").replace("0", "%s"), 10**places
    # The added digit keeps the leading zeros.
    return lambda count: template % tuple(str(modulus + count % modulus)[1:])


def _pack_texts(*texts: str) -> bytes:
    return sized(map(encode_text, texts))


def _text(reader: FieldReader) -> str:
    return from_utf8(reader.sized())


def _count(reader: FieldReader, lowest: int, highest: int) -> int:
    if not lowest <= (count := reader.varint()) <= highest:
        raise reader.damaged("holds a count that is out of range")
    return count
