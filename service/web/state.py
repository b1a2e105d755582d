"""What the requests of one service share: worker threads behind a bounded queue, and memory."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Self

from starlette.requests import Request

from fracpress.backend.config import make_runtime
from fracpress.backend.runtime import Runtime
from fracpress.jobs.job import Job, Reply, Upload, checkpoint_on
from fracpress.jobs.limits import BusyError, MemoryBudget
from fracpress.jobs.worker import WarmUp
from service.settings import Settings
from service.web.monitoring import Metrics

if TYPE_CHECKING:
    from fracpress.cluster.client import Cluster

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
        self._limits = settings.limits
        self._pool = ThreadPoolExecutor(self.count, thread_name_prefix="worker")
        self._idle = asyncio.Semaphore(self.count)
        self._last_job_seconds = 0.0

    def check_room(self) -> None:
        if self.running + self.queued >= self._capacity:
            retry_seconds = max(1, round(self._last_job_seconds / self.count))
            raise BusyError("Every worker is busy and the queue is full.", retry_seconds)

    async def run(self, job: Job, upload: Upload) -> Reply:
        """If this is cancelled, the job keeps its worker and memory until its next checkpoint."""
        await self._wait_for_worker()
        cancelled = threading.Event()
        # A job on its own gets every thread; its bytes are the same either way.
        threads = max(1, self._runtime.threads // min(self.count, self.running + self.queued))
        runtime = replace(self._runtime, threads=threads, checkpoint=checkpoint_on(cancelled))
        loop = asyncio.get_running_loop()
        outcome = loop.run_in_executor(self._pool, self._work, job, upload, runtime)
        outcome.add_done_callback(self._free_worker)
        try:
            await asyncio.wait([outcome])
            return outcome.result()
        finally:
            cancelled.set()

    async def _wait_for_worker(self) -> None:
        self.check_room()
        self.queued += 1
        try:
            await self._idle.acquire()
        finally:
            self.queued -= 1
        self.running += 1

    def _free_worker(self, outcome: asyncio.Future[Reply]) -> None:
        outcome.exception()  # Or asyncio would log a job that was cancelled as a lost error.
        self.running -= 1
        self._idle.release()

    def _work(self, job: Job, upload: Upload, runtime: Runtime) -> Reply:
        start = time.monotonic()
        with self._budget.reservation() as reservation:

            def reserve(memory_bytes: int) -> None:
                needed = _COPIES_OF_BODY * len(upload.body) + memory_bytes
                # The request's own reservation, which is its body, has to fit beside this one.
                self._budget.check_fits(len(upload.body) + needed)
                reservation.grow_to(needed)

            reserve(0)
            reply = job(upload, replace(self._limits, reserve=reserve, runtime=runtime), runtime)
        self._last_job_seconds = time.monotonic() - start
        return reply


@dataclass(frozen=True)
class Service:
    settings: Settings
    runtime: Runtime
    budget: MemoryBudget
    workers: Workers
    warm_up: WarmUp
    metrics: Metrics
    cluster: "Cluster | None"

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """Raises `DeviceError` if the settings insist on a GPU and none works."""
        runtime = make_runtime(settings.device, settings.threads)
        budget = MemoryBudget(settings.memory_budget)
        workers = Workers(settings, runtime, budget)
        warm_up = WarmUp()
        metrics = Metrics()
        for name, meaning, read in (
            ("ready", "1 once the kernels are compiled", lambda: warm_up.ready),
            ("jobs_running", "Jobs that hold a worker", lambda: workers.running),
            ("jobs_queued", "Jobs that wait for a worker", lambda: workers.queued),
            ("memory_held_bytes", "The part of the memory budget in use", lambda: budget.held),
            ("memory_budget_bytes", "The memory budget", lambda: budget.total),
        ):
            metrics.add_gauge(name, meaning, read)
        return cls(settings, runtime, budget, workers, warm_up, metrics, _cluster(settings))

    async def run(self, job: Job, upload: Upload) -> Reply:
        job = partial(self.cluster.run, job) if self.cluster else job
        return await self.workers.run(job, upload)


def _cluster(settings: Settings) -> "Cluster | None":
    if not settings.scheduler:
        return None
    from fracpress.cluster.client import Cluster

    return Cluster(settings.scheduler)


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service
