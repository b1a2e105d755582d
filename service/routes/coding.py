"""POST /encode, /decode and /inspect."""

from fastapi import APIRouter, Request, Response

from fracpress.bitstream.container import MEDIA_TYPE
from fracpress.inspection import Inspection
from fracpress.jobs.decode import decode_upload
from fracpress.jobs.encode import encode_upload
from fracpress.jobs.inspect import inspect_upload
from fracpress.json_format import ParametersDocument, PayloadDocument
from fracpress.media.writing import MEDIA_TYPES
from fracpress.options import DecodeOptions
from schemas.coding import (
    Array,
    DecodeParametersRequest,
    DecodePayloadRequest,
    EncodeQuery,
    EncodeRequest,
)
from service.routes.examples import ENCODE_EXAMPLES, PAYLOAD_EXAMPLES
from service.web.exchange import answer
from service.web.headers import FIGURE_HEADERS
from service.web.openapi import job_operation

router = APIRouter(tags=["Compression"])


@router.post(
    "/encode",
    openapi_extra=job_operation(
        options=EncodeQuery,
        json_body=EncodeRequest,
        examples=ENCODE_EXAMPLES,
        reply="The .frac file with its figures in headers, or JSON, as `output` says.",
        json_reply=PayloadDocument | ParametersDocument,
        file_replies=[MEDIA_TYPE],
        reply_headers={
            header: {"description": f"The JSON reply's `{name}`.", "schema": {"type": "string"}}
            for name, header in FIGURE_HEADERS.items()
        },
    ),
)
async def encode(request: Request) -> Response:
    """Compress a picture, a recording, a table or an array.

    Send a file, whose type is told from its bytes, or JSON. Give one target at most: `quality`,
    `psnr`, `rmse`, `max_bytes`, `max_error` or `lossless`. A target is a promise, checked on what
    decoding gives back. Without one, picture files get `quality=75` and the rest is kept exactly.
    """
    return await answer(request, encode_upload)


@router.post(
    "/decode",
    openapi_extra=job_operation(
        options=DecodeOptions,
        json_body=DecodePayloadRequest | DecodeParametersRequest,
        examples=PAYLOAD_EXAMPLES,
        reply="A file of the type that `format` names.",
        json_reply=Array,
        file_replies=list(MEDIA_TYPES.values()),
    ),
)
async def decode(request: Request) -> Response:
    """Get the samples back from whatever /encode returned: a file, a payload or parameters.

    A JSON request gets `{"data": ...}`, and any other the lossless file type that suits what was
    encoded, unless `format` says otherwise.
    """
    return await answer(request, decode_upload)


@router.post(
    "/inspect",
    openapi_extra=job_operation(
        json_body=PayloadDocument,
        examples=PAYLOAD_EXAMPLES,
        reply="The file's header and the size of each part.",
        json_reply=Inspection,
    ),
)
async def inspect(request: Request) -> Response:
    """Tell what a .frac file holds and where its bytes go, without decoding it."""
    return await answer(request, inspect_upload)
