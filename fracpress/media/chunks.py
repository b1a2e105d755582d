"""The CHUNKS attachment: metadata that only its own type of file holds.

docs/format/attachments.md specifies it.
"""

from collections.abc import Iterable, Mapping

from fracpress.bitstream.byte_io import ByteReader, sized
from fracpress.media.model import Attachment

# A name of four bytes, and a body.
Chunk = tuple[bytes, bytes]
NAME_BYTES = 4


def pack_chunks(format: str, chunks: Iterable[Chunk]) -> bytes:
    """Empty if there are none."""
    entries = [name + body for name, body in chunks]
    return sized([format.encode(), *entries]) if entries else b""


def chunks_for(
    attachments: Mapping[Attachment, bytes], format: str
) -> tuple[list[Chunk], list[str]]:
    """Return the chunks that `format` holds, and the names of those that it does not."""
    if Attachment.CHUNKS not in attachments:
        return [], []
    reader = ByteReader(attachments[Attachment.CHUNKS], "the list of chunks")
    own, entries = reader.sized(), reader.all_sized()
    if any(len(entry) < NAME_BYTES for entry in entries):
        raise reader.damaged("holds one without a name")
    chunks = [(entry[:NAME_BYTES], entry[NAME_BYTES:]) for entry in entries]
    if own == format.encode():
        return chunks, []
    return [], [chunk_name(_printable(own[:NAME_BYTES]).upper(), name) for name, _ in chunks]


def chunk_name(file_type: str, name: bytes) -> str:
    return f"the {file_type} chunk {_printable(name)}"


def _printable(name: bytes) -> str:
    return repr(name)[2:-1].strip()
