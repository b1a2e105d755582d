"""Finds the input and the options in an upload: a bare file, a multipart form or JSON.

Forms are parsed in memory, since the service writes nothing to disk.
"""

import io
import json
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File, FormParser, parse_options_header

from fracpress.backend.runtime import Runtime, spans
from fracpress.bitstream.container import MAGIC
from fracpress.errors import (
    DamagedInputError,
    InvalidDataError,
    InvalidOptionError,
    UnsupportedFormatError,
)
from fracpress.jobs.job import FILE_MEDIA_TYPE, Upload
from fracpress.jobs.limits import JobLimits
from fracpress.json_format import from_base64
from fracpress.media.json_files import is_json, parse_json
from fracpress.media.text import Text, decode_text
from fracpress.options import Options

FORM_MEDIA_TYPE = "multipart/form-data"
FILE_FIELD = "file"

_SNIFFED_BYTES = 4096
_CHUNK_BYTES = 2**16
_MAX_PARTS = 100  # Far more than there are options.

Parsed = TypeVar("Parsed", bound=Options)


@dataclass(frozen=True)
class Submission:
    """`content` is a file or a JSON object; a bare JSON array stands as its `data`.

    `is_file` says that even a JSON object was sent as a file, and so holds no options.
    """

    content: bytes | dict[str, Any]
    file: bytes
    file_name: str
    given: list[tuple[str, Any]]
    is_file: bool = True

    def pop_fields(self, names: Iterable[str]) -> dict[str, Any]:
        """Take those of `names` that it has out of a JSON object."""
        fields = self.content if isinstance(self.content, dict) else {}
        return {name: fields.pop(name) for name in names if name in fields}

    def options(self, model: type[Parsed], json_options: Mapping[str, Any] | None = None) -> Parsed:
        """Parse the options of the query string and the form, and those of a JSON body."""
        return model.parse(_merged([*self.given, *(json_options or {}).items()], model))


def unpack(upload: Upload, limits: JobLimits, runtime: Runtime) -> Submission:
    file, file_name, given = upload.body, "", list(upload.query)
    if is_form(upload):
        form = read_form(upload, [FILE_FIELD], runtime)
        file, file_name = form.files[0].content, form.files[0].file_name or ""
        given += form.options
    is_json_text = _looks_like_json(file) or (upload.is_json and not file.startswith(MAGIC))
    content = read_json(file, limits) if is_json_text else file
    is_file = is_form(upload) or upload.content_type == FILE_MEDIA_TYPE
    if is_file or isinstance(content, bytes) or not _holds_file(content, upload):
        return Submission(content, file, file_name, given, is_file)
    file = _embedded_file(content)
    options = [*given, *content.items()]
    return Submission(
        read_json(file, limits) if _looks_like_json(file) else file, file, "", options
    )


def _holds_file(fields: Mapping[str, Any], upload: Upload) -> bool:
    """Under another content type, `file` may be a note beside the samples of a JSON file."""
    has_samples = any(isinstance(value, list | dict) for value in fields.values())
    return isinstance(fields.get(FILE_FIELD), str) and (upload.is_json or not has_samples)


def _embedded_file(fields: dict[str, Any]) -> bytes:
    text = fields.pop(FILE_FIELD)
    if "data" in fields:
        raise InvalidDataError('The JSON has both "file" and "data". Keep one.')
    if text.startswith(("http://", "https://")):
        raise InvalidDataError('No URL is fetched. Send the "file" in base64, or as a data: URL.')
    return from_base64(text, FILE_FIELD)


def read_json(text: bytes, limits: JobLimits) -> dict[str, Any]:
    limits.check_json_length(len(text))
    limits.reserve_for_json(text)
    if not text.strip():
        raise DamagedInputError("The JSON is empty. Send it as the request's body.")
    try:
        value = parse_json(decode_text(text), limits)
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
    pairs = list(options)
    merged = dict(reversed(pairs))
    for name, value in pairs:
        first = merged[name]
        if first is not value and model.parse(merged) != model.parse(merged | {name: value}):
            raise InvalidOptionError(
                f"Option {name!r} is given twice, as {first!r} and {value!r}. Keep one."
            )
    return merged


class Part(NamedTuple):
    name: str
    content: bytes
    file_name: str | None = None


class Form(NamedTuple):
    files: list[Part]
    options: list[tuple[str, str]]


def is_form(upload: Upload) -> bool:
    return parse_options_header(upload.content_type)[0].lower() == FORM_MEDIA_TYPE.encode()


def read_form(upload: Upload, file_fields: Collection[str], runtime: Runtime) -> Form:
    """Return one file for each of `file_fields`, in their order; other fields are options."""
    parts = _parts(upload, runtime)
    files = [part for part in parts if part.name in file_fields or part.file_name is not None]
    if sorted(part.name for part in files) != sorted(file_fields):
        wanted = " ".join(f"-F {name}=@PATH" for name in file_fields)
        raise InvalidDataError(
            f"The form needs exactly the files {list(file_fields)}, and has "
            f"{[part.name for part in files]}. With curl, that is {wanted}."
        )
    by_name = {part.name: part for part in files}
    options = [(part.name, _text(part.content)) for part in parts if part.name not in by_name]
    return Form([by_name[name] for name in file_fields], options)


def _parts(upload: Upload, runtime: Runtime) -> list[Part]:
    parts: list[Part] = []
    ended = []

    def on_field(field: Field) -> None:
        parts.append(Part(_text(field.field_name), field.value or b""))

    def on_file(file: File) -> None:
        content = cast(io.BytesIO, file.file_object).getvalue()
        parts.append(Part(_text(file.field_name), content, _text(file.file_name)))

    try:
        parser = FormParser(
            FORM_MEDIA_TYPE,
            on_field,
            on_file,
            on_end=lambda: ended.append(True),
            boundary=parse_options_header(upload.content_type)[1].get(b"boundary"),
            config={"MAX_MEMORY_FILE_SIZE": math.inf},
        )
        for span in spans(len(upload.body), _CHUNK_BYTES):
            runtime.checkpoint()
            parser.write(upload.body[span])
            if len(parts) > _MAX_PARTS:
                raise InvalidDataError(f"The form has more than {_MAX_PARTS} fields.")
    except FormParserError as error:
        raise _damaged(str(error)) from None
    if not ended:
        raise _damaged("it ends before its closing boundary")
    return parts


def _text(raw: bytes | None) -> str:
    return (raw or b"").decode(errors="replace")


def _damaged(cause: str) -> DamagedInputError:
    return DamagedInputError(
        f"The multipart form is damaged: {cause.rstrip('.')}. Let the HTTP client write the form "
        "and its Content-Type, or send the file as the whole body."
    )
