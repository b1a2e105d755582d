"""POST /encode, /decode and /inspect, and their examples for Swagger UI, which work as given."""

import base64
from typing import Any

import numpy as np
from fastapi import APIRouter, Request, Response

from fracpress.arrangement import Arrangement
from fracpress.bitstream import container
from fracpress.bitstream.container import Header, Section
from fracpress.jobs.decode import decode_upload, inspect_upload
from fracpress.jobs.encode import encode_upload
from fracpress.media.model import Origin
from fracpress.methods.registry import METHODS
from service.web.exchange import answer

_PULSES = [0.02, 0.11, 0.58, 1.0, 0.43, -0.21, -0.05, 0.01] * 8
_RAMP = [[16 * (row + column) for column in range(8)] for row in range(8)]

ENCODE_EXAMPLES: dict[str, Any] = {
    "A signal, no sample off by more than 0.01": {"data": _PULSES, "max_error": 0.01},
    "Two channels with a gap, kept exactly": {
        "data": [[20.5, 1013], [20.7, 1012], [None, 1012], [21.2, 1010]],
        "kind": "signal",
    },
    "A grey picture at 40 dB": {"data": _RAMP, "psnr": 40},
    "The parameters of a picture": {"data": _RAMP, "psnr": 30, "output": "parameters"},
    "A file as a data: URL": {"file": "data:text/csv;base64,bGV2ZWwKMS41CjIuNQo0LjAK"},
}


def _stored_file(samples: bytes) -> str:
    """A real file that needs no kernel to make, since it holds its samples as they are."""
    arrangement = Arrangement.plain((len(samples),), np.dtype(np.uint8), "signal")
    header = Header(METHODS[0].id, arrangement, Origin.ARRAY)
    file = container.write(header, container.pack({Section.STORED: samples}, {}))
    return base64.b64encode(file).decode()


PAYLOAD_EXAMPLES: dict[str, Any] = {
    "A short signal": {"payload": _stored_file(bytes([1, 1, 2, 3, 5, 8, 13, 21]))}
}


router = APIRouter(tags=["Compression"])


@router.post("/encode")
async def encode(request: Request) -> Response:
    """Compress a picture, a recording, a table or an array.

    Send a file, whose type is told from its bytes, or JSON. Give one target at most, such as
    `quality` or `max_error`. Without one, photos get `quality=75` and data is kept exactly.
    """
    return await answer(request, encode_upload)


@router.post("/decode")
async def decode(request: Request) -> Response:
    """Get the samples back from whatever /encode returned: a file, a payload or parameters.

    A JSON request gets `{"data": ...}`, and any other the lossless file type that suits what was
    encoded, unless `format` says otherwise. For the web, try `format=auto` with a `width`.
    """
    return await answer(request, decode_upload)


@router.post("/inspect")
async def inspect(request: Request) -> Response:
    """Tell what a .frac file holds and where its bytes go, without decoding it."""
    return await answer(request, inspect_upload)
