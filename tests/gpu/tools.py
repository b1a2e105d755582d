"""What the checks share. `make test-all` makes a tool that the machine lacks a failure."""

import importlib
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

from fracpress.backend.config import select_backend
from fracpress.backend.protocol import CPU, DeviceError
from fracpress.backend.runtime import Runtime
from gpu.backend import cuda_backend
from tests.gpu.stand_in.cupy import StandIn

_EXTRA = "the extra cuda-checks has it"
# The second is subnormal, which a device would flush to zero if we let it.
SCALES = (np.float32(100), np.float32(1e-39))


def same_bits(work, device):
    """`work` takes a runtime, and returns an array or a list of them."""
    here, there = (work(Runtime(backend)) for backend in (CPU, device))
    for expected, found in zip(*(_listed(side) for side in (here, there)), strict=True):
        found = device.fetch(found)
        assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
        assert found.tobytes() == expected.tobytes()


def _listed(result):
    if isinstance(result, list | tuple):
        return [array for part in result for array in _listed(part)]
    return [result]


def stand_in(memory_bytes=None, **keywords):
    """A backend that takes every device path, however small the input."""
    return replace(automatic(memory_bytes, **keywords), prefers_cpu=CPU.prefers_cpu)


def automatic(memory_bytes=None, **keywords):
    """The stand-in as `auto` has it."""
    if not shutil.which("g++"):
        _missing("g++ is needed to run the CUDA kernels on the CPU")
    return cuda_backend(StandIn(**keywords), memory_bytes)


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
