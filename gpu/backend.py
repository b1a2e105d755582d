"""The CUDA backend: one GPU, with a thread that runs its stages in turn and a pool of capped size.

Taking turns is what lets each stage plan for the whole cap. It also keeps one set of cuBLAS
handles and cuFFT plans alive, which CuPy would make again for every new thread.

Nothing in this package imports CuPy: it is handed in. docs/gpu.md has the rules for kernels.
"""

import gc
import inspect
import re
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from fracpress.backend.protocol import Backend, Device, DeviceError, DeviceMemoryError, Result
from gpu.launches import IMPLEMENTATIONS

# The rest is for the CUDA libraries, which allocate outside the pool.
_SHARE_OF_FREE_MEMORY = 0.8
# Larger tiles would gain nothing, and some have a copy on the host.
_LARGEST_TILE = 2**28
# Beside a tile, a stage holds its whole inputs and outputs.
_TILES_IN_CAP = 4
# Each keeps its scratch memory from the pool. One search of a signal uses this many.
_FFT_PLANS = 4

# How the runtime, the driver, cuBLAS and cuFFT say that they found no memory.
_NO_MEMORY = re.compile("cudaErrorMemoryAllocation|CUDA_ERROR_OUT_OF_MEMORY|_ALLOC_FAILED")


def cuda_backend(cupy: Any, memory_bytes: int | None = None) -> Backend:
    """CuPy loads NVRTC, cuBLAS and cuFFT at first use, so only using each proves that it works."""
    try:
        device = CudaDevice(cupy, memory_bytes)
        device.run(lambda: cupy.fft.rfft(cupy.eye(4) @ cupy.eye(4)))
    except Exception as error:
        raise DeviceError(f"CuPy cannot run a kernel: {error}") from error
    return Backend("cuda", cupy, device)


class CudaDevice(Device):
    def __init__(self, cupy: Any, memory_bytes: int | None) -> None:
        self.implementations = {inspect.unwrap(cpu): cuda for cpu, cuda in IMPLEMENTATIONS.items()}
        self._cupy = cupy
        # A pool of our own leaves alone an application that also uses CuPy.
        self._pool = cupy.cuda.MemoryPool()
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="gpu")
        self._inside = threading.local()
        self.memory_bytes = self._thread.submit(self._cap_pool, memory_bytes).result()
        self.tile_bytes = min(self.memory_bytes // _TILES_IN_CAP, _LARGEST_TILE)

    def run(self, work: Callable[[], Result]) -> Result:
        if getattr(self._inside, "stage", False):
            return work()
        return self._thread.submit(self._take_turn, work).result()

    def release_memory(self) -> None:
        gc.collect()
        self.run(self._pool.free_all_blocks)

    def model(self) -> str:
        cupy = self._cupy
        found = self.run(lambda: cupy.cuda.runtime.getDeviceProperties(0))
        return f"{found['name'].decode()} (sm_{found['major']}{found['minor']})"

    def _cap_pool(self, memory_bytes: int | None) -> int:
        free, _ = self._cupy.cuda.runtime.memGetInfo()
        cap = memory_bytes or max(1, int(free * _SHARE_OF_FREE_MEMORY))
        self._pool.set_limit(size=cap)
        self._cupy.fft.config.get_plan_cache().set_size(_FFT_PLANS)
        return cap

    def _take_turn(self, work: Callable[[], Result]) -> Result:
        cupy = self._cupy
        self._inside.stage = True
        try:
            with cupy.cuda.using_allocator(self._pool.malloc):
                result = work()
                cupy.cuda.get_current_stream().synchronize()
            return result
        except Exception as error:
            pool_is_full = isinstance(error, cupy.cuda.memory.OutOfMemoryError)
            if pool_is_full or _NO_MEMORY.search(str(error)):
                raise DeviceMemoryError(str(error)) from error
            raise
