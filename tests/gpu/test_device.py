"""Which backend a job gets, and what becomes of it when the device fails."""

import importlib
import multiprocessing
import sys
import threading
import time
import types

import pytest

import fracpress
from fracpress import round_trips
from fracpress.backend import config
from fracpress.backend.config import find_device, select_backend
from fracpress.backend.protocol import DeviceError, Workload
from fracpress.backend.runtime import Runtime
from gpu import calibration
from tests import samples
from tests.gpu import tools
from tests.service.serving import TIMEOUT_SECONDS, serving

PHOTO = samples.photo(24, 24)


@pytest.fixture(autouse=True)
def forget_the_choice():
    find_device.cache_clear()
    yield
    find_device.cache_clear()


@pytest.fixture
def driverless_cupy(monkeypatch):
    def pool():
        raise RuntimeError("CUDA driver version is insufficient")

    cuda = types.SimpleNamespace(MemoryPool=pool)
    monkeypatch.setitem(sys.modules, "cupy", types.SimpleNamespace(cuda=cuda, __spec__=True))
    monkeypatch.setattr("fracpress.backend.config.has_driver", lambda: True)


def test_auto_falls_back_without_cupy_and_says_why(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    backend = select_backend("auto")
    assert backend.name == "cpu"
    assert "not installed" in backend.fallback_reason


def test_auto_falls_back_when_no_kernel_runs(driverless_cupy):
    assert "driver version is insufficient" in select_backend("auto").fallback_reason


def test_auto_does_not_wait_for_cupy_to_load_where_there_is_no_driver(driverless_cupy, monkeypatch):
    monkeypatch.setattr("fracpress.backend.config.has_driver", lambda: False)
    assert select_backend("auto").fallback_reason == "there is no NVIDIA driver"


def test_cuda_is_refused_without_a_device(driverless_cupy):
    with pytest.raises(DeviceError, match=r"FRACPRESS_DEVICE=cuda.*insufficient"):
        select_backend("cuda")


def test_cpu_is_no_fallback(driverless_cupy):
    assert select_backend("cpu").fallback_reason is None


@pytest.mark.parametrize("error", [ImportError, PermissionError, RuntimeError])
def test_auto_falls_back_whatever_importing_cupy_raises(driverless_cupy, monkeypatch, error):
    def fail(name):
        raise error("/home/.cupy")

    monkeypatch.setattr(importlib, "import_module", fail)
    assert select_backend("auto").fallback_reason == "CuPy does not load: /home/.cupy"
    monkeypatch.undo()
    assert where() == ("cpu", "CuPy does not load: /home/.cupy")


@pytest.fixture
def found(monkeypatch):
    """The stand-in, as the device that the library finds."""
    backend = tools.stand_in()
    monkeypatch.setattr(config, "find_device", lambda _: backend)
    return backend


def where(device="auto"):
    reply = fracpress.encode(PHOTO, method="fis", output="json", device=device)
    return reply["backend"], reply["fallback_reason"]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_the_child_of_a_fork_stays_on_the_cpu(found):
    assert where() == ("cuda", None)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        backend, reason = pool.apply_async(where).get(TIMEOUT_SECONDS)
        with pytest.raises(DeviceError, match="fork"):
            pool.apply_async(where, ["cuda"]).get(TIMEOUT_SECONDS)
    assert (backend, "fork" in reason) == ("cpu", True)
    assert where() == ("cuda", None)


def test_after_an_error_that_spoils_the_context_all_jobs_go_to_the_cpu(found):
    with serving(device="auto") as client:
        assert client.get("/health").json()["backend"] == "cuda"
        found.xp.ledger.sticky_error = RuntimeError("cudaErrorIllegalAddress")
        with pytest.warns(RuntimeWarning, match="IllegalAddress"):
            backend, reason = where()
        assert backend == "cpu"
        launches = found.xp.ledger.counts.copy()
        assert where() == ("cpu", reason)
        reply = client.post("/encode", json={"data": PHOTO.tolist(), "method": "fis"}).json()
        for said in (reply, client.get("/health").json()):
            assert (said["backend"], said["fallback_reason"]) == ("cpu", reason)
        assert found.xp.ledger.counts == launches


def test_jobs_overlap_and_each_keeps_to_its_stream(background):
    backend, meeting = tools.stand_in(), threading.Barrier(3, timeout=TIMEOUT_SECONDS)

    def meet():
        meeting.wait()
        return backend.xp.ledger.thread.stream

    def job(runtime):
        return {runtime.backend.device.run(meet) for _ in range(2)}

    jobs = [background(Runtime(backend).attempt, job, Workload("encode", 1)) for _ in range(3)]
    streams = [stream for each in jobs for stream in each.result()]
    assert len(streams) == len(set(streams)) == 3


@pytest.fixture
def clocked(monkeypatch, tmp_path):
    """The jobs of a machine whose cores take 1 us a pixel, and whose GPU always takes 50 ms."""
    now, jobs = [0.0], []

    def job_like(workload):
        def job(runtime):
            jobs.append(workload)
            now[0] += 0.05 if runtime.backend.device else workload.size / 1e6 / runtime.threads

        return job

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(round_trips, "job_like", job_like)
    monkeypatch.setattr(calibration, "usable_cores", lambda: 64)
    monkeypatch.setattr(calibration, "time", types.SimpleNamespace(perf_counter=lambda: now[0]))
    return jobs


@pytest.mark.parametrize(
    ("side", "threads", "expected"),
    [(100, 1, "cpu"), (270, 1, "cpu"), (272, 1, "cuda"), (272, 2, "cpu"), (9000, 64, "cuda")],
)
def test_auto_takes_the_device_where_it_was_measured_faster(clocked, side, threads, expected):
    runtime = Runtime(tools.automatic(), threads, on_fallback=pytest.fail)
    used = runtime.attempt(lambda on: on.backend, Workload("encode", side * side))
    assert (used.name, used.fallback_reason is None) == (expected, expected == "cuda")


def test_a_measurement_is_short_and_is_made_once_on_a_machine(clocked):
    huge = Workload("decode", 10**8)
    assert tools.automatic().prefers_cpu(huge, 1) is None
    assert max(job.size for job in clocked) == 1040**2
    clocked.clear()
    assert tools.automatic().prefers_cpu(huge, 1) is None
    assert not clocked


@pytest.mark.parametrize(
    "workload",
    [Workload("render", 144**2), Workload("decode", 144**2, "signal", "fis")],
    ids=["render", "decode"],
)
def test_real_jobs_are_measured(workload, monkeypatch, tmp_path):
    round_trips.job_like(workload)(Runtime())  # While the compiled kernels can be found.
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    backend = tools.automatic()
    backend.xp.ledger.wait = lambda: time.sleep(0.2)
    assert "the CPU is faster" in backend.prefers_cpu(workload, 1)
