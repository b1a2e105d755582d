import asyncio
import threading

import numpy as np
import pytest

from fracpress.bitstream import container
from fracpress.bitstream.container import Header, Section
from fracpress.jobs import worker
from fracpress.jobs.limits import MIB
from fracpress.methods.registry import METHODS
from service.web import workers
from tests.samples import plain
from tests.service.serving import (
    TIMEOUT_SECONDS,
    Stall,
    add_job,
    detail_of,
    metric,
    serving,
    wait_until,
)
from tests.service.uploads import JSON, png


def stalling(client, memory_bytes=0):
    stall = Stall(memory_bytes)
    add_job(client.app, "/stall", stall)
    return stall


def claiming(shape, section=Section.SEGMENTS, content=b""):
    header = Header(METHODS[0].id, plain(shape), 0)
    return container.write(header, container.pack({section: content}, {}))


def test_a_full_queue_is_a_429_and_what_was_admitted_is_answered(background):
    with serving(workers=1, queue_size=1) as client:
        stall = stalling(client)
        admitted = [background(client.post, "/stall") for _ in range(2)]
        wait_until(lambda: metric(client, "jobs_queued") == 1)

        refused = client.post("/stall")
        assert "queue is full" in detail_of(refused, 429)
        assert int(refused.headers["Retry-After"]) >= 1
        assert metric(client, "jobs_running") == 1
        assert client.get("/health").status_code == 200

        stall.released.set()
        assert [reply.result().status_code for reply in admitted] == [200, 200]
        assert client.post("/stall").status_code == 200


def test_a_job_on_its_own_gets_every_thread_and_others_share(background):
    with serving(threads=4) as client:
        stall = stalling(client)
        first = background(client.post, "/stall")
        wait_until(stall.started.is_set)
        second = background(client.post, "/stall")
        wait_until(lambda: metric(client, "jobs_running") == 2)
        stall.released.set()
        assert (first.result().text, second.result().text) == ("4", "2")


@pytest.mark.parametrize("memory_bytes", [0, 200 * MIB], ids=["long", "large"])
def test_a_small_request_passes_large_jobs_which_take_turns(background, monkeypatch, memory_bytes):
    monkeypatch.setattr(workers, "_QUICK_SECONDS", 60 if memory_bytes else 0.2)
    with serving(threads=1) as client:
        stall = stalling(client, memory_bytes)
        large = [background(client.post, "/stall") for _ in range(3)]
        lanes = client.app.state.service.workers
        wait_until(lambda: (lanes.running, lanes.queued) == (1, 2))
        assert client.post("/inspect", content=claiming((8, 8))).json()["shape"] == [8, 8]
        assert (lanes.running, lanes.queued) == (1, 2)
        stall.released.set()
        assert [reply.result().status_code for reply in large] == [200] * 3
        assert (lanes.running, lanes.queued) == (0, 0)


def test_a_deadline_ends_a_job_that_waits_for_the_main_lane():
    returned = threading.Event()

    def deaf(upload, limits, runtime):
        limits.reserve(200 * MIB)
        returned.wait(TIMEOUT_SECONDS)

    with serving(threads=1, deadline_seconds=0.5) as client:
        add_job(client.app, "/deaf", deaf)
        stall = stalling(client, 200 * MIB)
        try:
            assert [client.post(path).status_code for path in ("/deaf", "/stall")] == [504, 504]
        finally:
            returned.set()
        wait_until(
            lambda: metric(client, "jobs_running") + metric(client, "memory_held_bytes") == 0
        )
        assert not stall.started.is_set()


def test_what_a_small_file_expands_to_counts_against_the_budget(background):
    small_file = png(np.zeros((1000, 1000), np.uint8))
    assert len(small_file) < 5000
    with serving(workers=2, memory_budget=64 * MIB) as client:
        stall = stalling(client, memory_bytes=54 * MIB)
        holder = background(client.post, "/stall")
        wait_until(stall.started.is_set)

        assert client.post("/encode", json=[1, 2, 3]).status_code == 200
        refused = client.post("/encode?lossless=true", content=small_file)
        assert "memory" in detail_of(refused, 429)
        assert "Retry-After" in refused.headers

        stall.released.set()
        assert holder.result().status_code == 200
        assert client.post("/encode?lossless=true", content=small_file).status_code == 200
        assert metric(client, "memory_held_bytes") == 0


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/encode", png(np.zeros((2000, 2000), np.uint8))),
        ("/encode", b'{"data": [' + b"[0]," * 200_000 + b"[0]]}"),
        ("/decode", claiming((2000, 2000))),
        ("/decode", claiming((8, 8), Section.TEXTBOOK, b"[" + b"[0]," * 200_000 + b"[0]]")),
    ],
    ids=["picture", "json", "claimed shape", "packed parameters"],
)
def test_what_the_whole_budget_cannot_hold_is_a_413(path, body):
    with serving(memory_budget=16 * MIB) as client:
        assert "FRACPRESS_MEMORY_BUDGET" in detail_of(client.post(path, content=body), 413)
        assert metric(client, "memory_held_bytes") == 0


