"""Work is tiled to the cap on device memory. What still does not fit goes to the CPU, openly."""

import sys

import numpy as np
import pytest

import fracpress
from fracpress.backend import config
from fracpress.backend.protocol import CPU, Workload
from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidOptionError
from tests import samples
from tests.cli.commands import fracpress_command
from tests.gpu import tools
from tests.service.serving import serving

PHOTO = samples.photo(48, 64)
LIFSM = {"method": "lifsm", "quality": 60}
TOO_LITTLE = 2**14
REASON = "the GPU ran out of memory, of which it may use 16,384 bytes"


def use(device, monkeypatch):
    monkeypatch.setattr(config, "select_backend", lambda name, _: CPU if name == "cpu" else device)
    monkeypatch.setenv("FRACPRESS_DEVICE", "auto")


@pytest.fixture
def small_device(make_device, monkeypatch):
    use(make_device(TOO_LITTLE), monkeypatch)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("method", "side"), [("lifsw", 176), ("lifsm", 112)])
def test_tiles_keep_work_within_a_cap_that_it_would_pass(method, side, monkeypatch):
    """Of lifsw, it is the restoration that takes most."""
    photo, cap, peaks = samples.photo(side, side, 1), 4 * 2**20, []
    options = {"method": method, "quality": 60, "effort": "max"}
    for device in (tools.stand_in(), tools.stand_in(cap)):
        use(device, monkeypatch)
        file = fracpress.encode(photo, device="cpu" if method == "lifsw" else "auto", **options)
        np.testing.assert_array_equal(fracpress.decode(file), fracpress.decode(file, device="cpu"))
        peaks.append(device.xp.ledger.peak)
    assert peaks[0] > cap >= peaks[1]


def test_the_library_says_that_it_fell_back(small_device):
    with pytest.warns(RuntimeWarning, match=REASON):
        reply = fracpress.encode(PHOTO, output="json", **LIFSM)
    on_cpu = fracpress.encode(PHOTO, output="json", device="cpu", **LIFSM)
    assert on_cpu["fallback_reason"] is None
    assert reply == on_cpu | {"fallback_reason": REASON}
    with pytest.warns(RuntimeWarning, match=REASON):
        decoded = fracpress.decode(reply)
    np.testing.assert_array_equal(decoded, fracpress.decode(reply, device="cpu"))


def test_the_service_says_that_it_fell_back(small_device):
    halves = [{"scale": 0.5, "offset": offset} for offset in (0, 0.5)]
    with serving(device="auto") as client:
        document = client.post("/encode", json={"data": PHOTO.tolist(), **LIFSM})
        file = client.post("/encode?output=binary", json={"data": PHOTO.tolist(), **LIFSM})
        replies = [
            *(document, file, client.post("/decode", content=file.content)),
            client.post("/decode", json=document.json()),
            client.post("/render", json={"type": "ifs", "maps": halves, "size": 2048}),
        ]
        fitting = client.post("/encode", json={"data": [1, 2, 4, 8] * 4, "method": "lifsw"})
    assert (document.json()["backend"], document.json()["fallback_reason"]) == ("cpu", REASON)
    for reply in replies:
        assert reply.status_code == 200, reply.text
        assert reply.headers["Fracpress-Backend"] == "cpu"
        assert reply.headers["Fracpress-Fallback-Reason"] == REASON
    assert (fitting.json()["backend"], fitting.json()["fallback_reason"]) == ("cuda", None)


def test_a_command_says_that_it_fell_back(small_device, tmp_path):
    np.save(tmp_path / "photo.npy", PHOTO)
    assert REASON in fracpress_command("encode", tmp_path / "photo.npy", "--method=lifsm").stderr


@pytest.mark.parametrize(
    "message",
    ["CUBLAS_STATUS_ALLOC_FAILED", "CUFFT_ALLOC_FAILED", "cudaErrorMemoryAllocation: ..."],
)
def test_a_library_that_finds_no_memory_counts_too_but_no_other_error_does(message):
    def failing(message):
        def fail():
            raise RuntimeError(message)

        return lambda on: on.backend.device.run(fail) if on.backend.device else "on the CPU"

    runtime = Runtime(tools.stand_in(), on_fallback=lambda _: None)
    assert runtime.attempt(failing(message), Workload("encode", 1)) == "on the CPU"
    with pytest.raises(RuntimeError, match="Invalid"):
        runtime.attempt(failing("cudaErrorInvalidValue"), Workload("encode", 1))


def test_the_cap_is_a_setting(monkeypatch):
    cupy = tools.StandIn()
    cupy.__spec__ = True  # `find_spec` asks a loaded module for it.
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    monkeypatch.setattr(config, "has_driver", lambda: True)
    monkeypatch.setattr(config, "find_device", config.find_device.__wrapped__)
    monkeypatch.setenv("FRACPRESS_DEVICE_MEMORY", "64MiB")
    assert config.make_runtime("cuda").backend.xp.ledger.limit == 2**26
    for wrong in ("much", "100"):
        monkeypatch.setenv("FRACPRESS_DEVICE_MEMORY", wrong)
        with pytest.raises(InvalidOptionError, match="FRACPRESS_DEVICE_MEMORY"):
            config.make_runtime("cuda")
