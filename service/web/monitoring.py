"""Gives every request an id and a line in the log, and counts it in the Prometheus metrics."""

import logging
import re
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fracpress.jobs.logs import log
from service.web.problems import problem

REQUEST_ID_HEADER = "X-Request-ID"

_LATENCY_BUCKETS = (0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 100, 300)
_PLAIN_ID = re.compile(r"[A-Za-z0-9._:-]{1,128}")
# Polled by machines, and so logged at debug level.
_PROBES = ("/health", "/ready", "/metrics")
_DETAIL_500 = "The service failed, through no fault of the request. Its log has the request's id."


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._requests = Counter(
            "fracpress_requests", "Requests answered", ["route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "fracpress_request_seconds",
            "Time from a request's headers to the end of its reply",
            ["route"],
            buckets=_LATENCY_BUCKETS,
            registry=registry,
        )
        self._bytes = Counter(
            "fracpress_body_bytes", "Bytes of bodies", ["route", "direction"], registry=registry
        )

    def add_gauge(self, name: str, meaning: str, read: Callable[[], float]) -> None:
        Gauge(f"fracpress_{name}", meaning, registry=self.registry).set_function(read)

    def count(self, route: str, status: int, seconds: float, bytes_in: int, bytes_out: int) -> None:
        self._requests.labels(route, status).inc()
        self._seconds.labels(route).observe(seconds)
        self._bytes.labels(route, "in").inc(bytes_in)
        self._bytes.labels(route, "out").inc(bytes_out)


@dataclass
class _Traffic:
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
class MonitoringMiddleware:
    app: ASGIApp
    metrics: Metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        request = Request(scope)
        client_id = request.headers.get(REQUEST_ID_HEADER, "")
        request.state.request_id = client_id if _PLAIN_ID.fullmatch(client_id) else uuid.uuid4().hex
        traffic = _Traffic(request.state.request_id, receive, send)
        start = time.perf_counter()
        try:
            await self.app(scope, traffic.receive, traffic.send)
        except Exception:
            log("Request failed", logging.ERROR, trace=True, request_id=traffic.request_id)
            if not traffic.status:
                await problem(request, 500, _DETAIL_500)(scope, traffic.receive, traffic.send)
        self._record(request, traffic, time.perf_counter() - start)

    def _record(self, request: Request, traffic: _Traffic, seconds: float) -> None:
        # Labelled by route and not by path, of which a client can make up any number.
        route = getattr(request.scope.get("route"), "path", "other")
        self.metrics.count(route, traffic.status, seconds, traffic.bytes_in, traffic.bytes_out)
        log(
            "Request",
            logging.DEBUG if route in _PROBES else logging.INFO,
            method=request.method,
            path=request.scope["path"],
            status=traffic.status,
            seconds=round(seconds, 4),
            bytes_in=traffic.bytes_in,
            bytes_out=traffic.bytes_out,
            client=request.client.host if request.client else None,
            request_id=traffic.request_id,
            problem=getattr(request.state, "problem", None),
        )
