import sys
import types

import pytest

from fracpress.backend.config import select_backend
from fracpress.backend.protocol import DeviceError


@pytest.fixture(autouse=True)
def forget_the_choice():
    select_backend.cache_clear()
    yield
    select_backend.cache_clear()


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
