"""The .frac file: a header, tagged sections and a CRC-32. docs/format.md has the byte diagram."""

import lzma
import re
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TypeVar

import numpy as np

from fracpress.arrangement import CODED_AS, MAX_DIMENSIONS, TIME_DTYPE, Arrangement, name_of
from fracpress.bitstream.byte_io import ByteReader, sized, varint
from fracpress.errors import DamagedInputError, TooLargeError, UnsupportedFormatError
from fracpress.limits import Limits
from fracpress.samples import DTYPE_NAMES, Kind, SampleFormat

MAGIC = b"\x89FRC"
FORMAT_VERSION = 1
MEDIA_TYPE = "application/vnd.fracpress"

_CRC_BYTES = 4
_DTYPE_SHIFT = 4
_FIRST_ATTACHMENT = 0x40
_PACKED = 0x80
_LZMA2 = [{"id": lzma.FILTER_LZMA2, "preset": 6, "dict_size": 2**22}]
# A layout's index here is its id in a file.
_LAYOUTS: tuple[tuple[Kind, int], ...] = (("signal", 1), ("signal", 2), ("image", 2), ("image", 3))
# The next id stands for any `Arrangement`, which alone can have a dtype that is coded as another.
_ARRANGED = len(_LAYOUTS)
_DTYPES = (*DTYPE_NAMES, *CODED_AS)

Value = TypeVar("Value")
Id = TypeVar("Id", bound=IntEnum)


class Section(IntEnum):
    """The names are public: /inspect lists them. `GAPS` holds NaN and infinities."""

    SEGMENTS = 0
    TEXTBOOK = 1
    STORED = 2
    RESIDUAL = 3
    EXACT_CHANNELS = 4
    GAPS = 5
    FILLS = 6
    RANGE = 7
    ORIGINAL = 8


Sections = dict[Section, bytes]
# The sections that are not entropy coded, and so may gain from LZMA2.
_PACKABLE = (Section.TEXTBOOK, Section.GAPS)


@dataclass(frozen=True)
class Header:
    method_id: int
    arrangement: Arrangement
    origin_id: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.arrangement.shape

    @property
    def dtype_name(self) -> str:
        return name_of(self.arrangement.dtype)

    @property
    def kind(self) -> Kind:
        return self.arrangement.kind

    @property
    def fmt(self) -> SampleFormat:
        return self.arrangement.fmt


@dataclass(frozen=True)
class Container:
    header: Header
    sections: Mapping[Section, bytes]
    attachments: Mapping[int, bytes] = field(default_factory=dict)
    # Whether the file ended early, which may be within its segments.
    is_cut: bool = False


def pack(sections: Mapping[Section, bytes], attachments: Mapping[int, bytes]) -> bytes:
    """Lay sections and attachments end to end. Results may be joined in any order."""
    entries = [entry(tag, content, tag in _PACKABLE) for tag, content in sections.items()]
    entries += [entry(_FIRST_ATTACHMENT + tag, data, True) for tag, data in attachments.items()]
    return b"".join(entries)


def write(header: Header, entries: bytes) -> bytes:
    """Put what `pack` gave between a header and the CRC."""
    arrangement, layout = header.arrangement, (header.kind, len(header.shape))
    dtype_name, _, time_unit = header.dtype_name.removesuffix("]").partition("[")
    if arrangement.is_plain and layout in _LAYOUTS and dtype_name in DTYPE_NAMES:
        layout_id, fields = _LAYOUTS.index(layout), [*map(varint, header.shape)]
    else:
        axes = bytes([len(header.shape), arrangement.rows, *arrangement.order])
        layout_id, fields = _ARRANGED, [axes, *map(varint, header.shape)]
        fields += [sized([time_unit.encode()])] if arrangement.dtype.kind in "mM" else []
    sample_type = _DTYPES.index(dtype_name) << _DTYPE_SHIFT | layout_id
    start = bytes([FORMAT_VERSION, header.method_id, sample_type, header.origin_id])
    body = b"".join([MAGIC, start, *fields, entries])
    return body + zlib.crc32(body).to_bytes(_CRC_BYTES, "little")


def read(file: bytes, limits: Limits, partial: bool = False) -> Container:
    """With `partial`, the file may end anywhere after the start of its segments."""
    is_cut = partial and not _has_valid_crc(file)
    header, reader = _open(file, is_cut)
    limits.check_format(header.fmt)
    entries = {}
    budget = limits.max_unpacked_bytes
    for tag, packed, content in _entries(reader, is_cut):
        entries[tag] = _unpacked(content, budget) if packed else content
        budget -= len(entries[tag]) if packed else 0
    return Container(header, *_by_kind(entries), is_cut)


def section_sizes(file: bytes) -> tuple[Header, dict[Section, int], dict[int, int]]:
    """Return the header and the bytes that each section and attachment takes, unpacking none."""
    header, reader = _open(file)
    return header, *_by_kind({tag: len(content) for tag, _, content in _entries(reader)})


def known_id(ids: type[Id], number: int) -> Id:
    if number not in list(ids):
        raise unknown_id(ids.__name__.lower(), number)
    return ids(number)


