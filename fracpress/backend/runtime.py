"""What one job may use: a backend, some threads, and the time until it is cancelled."""

import functools
import math
import os
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import TypeVar

from fracpress.backend.protocol import (
    CPU,
    Backend,
    DeviceError,
    DeviceMemoryError,
    Workload,
    cpu_instead,
)

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    """The cores that this process may run on, or as many as its container's quota pays for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float:
    """In cores: the least quota of this process's cgroups and their parents, in v1 or v2."""
    quotas = [math.inf]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            names = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
            own = PurePosixPath(path.lstrip("/"))
            for group in (own, *own.parents):
                folder = root / "sys/fs/cgroup" / controllers / group
                with suppress(OSError, ValueError):  # No quota is "max" in v2, and -1 in v1.
                    text = " ".join((folder / name).read_text() for name in names)
                    quota, period = map(int, text.split())
                    quotas += [quota / period] * (quota > 0)
    return min(quotas)


def _warn(reason: str) -> None:
    warnings.warn(f"fracpress used the CPU, because {reason}.", RuntimeWarning, stacklevel=2)


@dataclass(frozen=True)
class Runtime:
    """Handed down through a job. Long loops call `checkpoint`, which raises to stop them."""

    backend: Backend = CPU
    threads: int = 1
    checkpoint: Callable[[], None] = lambda: None
    on_fallback: Callable[[str], None] = _warn

    def attempt(self, work: Callable[["Runtime"], Result], workload: Workload) -> Result:
        """Do a job's `work` where it is best done. If the device fails, say so and use the CPU."""
        if not (device := self.backend.device):
            return work(self)
        if not device.failure:
            if reason := self.backend.prefers_cpu(workload, self.threads):
                return work(replace(self, backend=cpu_instead(reason)))
            with suppress(DeviceError, DeviceMemoryError), device.for_job() as own:
                return work(replace(self, backend=replace(self.backend, device=own)))
        if not (reason := device.failure):
            device.release_memory()
            reason = f"the GPU ran out of memory, of which it may use {device.memory_bytes:,} bytes"
        self.on_fallback(reason)
        return work(replace(self, backend=cpu_instead(reason)))

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Do `work` on each item, in parallel where threads allow; results keep their order."""
        pending = list(items)

        def checked(item: Item) -> Result:
            self.checkpoint()
            return work(item)

        if self.threads == 1 or len(pending) < 2:
            return [checked(item) for item in pending]
        pool = ThreadPoolExecutor(min(self.threads, len(pending)))
        try:
            return list(pool.map(checked, pending))
        finally:
            pool.shutdown(cancel_futures=True)

    def serial(self) -> "Runtime":
        """The runtime for work that is already one item of a `map`."""
        return replace(self, threads=1)


def spans(length: int, size: int) -> list[slice]:
    """Cut `range(length)` into slices of `size`; the last may be shorter."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


class Stopwatch:
    """`stages` and `total` add up, in seconds, over all that it has run."""

    def __init__(self, runtime: Runtime, clock: Callable[[], float] = time.perf_counter) -> None:
        self.stages: dict[str, float] = defaultdict(float)
        self.total = 0.0
        self._runtime = replace(
            runtime.serial(), backend=replace(runtime.backend, watch=self._watch)
        )
        self._clock = clock
        self._depth = 0

    @property
    def share(self) -> float:
        """The part of the time that was spent in stages, which is all that a device can save."""
        return sum(self.stages.values()) / self.total

    def run(self, work: Callable[[Runtime], Result]) -> Result:
        start = self._clock()
        result = work(self._runtime)
        self.total += self._clock() - start
        return result

    @contextmanager
    def _watch(self, stage: str) -> Iterator[None]:
        start = self._clock()
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1
        if not self._depth:
            self.stages[stage] += self._clock() - start
