"""The CUDA backend: one GPU, a memory pool of capped size, and a few streams that jobs overlap on.

Each stream has a thread of its own. That keeps its cuBLAS handles and cuFFT plans alive, which
CuPy would make again for every new thread.

Nothing in this package imports CuPy: it is handed in. docs/gpu.md has the rules for kernels.
"""

import gc
import inspect
import os
import re
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from fracpress.backend.protocol import Backend, Device, DeviceError, DeviceMemoryError, Result
from gpu.calibration import Calibration
from gpu.launches import IMPLEMENTATIONS
from gpu.transfers import Store

STREAMS = 8
# The rest is for the CUDA libraries, which allocate outside the pool.
_SHARE_OF_FREE_MEMORY = 0.8
# Larger tiles would gain nothing, and some have a copy on the host.
_LARGEST_TILE = 2**28
# Beside a tile, a stage holds its whole inputs and outputs.
_TILES_IN_CAP = 4
# Each may keep scratch memory from the pool. The searches of a signal use this many.
_FFT_PLANS = 8

# How the runtime, the driver, cuBLAS and cuFFT say that they found no memory.
_NO_MEMORY = re.compile("cudaErrorMemoryAllocation|CUDA_ERROR_OUT_OF_MEMORY|_ALLOC_FAILED")
_FORKED = "this process is a fork of one that uses CUDA (the start method 'spawn' avoids that)"


def cuda_backend(cupy: Any, memory_bytes: int | None = None) -> Backend:
    """CuPy loads NVRTC, cuBLAS and cuFFT at first use, so only using each proves that it works."""
    try:
        gpu = _Gpu(cupy, memory_bytes)
        device = CudaDevice(gpu, gpu.streams[0])
        device.run(lambda: cupy.fft.rfft(cupy.eye(4) @ cupy.eye(4)), wait=True)
    except Exception as error:
        raise DeviceError(f"CuPy cannot run a kernel: {error}") from error
    calibration = Calibration(Backend("cuda", cupy, device), gpu.model)
    return Backend("cuda", cupy, device, prefers_cpu=calibration)


class _Stream:
    def __init__(self, cupy: Any) -> None:
        self.handle = cupy.cuda.Stream(non_blocking=True)
        self.jobs = 0
        self.constants: dict[int, Any] = {}
        self.own = threading.local()

        def start() -> None:
            self.own.is_current = True

        self.thread = ThreadPoolExecutor(1, "gpu", start)


class _Gpu:
    """What all jobs share."""

    def __init__(self, cupy: Any, memory_bytes: int | None) -> None:
        self.cupy, self.process, self.lock = cupy, os.getpid(), threading.Lock()
        self.failure: str | None = None
        # A pool of our own leaves alone an application that also uses CuPy.
        self.pool = cupy.cuda.MemoryPool()
        # So does a thread of our own, on which the device is the first whatever the caller's is.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(self._open, memory_bytes).result()

    def _open(self, memory_bytes: int | None) -> None:
        cupy = self.cupy
        free, _ = cupy.cuda.runtime.memGetInfo()
        self.memory_bytes: int = memory_bytes or max(1, int(free * _SHARE_OF_FREE_MEMORY))
        self.pool.set_limit(size=self.memory_bytes)
        found = cupy.cuda.runtime.getDeviceProperties(0)
        self.model = f"{found['name'].decode()} (sm_{found['major']}{found['minor']})"
        self.streams = [_Stream(cupy) for _ in range(STREAMS)]


class CudaDevice(Device, Store):
    """The GPU by way of one stream."""

    def __init__(self, gpu: _Gpu, stream: _Stream) -> None:
        self.implementations = _IMPLEMENTATIONS
        self.memory_bytes = gpu.memory_bytes
        self.tile_bytes = min(gpu.memory_bytes // _TILES_IN_CAP, _LARGEST_TILE)
        self._gpu, self._stream = gpu, stream
        self._residents: dict[int, Any] = {}

    @property
    def failure(self) -> str | None:
        return self._gpu.failure if os.getpid() == self._gpu.process else _FORKED

    @contextmanager
    def for_job(self) -> Iterator["CudaDevice"]:
        with self._gpu.lock:
            stream = min(self._gpu.streams, key=lambda stream: stream.jobs)
            stream.jobs += 1
        own = CudaDevice(self._gpu, stream)
        try:
            yield own
        finally:
            own._residents.clear()
            with self._gpu.lock:
                stream.jobs -= 1

    def run(self, work: Callable[[], Result], wait: bool = False) -> Result:
        if failure := self.failure:
            raise DeviceError(f"The GPU cannot be used, because {failure}.")
        if getattr(self._stream.own, "is_current", False):
            return work()
        return self._stream.thread.submit(self._on_stream, work, wait).result()

    def resident(self, owner: object, make: Callable[[], Result]) -> Result:
        if (key := id(owner)) not in self._residents:
            self._residents[key] = make()
            weakref.finalize(owner, _forget, weakref.ref(self), key)
        held: Result = self._residents[key]
        return held

    def constant(self, table: object, make: Callable[[], Result]) -> Result:
        """Each stream has its own, so that none reads what another is still uploading."""
        constants = self._stream.constants
        if id(table) not in constants:
            constants[id(table)] = table, make()
        held: Result = constants[id(table)][1]
        return held

    def release_memory(self) -> None:
        gc.collect()
        self.run(self._gpu.pool.free_all_blocks)

    def model(self) -> str:
        return self._gpu.model

    def _on_stream(self, work: Callable[[], Result], wait: bool) -> Result:
        cupy, stream = self._gpu.cupy, self._stream.handle
        try:
            with stream, cupy.cuda.using_allocator(self._gpu.pool.malloc):
                cupy.fft.config.get_plan_cache().set_size(_FFT_PLANS)
                result = work()
                if wait:
                    stream.synchronize()
            return result
        except Exception as error:
            pool_is_full = isinstance(error, cupy.cuda.memory.OutOfMemoryError)
            if pool_is_full or _NO_MEMORY.search(str(error)):
                raise DeviceMemoryError(str(error)) from error
            self._check_context()
            raise

    def _check_context(self) -> None:
        """An error that spoils the context is known by coming back from every later call."""
        try:
            self._stream.handle.synchronize()
        except Exception as error:
            self._gpu.failure = f"an error spoilt the GPU's context until a restart ({error})"
            raise DeviceError(f"The GPU cannot be used, because {self._gpu.failure}.") from error


_IMPLEMENTATIONS = {inspect.unwrap(cpu): cuda for cpu, cuda in IMPLEMENTATIONS.items()}


def _forget(device: "weakref.ref[CudaDevice]", key: int) -> None:
    if alive := device():
        alive._residents.pop(key, None)