def unknown_id(what: str, number: int) -> UnsupportedFormatError:
    return UnsupportedFormatError(
        f"The file uses {what} {number}, which this release does not know. Upgrade fracpress."
    )


def entry(tag: int, content: bytes, packable: bool) -> bytes:
    """One section or attachment, which LZMA2 packs if it may and if that pays."""
    if packable:
        packed = varint(len(content)) + lzma.compress(content, lzma.FORMAT_RAW, filters=_LZMA2)
        if len(packed) < len(content):
            tag, content = tag | _PACKED, packed
    return bytes([tag]) + varint(len(content)) + content


def _entries(reader: ByteReader, is_cut: bool = False) -> Iterator[tuple[int, bool, bytes]]:
    """Yield each entry's tag, whether it is packed, and its bytes."""
    seen = set()
    while reader.remaining:
        packed, tag = divmod(reader.byte(), _PACKED)
        if tag in seen:
            raise reader.damaged(f"holds section {tag} twice")
        if len(Section) <= tag < _FIRST_ATTACHMENT:
            raise unknown_id("section", tag)
        seen.add(tag)
        if is_cut and tag == Section.SEGMENTS:
            yield tag, bool(packed), b"".join(reader.sized_while_there(1))
            if reader.remaining == _CRC_BYTES:  # It is all there, so it is damaged.
                raise _crc_mismatch()
            return
        yield tag, bool(packed), reader.sized()


def _by_kind(entries: dict[int, Value]) -> tuple[dict[Section, Value], dict[int, Value]]:
    first = _FIRST_ATTACHMENT
    return (
        {Section(tag): value for tag, value in entries.items() if tag < first},
        {tag - first: value for tag, value in entries.items() if tag >= first},
    )


def _unpacked(packed: bytes, budget: int) -> bytes:
    reader = ByteReader(packed, "a packed section")
    size = reader.varint()
    if size > budget:
        raise TooLargeError(
            f"A section unpacks to {size:,} bytes, and the limit leaves room for {budget:,}."
        )
    unpacker = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=_LZMA2)
    try:
        content = unpacker.decompress(reader.rest(), size + 1)
    except lzma.LZMAError:
        raise reader.damaged("does not unpack") from None
    if len(content) != size or not unpacker.eof:
        raise reader.damaged("does not unpack to its stated size")
    return content


def _has_valid_crc(file: bytes) -> bool:
    body, crc = memoryview(file)[:-_CRC_BYTES], file[-_CRC_BYTES:]
    return len(body) >= len(MAGIC) and zlib.crc32(body) == int.from_bytes(crc, "little")


def _crc_mismatch() -> DamagedInputError:
    return DamagedInputError(
        "The file is damaged or cut short: its CRC does not match. Copy it again, as binary."
    )


def _open(file: bytes, is_cut: bool = False) -> tuple[Header, ByteReader]:
    """Check the magic, the CRC and the version. Return the header, and a reader just past it."""
    # One flipped or missing byte still leaves enough of the magic to call the file damaged.
    resembles = len(set(file[: len(MAGIC)]) & set(MAGIC)) >= len(MAGIC) - 1
    if not resembles and not MAGIC.startswith(file):
        raise UnsupportedFormatError("This is not a .frac file. Send what encoding returned.")
    if not file.startswith(MAGIC) or not (is_cut or _has_valid_crc(file)):
        raise _crc_mismatch()
    reader = ByteReader(file if is_cut else file[:-_CRC_BYTES], "the container")
    reader.take(len(MAGIC))
    if (version := reader.byte()) != FORMAT_VERSION:
        raise unknown_id("format version", version)
    method_id, sample_type, origin_id = reader.take(3)
    dtype_id, layout = divmod(sample_type, 1 << _DTYPE_SHIFT)
    if layout > _ARRANGED:
        raise unknown_id("layout", layout)
    if layout == _ARRANGED:
        arrangement = _read_arrangement(reader, _DTYPES[dtype_id])
    elif dtype_id < len(DTYPE_NAMES):
        kind, dimensions = _LAYOUTS[layout]
        shape = tuple(reader.varint() for _ in range(dimensions))
        arrangement = Arrangement.plain(shape, np.dtype(DTYPE_NAMES[dtype_id]), kind)
    else:
        raise unknown_id("dtype", dtype_id)
    if 0 in arrangement.shape:
        raise reader.damaged("claims an empty shape")
    return Header(method_id, arrangement, origin_id), reader


def _read_arrangement(reader: ByteReader, dtype_name: str) -> Arrangement:
    dimensions, rows = reader.take(2)
    order = tuple(reader.take(dimensions))
    is_permutation = sorted(order) == list(range(dimensions))
    if dimensions > MAX_DIMENSIONS or rows >= max(dimensions, 1) or not is_permutation:
        raise reader.damaged("has impossible axes")
    shape = tuple(reader.varint() for _ in range(dimensions))
    if np.dtype(dtype_name).kind in "mM" and (unit := reader.sized().decode("latin-1")):
        dtype_name += f"[{unit}]"
        if not re.fullmatch(TIME_DTYPE, dtype_name):
            raise reader.damaged("has an impossible unit of time")
    return Arrangement(shape, np.dtype(dtype_name), order, rows)
