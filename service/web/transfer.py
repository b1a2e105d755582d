"""Moves bodies in and out a chunk at a time, within the limits and the memory budget."""

import asyncio
import io
import logging

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from fracpress.backend.runtime import spans
from fracpress.errors import TooLargeError
from fracpress.jobs.memory import Share
from fracpress.jobs.model import Reply, Upload, names_json
from service.logs import log
from service.settings import MIB, Settings
from service.web.headers import headers_of
from service.web.state import Service


async def receive_upload(request: Request, settings: Settings, share: Share) -> Upload:
    """`share` grows with what has arrived, so a client that only promises bytes holds none."""
    content_type = request.headers.get("Content-Type", "")
    promised = request.headers.get("Content-Length", "")
    if promised.isdecimal():
        _check_length(int(promised), content_type, settings)
        share.budget.check_fits(int(promised))
    body = io.BytesIO()
    async for chunk in request.stream():
        length = body.tell() + len(chunk)
        _check_length(length, content_type, settings)
        share.grow_to(length)
        body.write(chunk)
    return Upload(body.getvalue(), content_type, tuple(request.query_params.multi_items()))


def _check_length(length: int, content_type: str, settings: Settings) -> None:
    if names_json(content_type):
        settings.allowance.check_json_length(length)
    if length > settings.max_body_bytes:
        raise TooLargeError(
            f"The body is longer than the limit of {settings.max_body_bytes:,} bytes. "
            "Split the input, or raise FRACPRESS_MAX_BODY_BYTES."
        )


class PacedResponse(Response):
    """Goes out as fast as the client reads, and counts against the budget until it has."""

    def __init__(self, reply: Reply, service: Service) -> None:
        super().__init__(reply.body, headers=headers_of(reply), media_type=reply.media_type)
        self._service = service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._service.budget.share(len(self.body)):
            try:
                async with asyncio.timeout(self._service.settings.deadline_seconds):
                    await self._send_in_chunks(send)
            except TimeoutError:
                request_id = Request(scope).state.request_id
                log("The client stopped reading its reply", logging.WARNING, request_id=request_id)

    async def _send_in_chunks(self, send: Send) -> None:
        await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
        for span in spans(len(self.body), MIB):
            await send({"type": "http.response.body", "body": self.body[span], "more_body": True})
        await send({"type": "http.response.body"})
