"""What the requests of one service share."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

from starlette.requests import Request

from fracpress.backend.config import make_runtime
from fracpress.backend.runtime import Runtime
from fracpress.jobs.memory import MemoryBudget
from fracpress.jobs.model import Job, Reply, Upload
from service.settings import Settings
from service.warmup import WarmUp
from service.web.metrics import Metrics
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
        metrics = Metrics(workers, budget, warm_up)
        return cls(settings, runtime, budget, workers, warm_up, metrics, _cluster(settings))

    async def run(self, job: Job, upload: Upload) -> Reply:
        return await self.workers.run(
            partial(self.cluster.run, job) if self.cluster else job, upload
        )


def _cluster(settings: Settings) -> "Cluster | None":
    if not settings.scheduler:
        return None
    from fracpress.cluster.client import Cluster

    return Cluster(settings.scheduler)


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service
