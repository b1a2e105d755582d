"""Byte-aligned fields of headers: LEB128 varints and length-prefixed runs. See docs/format.md."""

import struct
from collections.abc import Iterable
from typing import Any

from fracpress.errors import DamagedInputError

_MAX_VARINT_BYTES = 10


def varint(value: int) -> bytes:
    """Unsigned LEB128: seven bits a byte, lowest first."""
    packed = bytearray()
    while value >= 0x80:
        packed.append(value & 0x7F | 0x80)
        value >>= 7
    packed.append(value)
    return bytes(packed)


def signed_varint(value: int) -> bytes:
    """Zigzag: a varint of 0, -1, 1, -2, ... numbered in that order."""
    return varint(2 * value if value >= 0 else -2 * value - 1)


def sized(parts: Iterable[bytes]) -> bytes:
    """Join `parts`, each behind its length."""
    return b"".join(varint(len(part)) + part for part in parts)


class ByteReader:
    """Takes fields off the front of `data`; running out is damage to what `name` describes."""

    def __init__(self, data: bytes, name: str) -> None:
        self._data = data
        self._name = name
        self._position = 0

    @property
    def remaining(self) -> int:
        return len(self._data) - self._position

    def damaged(self, problem: str) -> DamagedInputError:
        return DamagedInputError(f"The file is damaged: {self._name} {problem}.")

    def take(self, count: int) -> bytes:
        start, end = self._position, self._position + count
        if end > len(self._data):
            raise self.damaged("ends early")
        self._position = end
        return self._data[start:end]

    def byte(self) -> int:
        return self.take(1)[0]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        """Read little-endian fields in the notation of `struct`."""
        return struct.unpack("<" + layout, self.take(struct.calcsize("<" + layout)))

    def varint(self) -> int:
        value, start = 0, self._position
        for index, byte in enumerate(field := self._data[start : start + _MAX_VARINT_BYTES]):
            value |= (byte & 0x7F) << (7 * index)
            if byte < 0x80:
                self._position += index + 1
                return value
        self._position += len(field)
        is_whole = len(field) == _MAX_VARINT_BYTES
        raise self.damaged("holds a number that is too long" if is_whole else "ends early")

    def signed_varint(self) -> int:
        value = self.varint()
        return -(value + 1) // 2 if value % 2 else value // 2

    def sized(self) -> bytes:
        return self.take(self.varint())

    def all_sized(self) -> list[bytes]:
        parts = []
        while self.remaining:
            parts.append(self.sized())
        return parts

    def sized_while_there(self, count: int) -> list[bytes]:
        """Up to `count` parts of data that may be cut short, in which case so is the last part."""
        parts: list[bytes] = []
        while len(parts) < count and self.remaining:
            try:
                size = self.varint()
            except DamagedInputError:
                size = 0
            parts.append(self.take(min(size, self.remaining)))
        return parts

    def rest(self) -> bytes:
        return self.take(self.remaining)

    def finish(self) -> None:
        if self.remaining:
            raise self.damaged("is longer than its contents")
