"""What the requests of one service share."""

from dataclasses import dataclass
from typing import Self

from starlette.requests import Request

from fracpress.config import make_runtime
from gpu.runtime import Runtime
from service.settings import Settings
from service.warmup import WarmUp
from service.web.memory import MemoryBudget
from service.web.metrics import Metrics
from service.web.workers import Workers


@dataclass(frozen=True)
class Service:
    settings: Settings
    runtime: Runtime
    budget: MemoryBudget
    workers: Workers
    warm_up: WarmUp
    metrics: Metrics

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """Raises `DeviceError` if the settings insist on a GPU and none works."""
        runtime = make_runtime(settings.device, settings.threads)
        budget = MemoryBudget(settings.memory_budget)
        workers = Workers(settings, runtime, budget)
        warm_up = WarmUp()
        return cls(settings, runtime, budget, workers, warm_up, Metrics(workers, budget, warm_up))


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service
