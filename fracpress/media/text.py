"""Bytes to text and back to the same bytes.

A legacy code page is never guessed. Digits and separators are ASCII in all of them, and the other
bytes are kept as surrogate escapes.
"""

import json
import re
from typing import NamedTuple

from fracpress.media.file_types import SNIFFED_LENGTH, unknown_type

# An encoding's index here is its id in a file.
ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
BYTE_ORDER_MARK = "\ufeff"

_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")

# Random bytes have twice this share of control characters; a stray NUL is tolerated.
_MAX_CONTROL_SHARE = 0.04


class Text(NamedTuple):
    """`start` is past the byte-order mark, which stays in `content`.

    `warnings` tell what was changed in a text that was composed here.
    """

    content: str
    encoding: str = "utf-8"
    warnings: tuple[str, ...] = ()

    @property
    def start(self) -> int:
        return int(self.content.startswith(BYTE_ORDER_MARK))


def decode_text(data: bytes) -> Text:
    encoding = json.detect_encoding(data).removesuffix("-sig")
    if encoding not in ENCODINGS:
        encoding += "-le" if data.startswith(b"\xff\xfe") else "-be"
    start = data[:SNIFFED_LENGTH].decode(encoding, "replace")
    if len(_CONTROL.findall(start)) > _MAX_CONTROL_SHARE * len(start):
        raise unknown_type()
    try:
        return Text(from_utf8(data) if encoding == "utf-8" else data.decode(encoding), encoding)
    except UnicodeDecodeError:
        raise unknown_type() from None


def encode_text(content: str, encoding: str = "utf-8") -> bytes:
    return content.encode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")


def from_utf8(data: bytes) -> str:
    return data.decode("utf-8", "surrogateescape")


def line_number(content: str, position: int) -> int:
    def count(ending: str) -> int:
        return content.count(ending, 0, position)

    return 1 + count("\n") + count("\r") - count("\r\n")
