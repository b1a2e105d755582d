"""The limits of one job, and the memory budget that bodies, jobs and unsent replies draw on.

Readers check their limits from a header before they take memory, so that is also where a small
input shows what it expands to, and where the job reserves that much.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

from fracpress.backend.runtime import Runtime
from fracpress.errors import TooLargeError
from fracpress.limits import Limits
from fracpress.samples import SampleFormat

MIB = 2**20

# Estimates of peak memory; benchmarks/suites/reservations.py sets them beside the truth.
_COPIES_OF_SAMPLES = 6
_WORKING_BYTES_PER_SAMPLE = 10
# The tile in hand takes more.
_TILE_SAMPLES, _TILE_BYTES_PER_SAMPLE = 3 * 2**20, 8
_COPIES_OF_JSON = 3
_BYTES_PER_PARSED_VALUE = 150


def _unbudgeted(memory_bytes: int) -> None:
    """The reservation of a job that has the machine to itself."""


@dataclass(frozen=True)
class JobLimits(Limits):
    """A job calls `reserve` with its peak memory, before taking it. That raises if it cannot be."""

    max_json_bytes: float = math.inf
    reserve: Callable[[int], None] = _unbudgeted
    extra_bytes_per_sample: int = 0
    tile_bytes_per_sample: int = _TILE_BYTES_PER_SAMPLE
    held_share: float = 1
    runtime: Runtime | None = None

    def with_extra(self, bytes_per_sample: int) -> Self:
        """The limits of a job that holds more for each sample than coding does."""
        return replace(self, extra_bytes_per_sample=bytes_per_sample)

    def holding(self, share: float) -> Self:
        return replace(self, held_share=share)

    def checkpoint(self) -> None:
        if self.runtime:
            self.runtime.checkpoint()

    def check_count(self, count: int, what: str = "samples") -> None:
        super().check_count(count, what)
        self._reserve_samples(count, itemsize=1)
        if what == "cells":
            self.reserve(_BYTES_PER_PARSED_VALUE * count)

    def check_format(self, fmt: SampleFormat) -> None:
        super().check_format(fmt)
        self._reserve_samples(fmt.size, fmt.dtype.itemsize)

    def check_json_length(self, length: int) -> None:
        if length > self.max_json_bytes:
            raise TooLargeError(
                f"The JSON is longer than the limit of {self.max_json_bytes:,} bytes. "
                "Send a binary file such as .npy, or raise FRACPRESS_MAX_JSON_BYTES."
            )

    def reserve_for_json(self, text: bytes) -> None:
        values = sum(text.count(mark) for mark in b",[{")
        self.reserve(_COPIES_OF_JSON * len(text) + _BYTES_PER_PARSED_VALUE * values)

    def _reserve_samples(self, count: int, itemsize: int) -> None:
        count = math.ceil(count * self.held_share)
        coding = _COPIES_OF_SAMPLES * itemsize + _WORKING_BYTES_PER_SAMPLE
        tile = self.tile_bytes_per_sample * min(count, _TILE_SAMPLES)
        self.reserve(count * (coding + self.extra_bytes_per_sample) + tile)


class BusyError(TooLargeError):
    """There is no room for the request now, though there would be on an idle service.

    It is raised from a check of limits, so it is of the kind that readers let through.
    """

    def __init__(self, cause: str, retry_seconds: int = 1) -> None:
        super().__init__(f"{cause} Try again in {retry_seconds} s.")
        self.retry_seconds = retry_seconds


class MemoryBudget:
    def __init__(self, total: int) -> None:
        self.total = total
        self.held = 0
        self._lock = threading.Lock()

    @contextmanager
    def reservation(self, size: int = 0) -> Iterator["Reservation"]:
        """Start with `size` bytes that are in use already, and so cannot be refused."""
        reservation = Reservation(self, size)
        self._add(size)
        try:
            yield reservation
        finally:
            self._add(-reservation.size)

    def take(self, size: int) -> None:
        with self._lock:
            if self.held + size > self.total:
                raise BusyError("Other requests hold the service's memory budget.")
            self.held += size

    def check_fits(self, size: int) -> None:
        """Refuse for good what not even an idle service has room for."""
        if size > self.total:
            raise TooLargeError(
                f"This request needs about {size / MIB:,.1f} MiB of memory, and the service has "
                f"{self.total / MIB:,.1f} MiB. Split the input, or raise FRACPRESS_MEMORY_BUDGET."
            )

    def _add(self, size: int) -> None:
        with self._lock:
            self.held += size


@dataclass
class Reservation:
    """One holder's part of the budget."""

    budget: MemoryBudget
    size: int

    def grow_to(self, size: int) -> None:
        if size > self.size:
            self.budget.check_fits(size)
            self.budget.take(size - self.size)
            self.size = size
