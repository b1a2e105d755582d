"""Times the stages of a job that runs on one thread."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from gpu.runtime import Runtime

Result = TypeVar("Result")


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
