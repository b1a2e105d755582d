"""The limits of one job, among them the memory that it may take.

Readers check their limits from a header before they take memory, so that is also where a small
input shows what it expands to, and where the job reserves that much.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from fracpress.backend.runtime import Runtime
from fracpress.errors import TooLargeError
from fracpress.limits import Limits
from fracpress.samples import SampleFormat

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
class Allowance(Limits):
    """A job calls `reserve` with its peak memory, before taking it. That raises if it cannot be."""

    max_json_bytes: float = math.inf
    reserve: Callable[[int], None] = _unbudgeted
    extra_bytes_per_sample: int = 0
    runtime: Runtime | None = None

    def with_extra(self, bytes_per_sample: int) -> Self:
        """The allowance of a job that holds more for each sample than coding does."""
        return replace(self, extra_bytes_per_sample=bytes_per_sample)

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
        coding = _COPIES_OF_SAMPLES * itemsize + _WORKING_BYTES_PER_SAMPLE
        tile = _TILE_BYTES_PER_SAMPLE * min(count, _TILE_SAMPLES)
        self.reserve(count * (coding + self.extra_bytes_per_sample) + tile)
