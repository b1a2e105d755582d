"""One target for each parser: where it starts, how it is damaged, and what is run on the result."""

import functools
import zlib
from collections.abc import Callable
from typing import NamedTuple

from fracpress.backend.runtime import Runtime
from fracpress.decoder import decode_parsed
from fracpress.errors import FracpressError
from fracpress.inspection import inspect_encoded
from fracpress.json_format import parse_encoded
from fracpress.limits import Limits
from fracpress.media.json_files import is_json
from fracpress.media.model import Attachment, Origin
from fracpress.media.reading import without_metadata
from fracpress.media.text import decode_text
from fracpress.media.writing import write_file
from fracpress.methods.registry import METHODS, method_with_id
from fracpress.options import DecodeOptions
from tests.fuzz import mutations, seeds
from tests.media.files import read

# So low that no input within them needs much time or memory.
LIMITS = Limits(max_samples=2**16, max_unpacked_bytes=2**20)


class FuzzTarget(NamedTuple):
    seeds: Callable
    mutate: Callable
    run: Callable


def decode(encoded):
    parsed = parse_encoded(encoded, LIMITS)
    zooms = method_with_id(parsed.container.header.method_id).zooms
    scale = pick(encoded, (1, 1, 1, 0.5, 2 if zooms else 1))
    return decode_parsed(parsed, DecodeOptions(scale=scale), LIMITS, Runtime())


def inspect_and_decode(encoded):
    inspect_encoded(encoded)
    decode(encoded)


def decode_to_file(encoded):
    media = decode_parsed(parse_encoded(encoded, LIMITS), DecodeOptions(), LIMITS, Runtime())
    formats = (
        ("png", "tiff", "jpeg", "webp", "gif", "avif", "jxl")
        if media.origin is Origin.PICTURE
        else (None,)
    )
    write_file(media, pick(encoded, formats), limits=LIMITS)


def read_and_write(file):
    """Whatever is accepted can be written, and a table comes back as the same bytes."""
    media = read(file, LIMITS, metadata=pick(file, ("appearance", "keep")))
    without_metadata(file)
    try:
        content = write_file(media, None).content
    except FracpressError as error:
        raise AssertionError("What was read cannot be written.") from error
    if Attachment.TABLE_LAYOUT in media.attachments and not is_json(decode_text(file)):
        assert content == file


def pick(data, choices):
    """Vary an option in a way that the input alone reproduces."""
    return choices[zlib.adler32(data) % len(choices)]


TARGETS = {
    "container": FuzzTarget(seeds.containers, mutations.mutate_container, inspect_and_decode),
    **{
        method.name: FuzzTarget(
            functools.partial(seeds.method_files, method), mutations.mutate_contents, decode
        )
        for method in METHODS
    },
    "sections": FuzzTarget(seeds.files_with_side_sections, mutations.mutate_contents, decode),
    "parameters": FuzzTarget(seeds.parameter_documents, mutations.mutate_json, decode),
    "tables": FuzzTarget(seeds.tables, mutations.mutate_text, read_and_write),
    "attachments": FuzzTarget(
        seeds.files_with_attachments, mutations.mutate_attachment, decode_to_file
    ),
    "files": FuzzTarget(seeds.other_files, mutations.mutate_bytes, read_and_write),
}
