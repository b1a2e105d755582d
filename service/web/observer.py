"""Gives every request an id, a line in the log and its place in the metrics."""

import logging
import re
import time
import uuid
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.logs import log
from service.web.metrics import Metrics
from service.web.problems import problem

REQUEST_ID_HEADER = "X-Request-ID"

_PLAIN_ID = re.compile(r"[A-Za-z0-9._:-]{1,128}")
# Polled by machines, and so logged at debug level.
_PROBES = ("/health", "/ready", "/metrics")
_OUR_FAULT = "The service failed, through no fault of the request. Its log has the request's id."


@dataclass
class _Tap:
    """Stands between the server and the app, and notes what passes."""

    request_id: str
    server_receive: Receive
    server_send: Send
    status: int = 0
    bytes_in: int = 0
    bytes_out: int = 0

    async def receive(self) -> Message:
        message = await self.server_receive()
        self.bytes_in += len(message.get("body", b""))
        return message

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            headers = MutableHeaders(scope=message)
            headers[REQUEST_ID_HEADER] = self.request_id
            headers["X-Content-Type-Options"] = "nosniff"
        self.bytes_out += len(message.get("body", b""))
        await self.server_send(message)


@dataclass
class Observer:
    app: ASGIApp
    metrics: Metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        request = Request(scope)
        offered = request.headers.get(REQUEST_ID_HEADER, "")
        request.state.request_id = offered if _PLAIN_ID.fullmatch(offered) else uuid.uuid4().hex
        tap = _Tap(request.state.request_id, receive, send)
        start = time.perf_counter()
        try:
            await self.app(scope, tap.receive, tap.send)
        except Exception:
            log("Request failed", logging.ERROR, trace=True, request_id=tap.request_id)
            if not tap.status:
                await problem(request, 500, _OUR_FAULT)(scope, tap.receive, tap.send)
        self._record(request, tap, time.perf_counter() - start)

    def _record(self, request: Request, tap: _Tap, seconds: float) -> None:
        # Labelled by route and not by path, of which a client can make up any number.
        route = getattr(request.scope.get("route"), "path", "other")
        self.metrics.count(route, tap.status, seconds, tap.bytes_in, tap.bytes_out)
        log(
            "Request",
            logging.DEBUG if route in _PROBES else logging.INFO,
            method=request.method,
            path=request.scope["path"],
            status=tap.status,
            seconds=round(seconds, 4),
            bytes_in=tap.bytes_in,
            bytes_out=tap.bytes_out,
            client=request.client.host if request.client else None,
            request_id=tap.request_id,
            problem=getattr(request.state, "problem", None),
        )
