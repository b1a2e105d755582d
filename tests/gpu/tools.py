"""What the checks need of the machine. `make test-all` makes a missing tool a failure."""

import importlib
import os
import shutil
from dataclasses import replace

import pytest

from fracpress.backend.config import select_backend
from fracpress.backend.protocol import CPU, DeviceError
from gpu.backend import cuda_backend
from tests.gpu.stand_in.cupy import StandIn

_EXTRA = "the extra cuda-checks has it"


def stand_in(memory_bytes=None, edit=str):
    """A backend that takes every device path, however small the input."""
    return replace(automatic(memory_bytes, edit), prefers_cpu=CPU.prefers_cpu)


def automatic(memory_bytes=None, edit=str):
    """The stand-in as `auto` has it."""
    if not shutil.which("g++"):
        _missing("g++ is needed to run the CUDA kernels on the CPU")
    return cuda_backend(StandIn(edit), memory_bytes)


def real_device(memory_bytes=None):
    try:
        return select_backend("cuda", memory_bytes)
    except DeviceError as error:
        pytest.skip(f"no GPU works: {error}")


def real_cupy():
    try:
        return importlib.import_module("cupy")
    except ImportError:
        _missing(f"CuPy is not installed; {_EXTRA}")


def nvrtc():
    """CuPy's binding, which needs no driver."""
    binding = real_cupy().cuda.nvrtc
    try:
        binding.getVersion()
    except Exception:
        _missing(f"NVRTC is not installed; {_EXTRA}")
    return binding


def _missing(reason):
    (pytest.fail if os.environ.get("FRACPRESS_NEED_CUDA_TOOLS") else pytest.skip)(reason)
