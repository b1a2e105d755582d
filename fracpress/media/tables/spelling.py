"""One way of writing numbers, such as "two decimals after a comma, eight characters wide"."""

import re
from collections.abc import Callable
from typing import NamedTuple, Self

from fracpress.bitstream.byte_io import ByteReader, sized
from fracpress.media.text import encode_text, from_utf8

MAX_COUNT = 255

_KNOWN = {
    "notation": ("f", "e", "g"),
    "mark": (".", ","),
    "plus": ("", "+"),
    "exponent": ("e", "E", "d", "D", "e+", "E+", "d+", "D+"),
}
_TEXT_FIELDS = 7
_FIXED_BELOW = 1e22
_PARTS = re.compile(r"(-?)(\d+)(?:\.(\d+))?(?:e([-+])0*(\d+))?")
_THOUSANDS = re.compile(r"(?<=\d)(?=(?:\d{3})+$)")


class Spelling(NamedTuple):
    """`plus` and `exponent` are the text before a positive number and a positive exponent."""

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

    def speller(self, delimiter: str) -> Callable[[float], str]:
        """Return what spells a value. It never rounds: a value that needs more digits gets them."""
        before, after, width = self.before, self.after, self.width
        spec = f".{self.precision}{self.notation}"
        limit = _FIXED_BELOW if self.notation == "f" else float("inf")
        style = (self.mark, self.group, self.plus, self.exponent)
        is_plain = (*style, self.whole_digits, self.exponent_digits) == (".", "", "", "e+", 1, 2)
        needs_quotes = delimiter == self.mark and '"' not in before

        def spell(value: float) -> str:
            text = format(value, spec) if type(value) is float and abs(value) < limit else ""
            if not text or float(text) != value:
                text = repr(value)
            if not is_plain:
                text = self._restyled(text)
            if needs_quotes and delimiter in text:
                return f'"{before}{text}{after}"'
            return (before + text + after).rjust(width)

        return spell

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
        texts = (encode_text(field) for field in self if isinstance(field, str))
        return sized(texts) + bytes(field for field in self if isinstance(field, int))

    @classmethod
    def unpack(cls, reader: ByteReader) -> Self:
        texts = [from_utf8(reader.sized()) for _ in range(_TEXT_FIELDS)]
        spelling = cls._make([*texts, *reader.take(len(cls._fields) - _TEXT_FIELDS)])
        known = all(getattr(spelling, name) in values for name, values in _KNOWN.items())
        if not known or len(spelling.group) > 1:
            raise reader.damaged("holds an unknown spelling")
        return spelling
