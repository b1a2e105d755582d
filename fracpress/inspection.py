"""Tells what a file holds and where its bytes go, without decoding it."""

from collections.abc import Mapping
from typing import Any

from fracpress.bitstream import container
from fracpress.bitstream.container import known_id
from fracpress.errors import InvalidDataError
from fracpress.json_format import unwrap_encoded
from fracpress.media.model import Attachment, Origin
from fracpress.methods.registry import method_with_id
from fracpress.samples import Kind
from fracpress.schema import Schema


class Inspection(Schema):
    format_version: int
    method: str
    shape: list[int]
    dtype: str
    kind: Kind
    origin: str
    """What was encoded: an array, a picture, audio or a table."""
    bytes: int
    parts: dict[str, int]
    """The bytes of each part of the file. `framing` is the header, the lengths and the CRC."""


def inspect_encoded(encoded: bytes | Mapping[str, Any]) -> Inspection:
    file = unwrap_encoded(encoded)
    if not isinstance(file, bytes):
        raise InvalidDataError("Parameters have no bytes to inspect. Send a .frac file.")
    header, sections, attachments = container.section_sizes(file)
    parts = {section.name.lower(): size for section, size in sections.items()}
    parts |= {known_id(Attachment, tag).name.lower(): size for tag, size in attachments.items()}
    return Inspection(
        format_version=container.FORMAT_VERSION,
        method=method_with_id(header.method_id).name,
        shape=list(header.shape),
        dtype=header.dtype_name,
        kind=header.kind,
        origin=known_id(Origin, header.origin_id).name.lower(),
        bytes=len(file),
        parts={"framing": len(file) - sum(parts.values()), **parts},
    )
