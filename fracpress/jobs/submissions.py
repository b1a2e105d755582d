"""Finds the input and the options in an upload, whichever of the three ways it was sent."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.container import MAGIC
from fracpress.errors import (
    DamagedInputError,
    InvalidOptionError,
    UnsupportedFormatError,
)
from fracpress.jobs.allowance import Allowance
from fracpress.jobs.forms import is_form, read_form
from fracpress.jobs.model import Upload
from fracpress.media.json_files import is_json, parse_json
from fracpress.media.text import Text, decode_text
from fracpress.options import Options

FILE_FIELD = "file"

Parsed = TypeVar("Parsed", bound=Options)

_SNIFFED_BYTES = 4096


@dataclass(frozen=True)
class Submission:
    """`content` is a file or a JSON object; a bare JSON array stands as its `data`."""

    content: bytes | dict[str, Any]
    size: int
    file_name: str
    given: list[tuple[str, str]]

    def options(self, model: type[Parsed], beside: Mapping[str, Any] | None = None) -> Parsed:
        """Parse the options of the query string and the form, and those `beside` them in JSON."""
        return model.parse(_merged([*self.given, *(beside or {}).items()], model))


def unpack(upload: Upload, allowance: Allowance, runtime: Runtime) -> Submission:
    file, file_name, given = upload.body, "", list(upload.query)
    if is_form(upload):
        form = read_form(upload, [FILE_FIELD], runtime)
        file, file_name = form.files[0].content, form.files[0].file_name or ""
        given += form.options
    if _looks_like_json(file) or (upload.is_json and not file.startswith(MAGIC)):
        return Submission(read_json(file, allowance), len(file), file_name, given)
    return Submission(file, len(file), file_name, given)


def read_json(text: bytes, allowance: Allowance) -> dict[str, Any]:
    allowance.check_json_length(len(text))
    allowance.reserve_for_json(text)
    if not text.strip():
        raise DamagedInputError("The JSON is empty. Send it as the request's body.")
    try:
        value = parse_json(decode_text(text), allowance)
    except UnsupportedFormatError:
        raise DamagedInputError(
            "The body is not JSON. Send a file under another Content-Type."
        ) from None
    return value if isinstance(value, dict) else {"data": value}


def _looks_like_json(file: bytes) -> bool:
    start = file[:_SNIFFED_BYTES]
    return is_json(Text(start.decode(json.detect_encoding(start), errors="replace")))


def _merged(options: Iterable[tuple[str, Any]], model: type[Options]) -> dict[str, Any]:
    """An option may be given twice only if it means the same, as "40" and 40.0 do."""
    merged: dict[str, Any] = {}
    for name, value in options:
        first = merged.setdefault(name, value)
        if first is not value and model.parse({name: first}) != model.parse({name: value}):
            raise InvalidOptionError(
                f"Option {name!r} is given twice, as {first!r} and {value!r}. Keep one."
            )
    return merged
