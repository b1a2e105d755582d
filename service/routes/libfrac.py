"""The decoder for browsers. Any page may load it, with no key. It is not in OpenAPI."""

import functools
import gzip
import hashlib
from pathlib import Path
from typing import NamedTuple

from fastapi import APIRouter, HTTPException, Request, Response

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parents[2] / "libfrac"
_MEDIA_TYPES = {
    "fracpress.js": "text/javascript",
    "fracpress.d.ts": "text/plain",
    "fracpress.wasm": "application/wasm",
    **{f"models/{path.name}": "application/octet-stream" for path in _FOLDER.glob("models/*.bin")},
}
_HEADERS = {
    "Access-Control-Allow-Origin": "*",
    "Cross-Origin-Resource-Policy": "cross-origin",
    # A browser asks again by the ETag, or after an upgrade it would mix old files with new ones.
    "Cache-Control": "no-cache",
    "Vary": "Accept-Encoding",
}


class _File(NamedTuple):
    plain: bytes
    gzipped: bytes
    etag: str


@router.api_route("/libfrac/{name:path}", methods=["GET", "HEAD"])
def decoder_file(name: str, request: Request) -> Response:
    if name not in _MEDIA_TYPES:
        raise HTTPException(404)
    file = _loaded(name)
    headers = {**_HEADERS, "ETag": f"W/{file.etag}"}
    if file.etag in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    if "gzip" not in request.headers.get("Accept-Encoding", "").replace(" ", "").split(","):
        return Response(file.plain, headers=headers, media_type=_MEDIA_TYPES[name])
    headers["Content-Encoding"] = "gzip"
    return Response(file.gzipped, headers=headers, media_type=_MEDIA_TYPES[name])


@functools.cache
def _loaded(name: str) -> _File:
    content = (_FOLDER / name).read_bytes()
    return _File(content, gzip.compress(content), f'"{hashlib.sha256(content).hexdigest()[:32]}"')
