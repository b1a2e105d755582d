"""Worker threads behind a bounded queue, in two lanes, so that small jobs pass large ones.

A body's length says little of its job. So each job starts in the quick lane, and queues again for
the main one once it asks for much memory or has run for long.
"""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from fracpress.backend.runtime import Runtime
from fracpress.jobs.job import Cancelled, Job, Reply, Upload
from fracpress.jobs.limits import MIB, BusyError, MemoryBudget
from service.settings import Settings

# Taking a form apart copies the body once, and so may reading the file.
_COPIES_OF_BODY = 2
# With a cluster a worker here only waits, so their number has nothing to do with the cores.
_CLUSTER_JOBS = 32
# A photo of a megapixel stays within both.
_QUICK_BYTES, _QUICK_SECONDS = 96 * MIB, 1.0


class _Ticket:
    """What a job's threads and the event loop tell each other."""

    def __init__(self, lane: asyncio.Semaphore, is_main_lane: bool) -> None:
        self.lane: asyncio.Semaphore | None = lane
        self.entered_at = time.monotonic()
        self.leaves_lane = asyncio.Event()
        self.may_run_long = threading.Event()
        self._is_cancelled = False
        self._loop = asyncio.get_running_loop()
        if is_main_lane:
            self.may_run_long.set()

    @property
    def seconds_in_lane(self) -> float:
        return time.monotonic() - self.entered_at

    def checkpoint(self, memory_bytes: int = 0) -> None:
        is_large = memory_bytes > _QUICK_BYTES or self.seconds_in_lane > _QUICK_SECONDS
        if is_large and not self.may_run_long.is_set():
            self._loop.call_soon_threadsafe(self.leaves_lane.set)
            self.may_run_long.wait()
        if self._is_cancelled:
            raise Cancelled

    def cancel(self) -> None:
        self._is_cancelled = True
        self.may_run_long.set()


class Workers:
    def __init__(self, settings: Settings, runtime: Runtime, budget: MemoryBudget) -> None:
        self.count = settings.workers or (_CLUSTER_JOBS if settings.scheduler else settings.threads)
        self.running = 0
        self.queued = 0
        self._capacity = self.count + settings.queue_size
        self._runtime = runtime
        self._budget = budget
        self._limits = settings.limits
        # A job that changes lanes waits in its thread.
        self._pool = ThreadPoolExecutor(self._capacity, thread_name_prefix="worker")
        self._main_lane = asyncio.Semaphore(self.count)
        # A number of workers that was set is a limit on all jobs.
        has_lanes = not (settings.workers or settings.scheduler)
        self._first_lane = asyncio.Semaphore(self.count) if has_lanes else self._main_lane
        self._last_job_seconds = 0.0

    def check_room(self) -> None:
        if self.running + self.queued >= self._capacity:
            retry_seconds = max(1, round(self._last_job_seconds / self.count))
            raise BusyError("Every worker is busy and the queue is full.", retry_seconds)

    async def run(self, job: Job, upload: Upload) -> Reply:
        """If this is cancelled, the job keeps its worker and memory until its next checkpoint."""
        self.check_room()
        await self._enter(self._first_lane)
        ticket = _Ticket(self._first_lane, self._first_lane is self._main_lane)
        # A job on its own gets every thread; its bytes are the same either way.
        threads = max(1, self._runtime.threads // min(self.count, self.running + self.queued))
        runtime = replace(self._runtime, threads=threads, checkpoint=ticket.checkpoint)
        loop = asyncio.get_running_loop()
        outcome = loop.run_in_executor(self._pool, self._work, job, upload, runtime, ticket)
        outcome.add_done_callback(lambda _: self._finish(outcome, ticket))
        try:
            await ticket.leaves_lane.wait()
            if not outcome.done():
                self._leave(ticket)
                await self._enter(self._main_lane)
                ticket.lane, ticket.entered_at = self._main_lane, time.monotonic()
                ticket.may_run_long.set()
            await asyncio.wait([outcome])
            return outcome.result()
        finally:
            ticket.cancel()

    async def _enter(self, lane: asyncio.Semaphore) -> None:
        self.queued += 1
        try:
            await lane.acquire()
        finally:
            self.queued -= 1
        self.running += 1

    def _leave(self, ticket: _Ticket) -> None:
        if ticket.lane:
            self.running -= 1
            ticket.lane.release()
            ticket.lane = None

    def _finish(self, outcome: asyncio.Future[Reply], ticket: _Ticket) -> None:
        outcome.exception()  # Or asyncio would log a job that was cancelled as a lost error.
        self._leave(ticket)
        ticket.leaves_lane.set()

    def _work(self, job: Job, upload: Upload, runtime: Runtime, ticket: _Ticket) -> Reply:
        with self._budget.reservation() as reservation:

            def reserve(memory_bytes: int) -> None:
                needed = _COPIES_OF_BODY * len(upload.body) + memory_bytes
                # The request's own reservation, which is its body, has to fit beside this one.
                self._budget.check_fits(len(upload.body) + needed)
                ticket.checkpoint(needed)
                reservation.grow_to(needed)

            reserve(0)
            reply = job(upload, replace(self._limits, reserve=reserve, runtime=runtime), runtime)
        self._last_job_seconds = ticket.seconds_in_lane
        return reply
