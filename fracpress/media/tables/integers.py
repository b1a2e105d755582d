"""A layout's lists of one integer for each row."""

import itertools
import re
from collections.abc import Sequence

from fracpress.bitstream.byte_io import ByteReader, sized

MAX_DIGITS = 40

_INTEGER = re.compile(rb"-?\d{1,%d}" % MAX_DIGITS)


def pack_integers(integers: Sequence[int]) -> bytes:
    """In decimal, which has no widths to choose; the container's LZMA does the rest."""
    return sized([",".join(map(str, integers)).encode() if any(integers) else b""])


def unpack_integers(reader: ByteReader, count: int) -> list[int]:
    if not (packed := reader.sized()):
        return [0] * count
    texts = packed.split(b",", count)
    if len(texts) != count or not all(map(_INTEGER.fullmatch, set(texts))):
        raise reader.damaged("does not have one whole number for each row")
    return list(map(int, texts))


def pack_choices(choices: list[int]) -> bytes:
    """The form after the highest so far is -1, so that ever new forms cost nothing to choose."""
    if not any(choices):
        return pack_integers([])
    highest = itertools.accumulate(choices, max, initial=0)
    return pack_integers(
        [-1 if c == top + 1 else c for c, top in zip(choices, highest, strict=False)]
    )


def unpack_choices(reader: ByteReader, rows: int, forms: int) -> list[int]:
    choices, highest = unpack_integers(reader, rows), 0
    for row, choice in enumerate(choices):
        if choice:
            choices[row] = choice = highest + 1 if choice == -1 else choice
            highest = max(highest, choice)
    if min(choices) < 0 or highest >= forms:
        raise reader.damaged("chooses a form that it does not hold")
    return choices
