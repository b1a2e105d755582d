"""The chunks of a WAV file. libsndfile takes a truncated file for a short one, so we look first."""

import struct
from typing import NamedTuple

from fracpress.media.audio.format import AudioFormat
from fracpress.media.failures import damaged

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
FORMAT_FIELDS = "HHIIHH"
EXTENSION_FIELDS = "HHII"

_FIRST_CHUNK = 12
_CHUNK_HEADER_BYTES = 8

# What a program that writes to a pipe gives as the length: ffmpeg, sox, arecord and others.
_UNKNOWN_LENGTHS = (0xFFFFFFFF, 0x7FFFF000, 0x80000000, 0x7FFFFFFF)


class Wave(NamedTuple):
    coding: int
    channels: int
    format: AudioFormat
    byte_order: str
    samples: memoryview


def parse_wave(data: bytes) -> Wave:
    order = ">" if data.startswith(b"RIFX") else "<"
    chunks = _chunks(memoryview(data), order)
    header = chunks.get(b"fmt ", memoryview(b""))
    plain_size = struct.calcsize(order + FORMAT_FIELDS)
    if len(header) < plain_size:
        raise damaged("WAV", "it does not say what format its samples have")
    coding, channels, rate, _, block, bits = struct.unpack_from(order + FORMAT_FIELDS, header)
    speakers = None
    if coding == EXTENSIBLE:
        _, used, speakers, coding = struct.unpack_from(order + EXTENSION_FIELDS, header, plain_size)
        bits = used or bits
    if not (channels and rate):
        raise damaged("WAV", f"it announces {channels} channels at {rate} Hz")
    width, spare = divmod(block, channels)
    fits = width in (4, 8) if coding == FLOAT else width <= 8
    if coding in (PCM, FLOAT) and (spare or not fits or not 0 < bits <= 8 * width):
        raise damaged(
            "WAV", f"{channels} samples of {bits} bits do not make its {block}-byte block"
        )
    format = AudioFormat(rate, width, bits, 0, speakers)
    return Wave(coding, channels, format, order, chunks[b"data"])


def _chunks(file: memoryview, order: str) -> dict[bytes, memoryview]:
    """Return the chunks up to and including the samples."""
    chunks: dict[bytes, memoryview] = {}
    start = _FIRST_CHUNK
    while b"data" not in chunks:
        if start + _CHUNK_HEADER_BYTES > len(file):
            raise damaged("WAV", "it ends before its samples")
        name, length = struct.unpack_from(order + "4sI", file, start)
        start += _CHUNK_HEADER_BYTES
        if name == b"data" and length in _UNKNOWN_LENGTHS:
            in_rf64 = int.from_bytes(chunks.get(b"ds64", b"")[8:16], "little")
            length = in_rf64 or len(file) - start
        if start + length > len(file):
            raise damaged("WAV", f"a chunk of {length:,} bytes has only {len(file) - start:,}")
        if name in (b"ds64", b"fmt ", b"data"):
            chunks[name] = file[start : start + length]
        start += length + length % 2
    return chunks