def test_a_tiny_file_that_claims_a_huge_shape_is_a_413(client):
    reply = client.post("/decode", content=claiming((10**6, 10**6)))
    assert "FRACPRESS_MAX_SAMPLES" in detail_of(reply, 413)


@pytest.mark.parametrize(
    ("sent", "setting"),
    [
        ({"content": bytes(2001)}, "MAX_BODY_BYTES"),
        ({"files": {"file": bytes(2001)}}, "MAX_BODY_BYTES"),
        ({"json": {"data": [0] * 600}}, "MAX_JSON_BYTES"),
        ({"files": {"file": b'{"data": [' + b"0," * 600 + b"0]}"}}, "MAX_JSON_BYTES"),
        ({"json": {"data": [0] * 101}}, "MAX_SAMPLES"),
    ],
)
def test_a_413_names_its_setting(sent, setting):
    with serving(max_body_bytes=2000, max_json_bytes=1000, max_samples=100) as client:
        assert setting in detail_of(client.post("/encode", **sent), 413)


def test_no_json_is_handed_out_that_decode_would_refuse():
    noise = png(np.random.default_rng(0).integers(0, 256, (40, 40), np.uint8))
    with serving(max_json_bytes=1000) as client:
        reply = client.post("/encode?lossless=true&output=json", content=noise)
        assert "output=binary" in detail_of(reply, 413)


@pytest.mark.parametrize(
    ("headers", "chunks_read"),
    [({}, 21), (JSON, 11), ({"Content-Length": "2001"}, 0)],
)
def test_an_endless_body_is_read_no_further_than_its_limit(headers, chunks_read):
    chunks, replies = [], []

    async def receive():
        chunks.append(b" " * 100)
        return {"type": "http.request", "body": chunks[-1], "more_body": True}

    async def send(message):
        replies.append(message)

    scope = {"type": "http", "method": "POST", "path": "/encode", "query_string": b""}
    scope["headers"] = [(name.lower().encode(), text.encode()) for name, text in headers.items()]
    with serving(max_body_bytes=2000, max_json_bytes=1000) as client:
        asyncio.run(client.app(scope, receive, send))
    assert (replies[0]["status"], len(chunks)) == (413, chunks_read)


def test_the_deadline_is_a_504_and_stops_the_work():
    with serving(deadline_seconds=0.3) as client:
        stall = stalling(client)
        assert "FRACPRESS_DEADLINE_SECONDS" in detail_of(client.post("/stall"), 504)
        wait_until(lambda: metric(client, "jobs_running") == 0)
        assert stall.ended.is_set()
        assert metric(client, "memory_held_bytes") == 0


def test_a_job_keeps_its_worker_and_memory_until_it_has_really_stopped():
    returned = threading.Event()
    with serving(workers=1, deadline_seconds=0.3) as client:
        add_job(client.app, "/deaf", lambda *_: returned.wait(TIMEOUT_SECONDS))
        stall = stalling(client)
        try:
            assert client.post("/deaf", content=b"held").status_code == 504
            assert client.post("/stall").status_code == 504
            assert (metric(client, "jobs_running"), metric(client, "jobs_queued")) == (1, 0)
            assert metric(client, "memory_held_bytes") > 0
        finally:
            returned.set()
        wait_until(lambda: metric(client, "jobs_running") == 0)
        assert not stall.started.is_set()


def test_no_deadline_runs_while_the_kernels_compile(monkeypatch, background):
    compiled = threading.Event()
    monkeypatch.setattr(worker, "compile_kernels", lambda *_, **__: compiled.wait())
    with serving(warm_up=True, deadline_seconds=0.1) as client:
        stall = stalling(client)
        early = background(client.post, "/stall")
        assert not stall.ended.wait(0.4)
        stall.released.set()
        assert early.result().status_code == 200
        compiled.set()
