"""What the requests of one service share: worker threads behind a bounded queue, and memory."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

from starlette.requests import Request

from fracpress.backend.config import make_runtime
from fracpress.backend.runtime import Runtime
from fracpress.jobs.job import Job, Reply, Upload
from fracpress.jobs.limits import MemoryBudget
from fracpress.jobs.worker import WarmUp
from service.settings import Settings
from service.web.monitoring import Metrics
from service.web.workers import Workers

if TYPE_CHECKING:
    from fracpress.cluster.client import Cluster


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
