"""The life of a request that runs a job: admission, upload, job, reply."""

import asyncio
import json
import logging
import re
from collections.abc import Coroutine
from pathlib import PureWindowsPath
from typing import Any, NoReturn
from urllib.parse import quote

from fastapi import HTTPException, Request, Response
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from fracpress.backend.runtime import spans
from fracpress.jobs.job import FALLBACK_FIGURES, JSON_MEDIA_TYPE, Job, Reply
from fracpress.jobs.limits import MIB
from fracpress.jobs.logs import log
from fracpress.json_format import EncodeStats
from service.web.bodies import receive_upload
from service.web.state import Service, service_of

FIGURE_HEADERS = {
    name: f"Fracpress-{name.replace('_', '-').title()}" for name in EncodeStats.model_fields
}

_WARM_UP_POLL_SECONDS = 0.25
_MAX_STEM_LENGTH = 120
_MAX_HEADER_LENGTH = 1500
_PLAIN_IN_HEADERS = " /()[]"
_SHOWN_INLINE = {f"image/{name}" for name in ("png", "jpeg", "webp", "gif", "avif", "jxl")}


async def answer(request: Request, job: Job) -> Response:
    """Run `job` on the request's body, unless the deadline passes or the client disconnects."""
    service = service_of(request)
    # Checked again once the body is in; this spares reading one that would find the queue full.
    service.workers.check_room()
    reply = await _unless(_deadline_passes(service), _receive_and_run(request, job, service))
    return BudgetedResponse(reply, service)


async def _receive_and_run(request: Request, job: Job, service: Service) -> Reply:
    with service.budget.reservation() as reservation:
        upload = await receive_upload(request, service.settings, reservation)
        return await _unless(_client_disconnects(request), service.run(job, upload))


async def _unless(
    interruption: Coroutine[Any, Any, NoReturn], work: Coroutine[Any, Any, Reply]
) -> Reply:
    """Return what `work` does, or cancel it and raise what `interruption` does."""
    working, watching = tasks = asyncio.create_task(work), asyncio.create_task(interruption)
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        return working.result() if working.done() else watching.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _deadline_passes(service: Service) -> NoReturn:
    # Time spent behind the compiler is not the request's fault.
    while service.warm_up.stage == "compiling":
        await asyncio.sleep(_WARM_UP_POLL_SECONDS)
    await asyncio.sleep(service.settings.deadline_seconds)
    raise HTTPException(
        504,
        f"The request was stopped at its deadline of {service.settings.deadline_seconds:g} s. "
        "Send less, ask for less effort, or raise FRACPRESS_DEADLINE_SECONDS.",
    )


async def _client_disconnects(request: Request) -> NoReturn:
    while (await request.receive())["type"] != "http.disconnect":
        pass
    raise ClientDisconnect


class BudgetedResponse(Response):
    """Goes out as fast as the client reads, and counts against the budget until it has."""

    def __init__(self, reply: Reply, service: Service) -> None:
        super().__init__(reply.body, headers=_headers_of(reply), media_type=reply.media_type)
        self._service = service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._service.budget.reservation(len(self.body)):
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


def _headers_of(reply: Reply) -> dict[str, str]:
    """JSON holds its own figures, and Swagger UI would not show it as a download.

    Only a fallback is told of there, since decoded samples have no field for it.
    """
    if reply.media_type == JSON_MEDIA_TYPE:
        names = FALLBACK_FIGURES if reply.figures.get("fallback_reason") else ()
        return {FIGURE_HEADERS[name]: reply.figures[name] for name in names}
    headers = {
        FIGURE_HEADERS[name]: _header_value(name, value)
        for name, value in reply.figures.items()
        if value not in (None, [])
    }
    headers["Content-Disposition"] = _disposition(reply)
    return headers | ({"Vary": "Accept"} if reply.is_negotiated else {})


def _header_value(name: str, value: object) -> str:
    """Sentences make a JSON list. Other lists are percent-encoded, and cut to what proxies pass."""
    if name == "warnings":
        return json.dumps(value)
    if not isinstance(value, list):
        return str(value)
    text = ",".join(quote(str(each), _PLAIN_IN_HEADERS) for each in value)
    if len(text) > _MAX_HEADER_LENGTH:
        return text[:_MAX_HEADER_LENGTH].rpartition(",")[0] + ",..."
    return text


def _disposition(reply: Reply) -> str:
    """Name the reply after its upload, in both forms of RFC 6266."""
    # A Windows path splits at either kind of slash.
    stem = "".join(filter(str.isprintable, PureWindowsPath(reply.uploaded_name).stem))
    name = f"{stem.lstrip('.')[:_MAX_STEM_LENGTH] or 'data'}.{reply.extension}"
    plain = re.sub(r"[^A-Za-z0-9._ -]", "_", name)
    exact = "" if plain == name else f"; filename*=UTF-8''{quote(name, safe='')}"
    # Swagger UI shows a picture only if it is not an attachment.
    shown = reply.media_type in _SHOWN_INLINE
    return f'{"inline" if shown else "attachment"}; filename="{plain}"{exact}'
