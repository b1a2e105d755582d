"""The JSON forms of an encoding, and the way back from any form to something decodable."""

import base64
import codecs
import functools
import operator
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal
from urllib.parse import unquote_to_bytes

import numpy as np
import pydantic_core
from pydantic import Field, GetCoreSchemaHandler, GetPydanticSchema, ValidationError

from fracpress.arrangement import MAX_DIMENSIONS, NUMBER_DTYPES, TIME_DTYPE, Arrangement
from fracpress.bitstream import container
from fracpress.bitstream.container import Container, Header
from fracpress.decoder import ParsedFile, parse_file
from fracpress.errors import DamagedInputError, InvalidDataError
from fracpress.limits import Limits
from fracpress.media.model import Origin
from fracpress.methods.registry import METHODS, method_named
from fracpress.samples import Kind
from fracpress.schema import Schema, explain


def _parameters_schema(_: object, handler: GetCoreSchemaHandler) -> pydantic_core.CoreSchema:
    """Built at first use, since it loads every method's decoder."""
    union = functools.reduce(operator.or_, (method.decoder.parameters_type for method in METHODS))
    return handler.generate_schema(Annotated[union, Field(discriminator="method")])


AnyParameters = Annotated[Any, GetPydanticSchema(_parameters_schema)]
if TYPE_CHECKING:
    DtypeName = str
else:
    DtypeName = Literal[NUMBER_DTYPES] | Annotated[str, Field(pattern=f"^{TIME_DTYPE}$")]
Shape = Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=1, max_length=MAX_DIMENSIONS)]


class EncodeStats(Schema):
    """What an encoding achieved. Decoding needs none of it."""

    method: str | None = None
    shape: Shape | None = None
    dtype: DtypeName | None = None
    bytes: int | None = None
    """The length of the .frac file."""
    ratio: float | None = None
    """The input's length over the file's; below 1, the file is the larger."""
    psnr: float | None = None
    """In dB; null when the samples come back exactly."""
    rmse: float | None = None
    max_error: float | None = None
    ssimulacra2: float | None = None
    """Where that was the target, unless the samples come back exactly."""
    backend: str | None = None
    fallback_reason: str | None = None
    """Why the CPU did work that was meant for the GPU; otherwise null."""
    warnings: list[str] = Field(default_factory=list)
    """A sentence on each thing that was repaired, dropped or grown."""
    lossy_columns: list[str] | None = None
    """For a table: the columns that the target applies to, by name or by position from 1."""


class PayloadDocument(EncodeStats):
    payload: str
    """The .frac file in base64."""


class ParametersDocument(EncodeStats):
    shape: Shape
    dtype: DtypeName
    kind: Kind | None = None
    """Whether a 2D shape is an image (the default) or a signal of samples x channels."""
    parameters: AnyParameters
    envelope: str | None = None
    """In base64, what is kept beside the parameters: metadata, alpha, fills, a residual layer."""


def parse_encoded(
    encoded: bytes | Mapping[str, Any], limits: Limits, partial: bool = False
) -> ParsedFile:
    """Parse whatever encoding returned: a file, a document, or a document's JSON text."""
    document = unwrap_encoded(encoded)
    if isinstance(document, bytes):
        return parse_file(document, limits, partial)
    kind = document.kind or ("signal" if len(document.shape) == 1 else "image")
    if len(document.shape) != 2 and (kind == "signal") != (len(document.shape) == 1):
        raise InvalidDataError(f"The shape {document.shape} is not that of kind {kind!r}.")
    method = method_named(document.parameters.method)
    arrangement = Arrangement.plain(tuple(document.shape), np.dtype(document.dtype), kind)
    header = Header(method.id, arrangement, Origin.ARRAY)
    if document.envelope is None:
        limits.check_format(header.fmt)
        return ParsedFile(Container(header, {}), document.parameters)
    envelope = container.read(from_base64(document.envelope, "envelope"), limits)
    identity = operator.attrgetter("method_id", "shape", "dtype_name", "kind")
    if identity(envelope.header) != identity(header):
        raise InvalidDataError(
            "The envelope was made for another method, shape or dtype. Leave it out to decode "
            "the parameters alone."
        )
    return ParsedFile(envelope, document.parameters)


def unwrap_encoded(encoded: bytes | Mapping[str, Any]) -> bytes | ParametersDocument:
    """Return the .frac file in `encoded`, or the parameters if that is what it holds."""
    if isinstance(encoded, bytes):
        text = encoded.removeprefix(codecs.BOM_UTF8)
        if not text[:64].lstrip().startswith(b"{") or encoded[1:4] == container.MAGIC[1:]:
            return encoded
        try:
            document: Mapping[str, Any] = pydantic_core.from_json(text)
        except ValueError as error:
            raise DamagedInputError(f"The JSON is damaged: {error}.") from None
        return unwrap_encoded(document)
    if "parameters" not in encoded and "payload" not in encoded:
        raise InvalidDataError("Send what encoding returned: it has 'payload' or 'parameters'.")
    try:
        if "parameters" in encoded:
            return ParametersDocument.model_validate(dict(encoded))
        return from_base64(PayloadDocument.model_validate(dict(encoded)).payload, "payload")
    except ValidationError as error:
        tags = [method.name for method in METHODS]
        raise InvalidDataError(explain(error, "The document", tags)) from None


def from_base64(text: str, name: str) -> bytes:
    """Takes either alphabet, with or without padding, and a `data:` URL."""
    if url := re.match(r"\s*data:([^,]*),", text, re.IGNORECASE):
        content = unquote_to_bytes(text[url.end() :].encode(errors="replace"))
        if not url[1].lower().endswith(";base64"):
            return content
        text = content.decode("latin-1")
    digits = "".join(text.split()).rstrip("=")
    try:
        return base64.b64decode(digits + "=" * (-len(digits) % 4), "-_", validate=True)
    except ValueError:
        raise DamagedInputError(f"The {name} is damaged: it is not base64.") from None
