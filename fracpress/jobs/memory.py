"""The memory budget, which bodies, running jobs and unsent replies all draw on."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from fracpress.errors import TooLargeError
from service.settings import MIB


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
    def share(self, size: int = 0) -> Iterator["Share"]:
        """Start with `size` bytes that are in use already, and so cannot be refused."""
        share = Share(self, size)
        self._add(size)
        try:
            yield share
        finally:
            self._add(-share.size)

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
class Share:
    """One holder's part of the budget."""

    budget: MemoryBudget
    size: int

    def grow_to(self, size: int) -> None:
        if size > self.size:
            self.budget.check_fits(size)
            self.budget.take(size - self.size)
            self.size = size
