"""What only a real process on a real socket shows. All of it stays on loopback."""

import json
import re
import signal
import socket
import sys
from contextlib import contextmanager

import httpx2
import pytest

from fracpress.backend.config import find_device
from fracpress.jobs.limits import MIB
from service import server
from tests.cli.commands import fracpress_command, python_process
from tests.service.serving import TIMEOUT_SECONDS, metric, wait_until

SERVE = ("serve", "--host", "127.0.0.1", "--port", "0")


@contextmanager
def server_process(module):
    with python_process("-m", module, *SERVE) as process:
        addresses = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in process.stderr)
        address = next(filter(None, addresses))[0]
        with httpx2.Client(base_url=address, trust_env=False, timeout=TIMEOUT_SECONDS) as http:
            yield process, http


@pytest.fixture(scope="module")
def http():
    with server_process("tests.service.stalling_server") as (_, http):
        yield http


def begin_post(http, path, length, start=b""):
    connection = socket.create_connection(("127.0.0.1", http.base_url.port), TIMEOUT_SECONDS)
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n"
    connection.sendall(head.encode() + start)
    return connection


def test_a_client_that_disconnects_stops_its_job(http):
    with begin_post(http, "/stall", 0):
        wait_until(lambda: metric(http, "jobs_running") == 1)
    wait_until(lambda: metric(http, "jobs_running") == 0)
    assert metric(http, "requests_total", route="/stall", status="499") == 1
    assert metric(http, "memory_held_bytes") == 0


def test_an_upload_holds_what_has_arrived_and_no_slot_in_the_queue(http):
    with begin_post(http, "/encode", 100 * MIB, start=bytes(1000)):
        wait_until(lambda: metric(http, "memory_held_bytes") == 1000)
        assert metric(http, "jobs_running") + metric(http, "jobs_queued") == 0
    wait_until(lambda: metric(http, "memory_held_bytes") == 0)


def test_a_reply_counts_against_the_budget_until_it_is_read(http):
    with http.stream("POST", "/long") as reply:
        assert metric(http, "memory_held_bytes") == 64 * MIB
        assert len(reply.read()) == 64 * MIB
    wait_until(lambda: metric(http, "memory_held_bytes") == 0)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
def test_sigterm_finishes_what_is_under_way():
    with (
        server_process("service") as (process, http),
        begin_post(http, "/encode?output=json", 9, start=b"[1, 2") as connection,
    ):
        wait_until(lambda: metric(http, "memory_held_bytes") > 0)
        process.send_signal(signal.SIGTERM)
        assert any("Waiting for connections" in line for line in process.stderr)
        with pytest.raises(httpx2.TransportError):
            http.get("/health")

        connection.sendall(b", 3]")
        head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
        assert head.startswith(b"HTTP/1.1 200")
        assert json.loads(body)["shape"] == [3]
        assert process.wait(TIMEOUT_SECONDS) in (0, -signal.SIGTERM)
        assert {json.loads(line)["level"] for line in process.stderr if "Compil" not in line} == {
            "info"
        }


@pytest.mark.parametrize(
    ("variable", "value", "status"),
    [("FRACPRESS_DEVICE", "cuda", 1), ("FRACPRESS_WORKERS", "0", 2)],
)
def test_a_setting_that_cannot_be_met_refuses_to_start(monkeypatch, variable, value, status):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr(server, "configure_logging", lambda *_: None)
    monkeypatch.setattr(server.uvicorn, "run", lambda *_, **__: pytest.fail("it started"))
    monkeypatch.setenv(variable, value)
    find_device.cache_clear()
    assert variable in fracpress_command(*SERVE, status=status).stderr
