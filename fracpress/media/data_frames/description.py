"""The DATA_FRAME attachment: JSON and the vectors that it names. See docs/format/attachments.md."""

import json
from typing import Any, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from fracpress.bitstream.byte_io import ByteReader, sized, varint
from fracpress.limits import Limits
from fracpress.media.file_types import damaged
from fracpress.samples import round_to_dtype

# A string, a number, a truth value, null, or [tag, content] for any other Python value.
Value = Any

_WORD_BYTES = 8


class Column(TypedDict, total=False):
    """The integers in it, but for `channel`, are numbers of vectors."""

    # As pandas calls it, and the NumPy dtype of its numbers.
    dtype: str
    numbers: str
    # The numbers are in one of these two.
    channel: int
    vector: int
    missing: int
    # Of times in a zone, which are held in UTC: its name, and each time's offset in seconds.
    zone: str
    offsets: int
    # With either of these the numbers are codes, which pick an entry or are -1 for none.
    values: list[Value]
    categories: "Column"
    ordered: bool
    # Intervals have no numbers of their own.
    ends: list["Column"]
    closed: str


class Index(TypedDict):
    """It has a name for each level, and either a `range` or `levels`."""

    names: list[Value]
    range: NotRequired[list[int]]
    levels: NotRequired[list[Column]]
    is_multi: NotRequired[bool]
    frequency: NotRequired[str]


class Frame(TypedDict):
    index: Index
    header: Index
    columns: list[Column]
    attrs: NotRequired[Value]


class Vectors:
    """Collects vectors as byte planes of their differences, which LZMA2 then packs well."""

    def __init__(self) -> None:
        self._packed: list[bytes] = []

    def add(self, numbers: NDArray[Any]) -> int:
        words = _words(numbers)
        forms = [_planes(words[1:] - words[:-1], 1), _planes(words[1:] - words[:1], 0)]
        first = words[:1].astype("<i8").tobytes()
        self._packed.append(first and first + min(forms, key=_changes))
        return len(self._packed) - 1

    def pack(self, frame: Frame) -> bytes:
        return sized([json.dumps(frame, separators=(",", ":")).encode(), *self._packed])


def _words(numbers: NDArray[Any]) -> NDArray[np.int64]:
    """The bits of each number, or of each part of a complex one, as an integer."""
    numbers = np.ascontiguousarray(numbers, numbers.dtype.newbyteorder("="))
    return numbers.view(_word_type(numbers.dtype)).astype(np.int64)


def _word_type(dtype: np.dtype[Any]) -> str:
    return f"i{dtype.itemsize // (2 if dtype.kind == 'c' else 1)}"


def _planes(differences: NDArray[np.int64], is_running: int) -> bytes:
    stride = max(int(np.gcd.reduce(differences)), 1)
    steps = differences // stride
    zigzag = (steps << 1 ^ steps >> 63).astype("<u8")
    width = max(-(-int(zigzag.max(initial=0)).bit_length() // 8), 1)
    planes = zigzag.view(np.uint8).reshape(-1, _WORD_BYTES).T[:width]
    return bytes([is_running, width]) + varint(stride) + planes.tobytes()


def _changes(packed: bytes) -> int:
    return int(np.count_nonzero(np.diff(np.frombuffer(packed, np.uint8))))


class Description:
    """An attachment that is being read. Anything may be wrong with it, and raise any error."""

    def __init__(self, attachment: bytes, samples: NDArray[Any], limits: Limits) -> None:
        text, *self._vectors = ByteReader(attachment, "the DataFrame").all_sized()
        self.frame: Frame = json.loads(text)
        self.rows, self._samples, self._limits = len(samples), samples, limits
        self._count = 0

    def numbers(self, column: Column) -> NDArray[Any]:
        """Where they are missing they are 0 or NaN."""
        dtype = np.dtype(column["numbers"])
        if dtype.kind not in "biufcmM":
            raise damaged(".frac", "its DataFrame has numbers of an unknown type")
        if "vector" in column:
            return self.vector(column["vector"], dtype)
        channel = self._counted(self._samples[:, column["channel"]])
        if channel.dtype.kind == "f" and dtype.kind != "f":
            return round_to_dtype(np.nan_to_num(channel.astype(np.float64)), dtype)
        return np.asarray(channel, dtype)

    def missing(self, column: Column, numbers: NDArray[Any]) -> NDArray[np.bool_]:
        if "missing" not in column:
            return np.zeros(len(numbers), np.bool_)
        return self.vector(column["missing"], np.dtype(np.int8)).astype(np.bool_)

    def vector(self, number: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        reader = ByteReader(self._vectors[number], "a vector of the DataFrame")
        if not reader.remaining:
            return np.empty(0, dtype)
        (first, is_running, width), stride = reader.unpack("qBB"), reader.varint()
        planes = np.frombuffer(reader.rest(), np.uint8).reshape(width, -1)
        zigzag = np.zeros((len(self._counted(planes[0])) + 1, _WORD_BYTES), np.uint8)
        zigzag[1:, :width] = planes.T
        steps = zigzag.view("<u8")[:, 0]
        differences = (steps >> 1 ^ -(steps & 1)).astype(np.int64) * stride
        words = first + (differences.cumsum() if is_running else differences)
        return np.asarray(words.astype(_word_type(dtype)).view(dtype))

    def range(self, bounds: list[int]) -> range:
        self._counted(range(*bounds))
        return range(*bounds)

    def _counted(self, entries: Any) -> Any:
        """A vector can be named many times over, so it is the reads that are limited."""
        self._count += len(entries)
        self._limits.check_count(self._count // 3, "cells")
        self._limits.checkpoint()
        return entries
