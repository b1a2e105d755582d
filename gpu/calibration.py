"""The rule by which `auto` chooses: a job goes to the GPU if one like it was measured faster there.

Time does not follow size smoothly, since a picture of one tile keeps one multiprocessor busy and a
larger one all of them. So each kind of job is timed at sizes a factor of four apart, when it first
comes, and a job goes by the largest of them that it reaches. The times are kept with the kernels.
"""

import hashlib
import json
import platform
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fracpress.backend.kernel_cache import CacheEntry
from fracpress.backend.protocol import CPU, Backend, DeviceError, Workload
from fracpress.backend.runtime import Runtime, usable_cores
from fracpress.version import version

# Each is just past a power of two, where the encoders change their tiles and lanes.
SIDES = (144, 272, 528, 1040, 2064)
# A job that takes the CPU longer than this stands for all larger ones, to keep measuring short.
_LONG_SECONDS = 0.5


class Times(NamedTuple):
    side: int
    cpu: float
    gpu: float


class Calibration:
    def __init__(self, backend: Backend, model: str) -> None:
        self._backend = backend
        self._machine = model, _processor(), usable_cores()
        self._known: dict[tuple[Workload, int], Times] = {}
        self._measuring = threading.Lock()

    def __call__(self, workload: Workload, threads: int) -> str | None:
        """Why the CPU is the better place, if it is."""
        if workload.size < SIDES[0] ** 2:
            return "the input is too small for a GPU to gain"
        # Rounded up, which favours the CPU and leaves few cases to measure.
        threads = min(1 << (threads - 1).bit_length(), usable_cores())
        try:
            for side in (side for side in SIDES if side**2 <= workload.size):
                times = self._times(workload._replace(size=side**2), side, threads)
                if times.cpu > _LONG_SECONDS:
                    break
        except DeviceError as error:
            return str(error)
        if times.gpu < times.cpu:
            return None
        return (
            f"the CPU is faster at such jobs here ({1000 * times.cpu:.1f} ms against "
            f"{1000 * times.gpu:.1f} ms, at {times.side**2:,} samples a channel)"
        )

    def _times(self, workload: Workload, side: int, threads: int) -> Times:
        if (key := (workload, threads)) not in self._known:
            entry = CacheEntry(f"times-{_digest(self._machine, key)}", _digest(version()))
            with suppress(FileNotFoundError):
                self._known[key] = Times(*json.loads(entry.read()))
                return self._known[key]
            # One at a time, or they would slow each other down. No other job waits for it.
            if not self._measuring.acquire(blocking=False):
                raise DeviceError("the GPU's speed is still being measured")
            try:
                self._known[key] = self._measure(workload, side, threads)
            finally:
                self._measuring.release()
            entry.write(json.dumps(self._known[key]).encode())
        return self._known[key]

    def _measure(self, workload: Workload, side: int, threads: int) -> Times:
        from fracpress.round_trips import job_like

        job = job_like(workload)
        runtimes = (Runtime(on, threads, on_fallback=_give_up) for on in (CPU, self._backend))
        return Times(side, *(_seconds(job, runtime) for runtime in runtimes))


def _seconds(job: Callable[[Runtime], object], runtime: Runtime) -> float:
    """Of the second run. The first loads kernels and fills the memory pool."""
    job(runtime)
    start = time.perf_counter()
    job(runtime)
    return time.perf_counter() - start


def _processor() -> str:
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        return next(line for line in lines if line.startswith("model name"))
    return platform.processor()


def _give_up(reason: str) -> None:
    raise DeviceError(reason)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]
