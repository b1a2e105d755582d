"""The tags around a FLAC stream (RFC 9639), and their form in a WAV file."""

from typing import NamedTuple

from fracpress.media.chunks import Chunk
from fracpress.media.file_types import check_parts, damaged, past_id3

_MAGIC = b"fLaC"
_LAST_BLOCK, _BLOCK_HEADER_BYTES, _STREAM_INFO_BYTES = 0x80, 4, 34
# In a stream, the bytes whose lowest bits count its samples. 0 stands for an unknown count.
_LENGTH, _LENGTH_MASK = slice(21, 26), 2**36 - 1
_COMMENTS = 4
_OTHER_BLOCKS = {2: "application data", 5: "cue sheet", 6: "picture"}
_ID3V1, _ID3V1_BYTES = b"TAG", 128
_INFO_NAMES = {
    "TITLE": b"INAM",
    "ARTIST": b"IART",
    "ALBUM": b"IPRD",
    "DATE": b"ICRD",
    "GENRE": b"IGNR",
    "COMMENT": b"ICMT",
    "COPYRIGHT": b"ICOP",
    "TRACKNUMBER": b"ITRK",
    "SOFTWARE": b"ISFT",
}
_MAX_NAME = 40


class Flac(NamedTuple):
    """`stream` is a FLAC file with no metadata but its STREAMINFO."""

    stream: bytes
    id3: bytes
    blocks: list[tuple[int, bytes]]

    @property
    def stated_length(self) -> int:
        return int.from_bytes(self.stream[_LENGTH]) & _LENGTH_MASK

    def without_length(self) -> bytes:
        """The stream as a pipe gives it, which a decoder reads to its end."""
        stream = bytearray(self.stream)
        stream[_LENGTH] = (int.from_bytes(stream[_LENGTH]) & ~_LENGTH_MASK).to_bytes(5)
        return bytes(stream)

    def as_wav_chunks(self) -> tuple[list[Chunk], list[str]]:
        """Return the chunks that hold its tags, and the names of what none holds."""
        dropped = [f"the FLAC's {_OTHER_BLOCKS[k]}" for k, _ in self.blocks if k in _OTHER_BLOCKS]
        info = []
        for comment in (c for kind, body in self.blocks if kind == _COMMENTS for c in _list(body)):
            key, _, text = comment.partition(b"=")
            name = key[:_MAX_NAME].decode("ascii", "replace").upper()
            if name in _INFO_NAMES:
                length = (len(text) + 1).to_bytes(4, "little")
                info.append(_INFO_NAMES[name] + length + text + bytes(2 - len(text) % 2))
            else:
                dropped.append(f"the FLAC tag {name}")
        chunks = [(b"LIST", b"".join([b"INFO", *info]))] if info else []
        return chunks + ([(b"id3 ", self.id3)] if self.id3 else []), dropped


def parse_flac(data: bytes) -> Flac:
    first = past_id3(data)
    start, blocks, is_last = first + len(_MAGIC), [], 0
    while not is_last:
        body = start + _BLOCK_HEADER_BYTES
        if (end := body + int.from_bytes(data[start + 1 : body])) > len(data):
            raise damaged("FLAC", "it ends before its samples")
        is_last, kind = divmod(data[start], _LAST_BLOCK)
        blocks.append((kind, data[body:end]))
        start = end
        check_parts(len(blocks), "FLAC")
    (kind, stream_info), *others = blocks
    if kind or len(stream_info) != _STREAM_INFO_BYTES:
        raise damaged("FLAC", "it does not say what format its samples have")
    has_id3v1 = data[-_ID3V1_BYTES:].startswith(_ID3V1)
    frames = data[start : len(data) - _ID3V1_BYTES * has_id3v1]
    header = bytes([_LAST_BLOCK, 0, 0, _STREAM_INFO_BYTES])
    return Flac(_MAGIC + header + stream_info + frames, data[:first], others)


def _list(block: bytes) -> list[bytes]:
    """The comments of a block. Before them are its writer's name and their count."""
    comments, start = [], 4 + int.from_bytes(block[:4], "little") + 4
    while start < len(block):
        end = start + 4 + int.from_bytes(block[start : start + 4], "little")
        comments.append(block[start + 4 : end])
        start = end
        check_parts(len(comments), "FLAC")
    return comments
