"""Takes a multipart form apart, in memory: the service writes nothing to disk."""

import io
import math
from collections.abc import Collection
from typing import NamedTuple, cast

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File, FormParser, parse_options_header

from fracpress.backend.runtime import Runtime, spans
from fracpress.errors import DamagedInputError, InvalidDataError
from fracpress.jobs.model import Upload

FORM_MEDIA_TYPE = "multipart/form-data"

# Far more than there are options.
_MAX_PARTS = 100
_CHUNK_BYTES = 2**16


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
