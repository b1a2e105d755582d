"""The chunks of a PNG file, and the attachment that keeps those that decide its colours."""

import struct
import zlib
from collections.abc import Iterator, Mapping

from fracpress.bitstream.byte_io import ByteReader, sized
from fracpress.media.failures import damaged

SIGNATURE = b"\x89PNG\r\n\x1a\n"

# Each colour chunk's length.
COLOUR_CHUNKS = {b"gAMA": 4, b"cHRM": 32, b"sRGB": 1, b"cICP": 4, b"mDCV": 24, b"cLLI": 8}

# gAMA and cHRM hold their numbers times this.
FIXED_POINT = 100_000

_FRAMING_BYTES = 12


def checked_chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yield each chunk's name and body. Decoders skip some CRCs, so all are checked here."""
    if not data.startswith(SIGNATURE):
        raise damaged("PNG", "its signature is altered, as a transfer in text mode does")
    view, start, name = memoryview(data), len(SIGNATURE), b""
    while name != b"IEND":
        end = start + _FRAMING_BYTES + int.from_bytes(view[start : start + 4])
        if end > len(data):
            raise damaged("PNG", "it ends early")
        name = data[start + 4 : start + 8]
        if zlib.crc32(view[start + 4 : end - 4]) != int.from_bytes(view[end - 4 : end]):
            raise damaged("PNG", f"the CRC of the chunk at byte {start:,} does not match")
        yield name, view[start + 8 : end - 4]
        start = end


def chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def pack_colour(chunks: Mapping[bytes, bytes]) -> bytes:
    """Keep the well-formed colour chunks among `chunks`."""
    return sized(
        name + body for name, body in chunks.items() if len(body) == COLOUR_CHUNKS.get(name)
    )


def unpack_colour(attachment: bytes) -> dict[bytes, bytes]:
    reader = ByteReader(attachment, "the list of PNG colour chunks")
    chunks = {entry[:4]: entry[4:] for entry in reader.all_sized()}
    if pack_colour(chunks) != attachment:
        raise reader.damaged("holds something else")
    return chunks
