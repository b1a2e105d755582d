"""What one job may use: a backend, some threads, and the time until it is cancelled."""

import os
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from fracpress.backend.protocol import CPU, Backend, DeviceMemoryError

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _warn(reason: str) -> None:
    warnings.warn(f"fracpress used the CPU, because {reason}.", RuntimeWarning, stacklevel=2)


@dataclass(frozen=True)
class Runtime:
    """Handed down through a job. Long loops call `checkpoint`, which raises to stop them."""

    backend: Backend = CPU
    threads: int = 1
    checkpoint: Callable[[], None] = lambda: None
    on_fallback: Callable[[str], None] = _warn

    def attempt(self, work: Callable[["Runtime"], Result]) -> Result:
        """Do `work`. If the device runs out of memory, say so and start it again on the CPU."""
        if not (device := self.backend.device):
            return work(self)
        with suppress(DeviceMemoryError):
            return work(self)
        device.release_memory()
        reason = f"the GPU ran out of memory, of which it may use {device.memory_bytes:,} bytes"
        self.on_fallback(reason)
        return work(replace(self, backend=replace(CPU, fallback_reason=reason)))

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
