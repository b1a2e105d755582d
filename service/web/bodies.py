"""Receives a request's body a chunk at a time, within the limits and the memory budget."""

import asyncio
import io
import zlib
from collections.abc import AsyncIterator

from fastapi import Request

from fracpress.errors import DamagedInputError, TooLargeError, UnsupportedFormatError
from fracpress.jobs.job import Upload, names_json
from fracpress.jobs.limits import Reservation
from service.settings import Settings

_INFLATED = {"gzip", "x-gzip", "deflate"}
# Any other word in Content-Encoding, such as a character set, compresses nothing.
_COMPRESSIONS = {*_INFLATED, "br", "zstd", "compress"}
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
# The event loop unpacks this much, and then serves others.
_STEP_BYTES = 2**18


async def receive_upload(request: Request, settings: Settings, reservation: Reservation) -> Upload:
    """`reservation` grows with what has arrived, so bytes that are only declared hold none."""
    content_type = request.headers.get("Content-Type", "")
    declared = request.headers.get("Content-Length", "")
    if declared.isdecimal():
        _check_length(int(declared), content_type, settings)
        reservation.budget.check_fits(int(declared))
    chunks = _limited(request.stream(), content_type, settings)
    if _is_compressed(request.headers.get("Content-Encoding", "")):
        chunks = _limited(_inflated(chunks), content_type, settings)
    body = io.BytesIO()
    async for chunk in chunks:
        reservation.grow_to(body.tell() + len(chunk))
        body.write(chunk)
    query = tuple(request.query_params.multi_items())
    return Upload(body.getvalue(), content_type, query, request.headers.get("Accept", ""))


async def _limited(
    chunks: AsyncIterator[bytes], content_type: str, settings: Settings
) -> AsyncIterator[bytes]:
    length = 0
    async for chunk in chunks:
        length += len(chunk)
        _check_length(length, content_type, settings)
        yield chunk


def _check_length(length: int, content_type: str, settings: Settings) -> None:
    if names_json(content_type):
        settings.limits.check_json_length(length)
    if length > settings.max_body_bytes:
        raise TooLargeError(
            f"The body is longer than the limit of {settings.max_body_bytes:,} bytes. "
            "Split the input, or raise FRACPRESS_MAX_BODY_BYTES."
        )


def _is_compressed(content_encoding: str) -> bool:
    words = content_encoding.lower().replace(",", " ").split()
    codings = [word for word in words if word in _COMPRESSIONS]
    if len(codings) > 1 or not _INFLATED.issuperset(codings):
        raise UnsupportedFormatError(
            f"Content-Encoding {', '.join(codings)} is not unpacked. Use gzip, once."
        )
    return bool(codings)


async def _inflated(chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    inflater = zlib.decompressobj(_GZIP_OR_ZLIB)
    async for chunk in chunks:
        while chunk:
            if inflater.eof:  # A gzip file may be several in a row.
                inflater = zlib.decompressobj(_GZIP_OR_ZLIB)
            try:
                yield inflater.decompress(chunk, _STEP_BYTES)
            except zlib.error as error:
                raise DamagedInputError(
                    f"The body does not unpack as its Content-Encoding says: {error}."
                ) from None
            chunk = inflater.unused_data or inflater.unconsumed_tail
            await asyncio.sleep(0)
    if not inflater.eof:
        raise DamagedInputError("The compressed body is cut short.")
