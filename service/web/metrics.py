"""What /metrics reports."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from fracpress.jobs.memory import MemoryBudget
from service.warmup import WarmUp
from service.web.workers import Workers

_SECONDS = (0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 100, 300)


class Metrics:
    def __init__(self, workers: Workers, budget: MemoryBudget, warm_up: WarmUp) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._requests = Counter(
            "fracpress_requests", "Requests answered", ["route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "fracpress_request_seconds",
            "Time from a request's headers to the end of its reply",
            ["route"],
            buckets=_SECONDS,
            registry=registry,
        )
        self._bytes = Counter(
            "fracpress_body_bytes", "Bytes of bodies", ["route", "direction"], registry=registry
        )
        for name, meaning, read in (
            ("ready", "1 once the kernels are compiled", lambda: warm_up.ready),
            ("jobs_running", "Jobs that hold a worker", lambda: workers.running),
            ("jobs_queued", "Jobs that wait for a worker", lambda: workers.queued),
            ("memory_held_bytes", "The part of the memory budget in use", lambda: budget.held),
            ("memory_budget_bytes", "The memory budget", lambda: budget.total),
        ):
            Gauge(f"fracpress_{name}", meaning, registry=registry).set_function(read)

    def count(self, route: str, status: int, seconds: float, bytes_in: int, bytes_out: int) -> None:
        self._requests.labels(route, status).inc()
        self._seconds.labels(route).observe(seconds)
        self._bytes.labels(route, "in").inc(bytes_in)
        self._bytes.labels(route, "out").inc(bytes_out)
