"""A real scheduler and two `fracpress worker` processes, all on loopback."""

import os
import signal
import threading
from contextlib import ExitStack, closing
from functools import partial

import pytest
from distributed import Client, LocalCluster

import fracpress
from fracpress.backend import config
from fracpress.backend.runtime import Runtime
from fracpress.cli import batch
from fracpress.cluster import client as cluster_client
from fracpress.cluster.client import Cluster
from fracpress.cluster.node import count_gpus, plan_workers
from fracpress.jobs.job import Cancelled, Upload, checkpoint_on
from fracpress.jobs.limits import JobLimits
from fracpress.jobs.worker import WorkerSettings
from tests import samples
from tests.cli.commands import fracpress_command, python_process
from tests.cluster.gate import gated_encode, waiting_workers
from tests.service.serving import TIMEOUT_SECONDS, add_job, detail_of, serving, wait_until
from tests.service.uploads import png

PHOTOS = [png(samples.photo(24, 24, seed=seed)) for seed in range(6)]


def local_scheduler(port=0):
    # Without a host and a dashboard address, Dask looks up a route to a public address.
    return LocalCluster(
        n_workers=0,
        processes=True,
        host="127.0.0.1",
        scheduler_port=port,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


@pytest.fixture(scope="module")
def expected():
    """Made first, so that the workers find the kernels in the cache."""
    return [fracpress.encode(photo) for photo in PHOTOS]


@pytest.fixture(scope="module")
def scheduler(expected):
    with local_scheduler() as local, ExitStack() as stack:
        join = ("-m", "service", "worker", "--scheduler", local.scheduler_address)
        nodes = [
            stack.enter_context(python_process(*join, "--host", "127.0.0.1", FRACPRESS_THREADS="1"))
            for _ in range(2)
        ]
        yield local.scheduler
        wait_until(lambda: len(local.scheduler.workers) == 2)
        for node in nodes:
            node.terminate()
        for node in nodes:
            node.communicate(timeout=TIMEOUT_SECONDS)
            assert node.returncode == 0
        assert not local.scheduler.workers


@pytest.fixture
def address(scheduler):
    wait_until(lambda: len(scheduler.workers) == 2)
    return scheduler.address


def kill_one_worker_then_open(gate, once_waiting):
    wait_until(lambda: len(waiting_workers(gate)) == once_waiting)
    os.kill(waiting_workers(gate)[0], signal.SIGKILL)
    (gate / "open").touch()


def test_replies_and_errors_are_those_of_a_local_service(address, client):
    def outcome(reply):
        said = reply.content if reply.is_success else reply.json()["detail"]
        return reply.status_code, said, reply.headers.get("Fracpress-Psnr")

    file = client.post("/encode", content=PHOTOS[0]).content
    requests = [
        *(("/encode", PHOTOS[0]), ("/decode", file), ("/inspect", file)),
        *(("/encode?quality=0", PHOTOS[0]), ("/decode", file[:-1]), ("/decode", PHOTOS[0])),
    ]
    with serving(scheduler=address) as front:
        assert front.get("/ready").status_code == 200
        assert front.get("/health").json()["backend"] == "cluster"
        for path, body in requests:
            there, here = (service.post(path, content=body) for service in (front, client))
            assert outcome(there) == outcome(here)


def test_a_job_that_is_cancelled_stops_on_its_worker(address, tmp_path, background):
    cancelled = threading.Event()
    job, runtime = partial(gated_encode, tmp_path), Runtime(checkpoint=checkpoint_on(cancelled))
    with closing(Cluster(address)) as cluster:
        running = background(cluster.run, job, Upload(b""), JobLimits(), runtime)
        wait_until(lambda: waiting_workers(tmp_path))
        cancelled.set()
        assert isinstance(running.exception(), Cancelled)
        wait_until(lambda: not waiting_workers(tmp_path))


def test_a_request_survives_its_worker(address, expected, tmp_path, background):
    with serving(scheduler=address, deadline_seconds=TIMEOUT_SECONDS) as front:
        add_job(front.app, "/gated", partial(gated_encode, tmp_path))
        killing = background(kill_one_worker_then_open, tmp_path, once_waiting=1)
        assert front.post("/gated", content=PHOTOS[0]).content == expected[0]
        killing.result()


def test_a_batch_survives_a_worker(address, expected, tmp_path, monkeypatch, background):
    source, destination = tmp_path / "in", tmp_path / "out"
    source.mkdir()
    for index, photo in enumerate(PHOTOS):
        (source / f"{index}.png").write_bytes(photo)
    monkeypatch.setattr(batch, "encode_upload", partial(gated_encode, tmp_path))
    killing = background(kill_one_worker_then_open, tmp_path, once_waiting=2)
    fracpress_command("batch", source, destination, "--scheduler", address)
    killing.result()
    assert [path.read_bytes() for path in sorted(destination.glob("*.frac"))] == expected


def test_a_service_outlives_its_scheduler_and_finds_the_next(monkeypatch, background):
    monkeypatch.setattr(cluster_client, "_CONNECT_SECONDS", 0.5)
    with local_scheduler() as first, serving(scheduler=first.scheduler_address) as front:
        port = first.scheduler.port
        wait_until(lambda: "no worker" in detail_of(front.get("/ready"), 503))
        waiting = background(front.post, "/encode", json=[1, 2])
        wait_until(lambda: first.scheduler.tasks)
        first.close()
        for reply in (waiting.result(), front.post("/encode", json=[1, 2]), front.get("/ready")):
            assert "does not answer" in detail_of(reply, 503)
        with local_scheduler(port):
            wait_until(lambda: "no worker" in detail_of(front.get("/ready"), 503))


@pytest.mark.parametrize(("visible", "devices"), [("", ["0", "1"]), ("5,GPU-a", ["5", "GPU-a"])])
def test_each_gpu_gets_a_worker_and_its_share_of_the_machine(monkeypatch, visible, devices):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    settings = WorkerSettings(threads=8)
    planned = plan_workers(settings, 2)
    assert [spec.environment["CUDA_VISIBLE_DEVICES"] for spec in planned] == devices
    assert {(spec.jobs, spec.environment["FRACPRESS_THREADS"]) for spec in planned} == {(4, "4")}
    assert plan_workers(settings, 0) == [(8, {})]


def test_the_supervisor_leaves_the_search_for_gpus_to_another_process(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "-1")
    monkeypatch.setattr(config, "find_device", lambda _: pytest.fail("it made a context"))
    assert count_gpus("auto") == 0


def test_a_worker_keeps_freed_memory_for_its_next_job(address):
    with Client(address, set_as_default=False) as connected:
        assert set(connected.run(os.getenv, "MALLOC_TRIM_THRESHOLD_").values()) == {None}
        assert None not in connected.run(os.getenv, "MKL_NUM_THREADS").values()


def test_a_worker_joins_a_scheduler_that_was_restarted():
    with ExitStack() as stack:
        first = stack.enter_context(local_scheduler())
        port, join = first.scheduler.port, ("worker", "--scheduler", first.scheduler_address)
        node = stack.enter_context(python_process("-m", "service", *join, "--host", "127.0.0.1"))
        wait_until(lambda: first.scheduler.running)
        first.close()
        second = stack.enter_context(local_scheduler(port))
        wait_until(lambda: second.scheduler.running)
        node.terminate()
        node.communicate(timeout=TIMEOUT_SECONDS)
        assert node.returncode == 0
