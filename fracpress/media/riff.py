"""The chunks of a WAV file, whose lengths recorders and pipes often leave wrong."""

import re
import struct
from typing import NamedTuple

from fracpress.media.file_types import check_parts, damaged

_FIRST_CHUNK, _HEADER_BYTES = 12, 8
# A program that writes to a pipe gives about the largest length, signed or unsigned.
_MIN_PLACEHOLDER = 0x7FFF0000
_NAME = re.compile(rb"[A-Za-z_][ -~]{3}")
_USUAL_NAME = re.compile(rb"LIST|id3 |ID3 |cue |bext|iXML|smpl|JUNK")
_FILLER = re.compile(rb"\0{8,}+|\xff{8,}+|[\s -~]{8,}+\0*+")
# Taggers append these as they would to an MP3.
_ID3V1, _ID3V1_BYTES = b"TAG", 128
_ID3V2 = re.compile(rb"ID3[\2-\4]\0")
# How far from the end, and how many, chunks are looked for after the samples.
_SEARCHED_BYTES, _MAX_CHUNKS = 2**20, 1000


class Riff(NamedTuple):
    """`chunks` are all but the samples, in order."""

    byte_order: str
    chunks: list[tuple[bytes, memoryview]]
    samples: memoryview
    warnings: list[str]

    def body_of(self, name: bytes) -> memoryview:
        return next((body for found, body in self.chunks if found == name), memoryview(b""))


def read_riff(data: bytes) -> Riff:
    order, file = ">" if data.startswith(b"RIFX") else "<", memoryview(data)
    riff, start = Riff(order, [], file[:0], []), _FIRST_CHUNK
    while True:
        if start + _HEADER_BYTES > len(file):
            raise damaged("WAV", "it ends before its samples")
        name, length = struct.unpack_from(order + "4sI", file, start)
        start += _HEADER_BYTES
        if name == b"data":
            return _with_samples(riff, data, start, length)
        if start + length > len(file):
            raise damaged("WAV", f"a chunk of {length:,} bytes has only {len(file) - start:,}")
        check_parts(len(riff.chunks), "WAV")
        riff.chunks.append((name, file[start : start + length]))
        start += length + length % 2


def write_riff(chunks: list[tuple[bytes, bytes]], order: str = "<") -> bytes:
    parts = [
        part
        for name, body in chunks
        for part in (name, struct.pack(order + "I", len(body)), body, bytes(len(body) % 2))
    ]
    size = struct.pack(order + "I", len(b"WAVE") + sum(map(len, parts)))
    return b"".join([b"RIFF" if order == "<" else b"RIFX", size, b"WAVE", *parts])


def _with_samples(riff: Riff, data: bytes, start: int, length: int) -> Riff:
    """A length is believed if only chunks follow it. Otherwise the samples run up to those."""
    (riff_length,) = struct.unpack_from(riff.byte_order + "I", data, 4)
    is_placeholder = length >= _MIN_PLACEHOLDER
    if is_placeholder and (in_rf64 := int.from_bytes(riff.body_of(b"ds64")[8:16], "little")):
        length, is_placeholder = in_rf64, False
    end = start + length
    if end > len(data) and not is_placeholder and riff_length != len(data) - _HEADER_BYTES:
        raise damaged("WAV", f"a chunk of {length:,} bytes has only {len(data) - start:,}")

    # Some writers leave out the byte that pads an odd length.
    tails = (_trailing_chunks(riff, data, at) for at in (end + length % 2, end) if end <= len(data))
    if (tail := next((found for found in tails if found is not None), None)) is None:
        if _USUAL_NAME.match(data, end + length % 2) or (length and _FILLER.fullmatch(data, end)):
            tail, warning = [], "Padding or damaged metadata after the WAV's samples is left out."
        else:
            end, tail = _end_of_samples(riff, data, start)
            warning = (
                f"The WAV's header gives a wrong length, or none. All {end - start:,} bytes of "
                "samples that the file holds were read."
            )
        riff.warnings.append(warning)
    return riff._replace(chunks=riff.chunks + tail, samples=memoryview(data)[start:end])


def _end_of_samples(
    riff: Riff, data: bytes, start: int
) -> tuple[int, list[tuple[bytes, memoryview]]]:
    names = _USUAL_NAME.finditer(data, max(start, len(data) - _SEARCHED_BYTES))
    for name, _ in zip(names, range(_MAX_CHUNKS), strict=False):
        if tail := _trailing_chunks(riff, data, name.start()):
            return name.start(), tail
    return len(data), []


def _trailing_chunks(riff: Riff, data: bytes, start: int) -> list[tuple[bytes, memoryview]] | None:
    """The chunks from `start` to the end of the file, or None if anything else is there."""
    chunks: list[tuple[bytes, memoryview]] = []
    file = memoryview(data)
    while len(data) - start >= _HEADER_BYTES and len(chunks) < _MAX_CHUNKS:
        if len(data) - start == _ID3V1_BYTES and data.startswith(_ID3V1, start):
            return [*chunks, (b"TAG ", file[start:])]
        if _ID3V2.match(data, start):
            return [*chunks, (b"id3 ", file[start:])]
        name, length = struct.unpack_from(riff.byte_order + "4sI", data, start)
        start += _HEADER_BYTES
        if not _NAME.match(name) or start + length > len(data):
            return None
        chunks.append((name, file[start : start + length]))
        start += length + length % 2
    return chunks if chunks or not any(file[start:]) else None
