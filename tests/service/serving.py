"""Ways to start the service for a test, and a job that runs for as long as the test likes."""

import socket
import threading
import time
from contextlib import contextmanager

import uvicorn
from fastapi import Request
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from fracpress.jobs.job import Reply
from service.app import create_app
from service.settings import Settings
from service.web.exchange import answer

# Only a test that is failing anyway waits this long.
TIMEOUT_SECONDS = 120


def app_with(**settings):
    return create_app(Settings(**{"warm_up": False, "api_key": None, "device": "cpu"} | settings))


@contextmanager
def serving(**settings):
    with TestClient(app_with(**settings)) as client:
        yield client


@contextmanager
def listening(app):
    """Yield the app's port on loopback. It runs in this process, where kernels are loaded once."""
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        try:
            wait_until(lambda: server.started)
            yield listener.getsockname()[1]
        finally:
            server.should_exit = True
            thread.join()


def add_job(router, path, job):
    async def route(request: Request):
        return await answer(request, job)

    router.add_api_route(path, route, methods=["POST"], include_in_schema=False)


class Stall:
    """A job that takes `memory_bytes` and passes checkpoints until it is released."""

    def __init__(self, memory_bytes=0):
        self.memory_bytes = memory_bytes
        self.started, self.released, self.ended = (threading.Event() for _ in range(3))

    def __call__(self, upload, limits, runtime):
        limits.reserve(self.memory_bytes)
        self.started.set()
        try:
            wait_until(lambda: runtime.checkpoint() or self.released.is_set())
        finally:
            self.ended.set()
        return Reply(str(runtime.threads).encode(), "text/plain", "txt")


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "what the test waits for did not happen"
        time.sleep(0.01)


def metric(client, name, **labels):
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    wanted = (f"fracpress_{name}", labels)
    return sum(sample.value for sample in samples if (sample.name, sample.labels) == wanted)


def detail_of(response, status):
    """Check that `response` is a problem with that status, and return what it says."""
    assert response.status_code == status, response.text[:500]
    assert response.headers["Content-Type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    assert problem["request_id"] == response.headers["X-Request-ID"]
    return problem["detail"]
