import json
import logging
import sys
import threading

import pytest

from fracpress.backend.config import find_device
from fracpress.jobs import worker
from fracpress.jobs.logs import JsonLines, TextLines
from fracpress.methods.registry import ALL_METHODS
from service.settings import Settings
from tests.service.serving import detail_of, metric, serving, wait_until


def test_methods_are_those_of_the_registry(client):
    listed = client.get("/methods").json()
    assert [entry["name"] for entry in listed["methods"]] == [each.name for each in ALL_METHODS]
    for entry, method in zip(listed["methods"], ALL_METHODS, strict=True):
        assert entry["options"] == list(method.options)
    assert "max_error" in listed["common_options"]


def test_health_says_why_auto_fell_back_to_the_cpu(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    find_device.cache_clear()
    with serving(device="auto") as client:
        health = client.get("/health").json()
    find_device.cache_clear()
    assert health["backend"] == "cpu"
    assert "CuPy is not installed" in health["fallback_reason"]


def test_the_service_is_ready_once_the_kernels_are_compiled(monkeypatch):
    compiled = threading.Event()
    monkeypatch.setattr(worker, "compile_kernels", lambda *_, **__: compiled.wait())
    with serving(warm_up=True) as client:
        assert "compiling" in detail_of(client.get("/ready"), 503)
        assert client.get("/health").json()["ready"] is False
        assert client.post("/encode", json=[1, 2]).status_code == 200
        compiled.set()
        wait_until(lambda: client.get("/ready").status_code == 200)
        assert metric(client, "ready") == 1


def test_the_service_is_never_ready_if_they_do_not_compile(monkeypatch, caplog):
    monkeypatch.setattr(worker, "compile_kernels", lambda *_, **__: 1 / 0)
    with serving(warm_up=True) as client:
        wait_until(lambda: "did not compile" in detail_of(client.get("/ready"), 503))
    assert "ZeroDivisionError" in caplog.text


def test_a_request_keeps_its_id_if_that_is_plain(client):
    def id_for(client_id):
        return client.get("/health", headers={"X-Request-ID": client_id}).headers["X-Request-ID"]

    assert id_for("trace-1.a") == "trace-1.a"
    assert id_for("<b> c").isalnum()
    assert id_for("") != id_for("")


@pytest.mark.parametrize("formatter", [JsonLines(), TextLines()], ids=["json", "text"])
def test_a_request_is_one_plain_line_in_the_log(client, caplog, formatter):
    with caplog.at_level(logging.INFO, logger="fracpress"):
        client.get("/health")
        reply = client.get("/a%0Ab%1B[2J")
    (record,) = (record for record in caplog.records if record.name == "fracpress")
    line = formatter.format(record)
    assert line.isprintable()
    assert json.dumps("/a\nb\x1b[2J") in line
    assert reply.headers["X-Request-ID"] in line


def test_metrics_count_by_route_and_status():
    with serving() as client:
        reply = client.post("/encode", content=b"[1, 2]")
        for path in ("/a", "/b"):
            client.get(path)
        assert metric(client, "requests_total", route="/encode", status="200") == 1
        assert metric(client, "requests_total", route="other", status="404") == 2
        assert metric(client, "request_seconds_count", route="/encode") == 1
        assert metric(client, "body_bytes_total", route="/encode", direction="in") == 6
        sent = metric(client, "body_bytes_total", route="/encode", direction="out")
        assert sent == len(reply.content)


def test_sizes_may_have_units(monkeypatch):
    monkeypatch.setenv("FRACPRESS_MEMORY_BUDGET", "2GiB")
    assert Settings.load().memory_budget == 2 * 2**30
