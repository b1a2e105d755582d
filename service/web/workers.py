"""Runs jobs on a fixed number of threads, behind a bounded queue and within the memory budget."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from fracpress.backend.runtime import Runtime
from fracpress.jobs.memory import BusyError, MemoryBudget
from fracpress.jobs.model import Job, Reply, Upload, checkpoint_on
from service.settings import Settings

# Taking a form apart copies the body once, and so may reading the file.
_COPIES_OF_BODY = 2
# With a cluster a worker here only waits, so their number has nothing to do with the cores.
_CLUSTER_JOBS = 32


class Workers:
    def __init__(self, settings: Settings, runtime: Runtime, budget: MemoryBudget) -> None:
        self.count = settings.workers or (_CLUSTER_JOBS if settings.scheduler else settings.threads)
        self.running = 0
        self.queued = 0
        self._capacity = self.count + settings.queue_size
        self._runtime = runtime
        self._budget = budget
        self._allowance = settings.allowance
        self._pool = ThreadPoolExecutor(self.count, thread_name_prefix="worker")
        self._idle = asyncio.Semaphore(self.count)
        self._last_job_seconds = 0.0

    def check_room(self) -> None:
        if self.running + self.queued >= self._capacity:
            until_a_place_frees = max(1, round(self._last_job_seconds / self.count))
            raise BusyError("Every worker is busy and the queue is full.", until_a_place_frees)

    async def run(self, job: Job, upload: Upload) -> Reply:
        """If this is cancelled, the job keeps its worker and memory until its next checkpoint."""
        await self._wait_for_worker()
        called_off = threading.Event()
        # A job on its own gets every thread; its bytes are the same either way.
        threads = max(1, self._runtime.threads // min(self.count, self.running + self.queued))
        runtime = replace(self._runtime, threads=threads, checkpoint=checkpoint_on(called_off))
        loop = asyncio.get_running_loop()
        outcome = loop.run_in_executor(self._pool, self._work, job, upload, runtime)
        outcome.add_done_callback(self._free_worker)
        try:
            await asyncio.wait([outcome])
            return outcome.result()
        finally:
            called_off.set()

    async def _wait_for_worker(self) -> None:
        self.check_room()
        self.queued += 1
        try:
            await self._idle.acquire()
        finally:
            self.queued -= 1
        self.running += 1

    def _free_worker(self, outcome: asyncio.Future[Reply]) -> None:
        outcome.exception()  # Or asyncio would log a job that was called off as a lost error.
        self.running -= 1
        self._idle.release()

    def _work(self, job: Job, upload: Upload, runtime: Runtime) -> Reply:
        start = time.monotonic()
        with self._budget.share() as share:

            def reserve(memory_bytes: int) -> None:
                needed = _COPIES_OF_BODY * len(upload.body) + memory_bytes
                # The request's own share, which is its body, has to fit beside this one.
                self._budget.check_fits(len(upload.body) + needed)
                share.grow_to(needed)

            reserve(0)
            reply = job(upload, replace(self._allowance, reserve=reserve, runtime=runtime), runtime)
        self._last_job_seconds = time.monotonic() - start
        return reply
