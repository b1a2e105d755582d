"""The runtime of a job, from its arguments or the environment, and the search for a device."""

import ctypes
import functools
import importlib.util
import os
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import cast, get_args

import numpy as np
from pydantic import ByteSize, TypeAdapter, ValidationError

from fracpress.backend.protocol import CPU, Backend, DeviceChoice, DeviceError, cpu_instead
from fracpress.backend.runtime import Runtime, usable_cores
from fracpress.errors import InvalidOptionError

_MIN_DEVICE_MEMORY = 2**20
_MAX_HEAP_BLOCK = 31 * 2**20


def make_runtime(device: str | None = None, threads: int | None = None) -> Runtime:
    """What is left out comes from FRACPRESS_DEVICE and FRACPRESS_THREADS."""
    device = device or os.environ.get("FRACPRESS_DEVICE") or "auto"
    if device not in get_args(DeviceChoice):
        raise InvalidOptionError(f"The device must be auto, cpu or cuda, not {device!r}.")
    count = os.environ.get("FRACPRESS_THREADS") or usable_cores() if threads is None else threads
    if not str(count).isdecimal() or int(count) < 1:
        raise InvalidOptionError(f"The number of threads must be 1 or more, not {count!r}.")
    _raise_malloc_thresholds()
    return Runtime(select_backend(cast(DeviceChoice, device), device_memory()), int(count))


def select_backend(choice: DeviceChoice, memory_bytes: int | None = None) -> Backend:
    """Return the backend for `choice`: `auto` falls back to the CPU, `cuda` raises instead."""
    if choice == "cpu":
        return CPU
    backend = find_device(memory_bytes).as_it_stands()
    if choice == "auto":
        return backend
    if not backend.device:
        raise DeviceError(
            f"FRACPRESS_DEVICE=cuda, but {backend.fallback_reason}. Use auto or cpu to run "
            "without a GPU."
        )
    return replace(backend, prefers_cpu=CPU.prefers_cpu)


@functools.cache
def find_device(memory_bytes: int | None) -> Backend:
    """The CUDA backend, or else the CPU with the reason."""
    if importlib.util.find_spec("cupy") is None:
        reason = "CuPy is not installed (the extras cuda12 and cuda13 add it)"
        return replace(CPU, fallback_reason=reason)
    if not has_driver():  # Asked first, since importing CuPy takes longer than a small job.
        return replace(CPU, fallback_reason="there is no NVIDIA driver")
    try:
        return _cuda_backend(memory_bytes)
    except DeviceError as error:
        return cpu_instead(str(error))


def has_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def _cuda_backend(memory_bytes: int | None) -> Backend:
    if hidden := hidden_by_host("gpu"):
        raise DeviceError(hidden)
    cache = os.environ.get("CUPY_CACHE_DIR", "")
    if cache and Path(cache).is_dir() and not os.access(cache, os.W_OK):  # A read-only container.
        os.environ.setdefault("CUPY_CACHE_IN_MEMORY", "1")
    try:
        cupy = importlib.import_module("cupy")
    except Exception as error:
        raise DeviceError(f"CuPy does not load: {error}") from error
    from gpu.backend import cuda_backend

    return cuda_backend(cupy, memory_bytes)


def hidden_by_host(package: str) -> str | None:
    """Why one of our top-level packages cannot be imported, if an application's module hides it.

    They have no `__init__.py`, so they give way to any module of their name, which is not run.
    """
    found = importlib.util.find_spec(package)
    origin = found and found.origin
    return f"{origin} hides fracpress's package {package!r}" if origin else None


def device_memory() -> int | None:
    """FRACPRESS_DEVICE_MEMORY in bytes, if it is set."""
    if not (text := os.environ.get("FRACPRESS_DEVICE_MEMORY")):
        return None
    with suppress(ValidationError):
        if (size := TypeAdapter(ByteSize).validate_python(text)) >= _MIN_DEVICE_MEMORY:
            return int(size)
    raise InvalidOptionError(
        f"FRACPRESS_DEVICE_MEMORY must be a size of 1MiB or more, such as 4GiB, not {text!r}."
    )


@functools.cache
def _raise_malloc_thresholds() -> None:
    """glibc keeps freed memory for reuse only up to twice the largest block that it has freed.

    Without this one, each tile would fault its pages in anew, for a quarter of the time.
    """
    np.empty(_MAX_HEAP_BLOCK, np.uint8)
