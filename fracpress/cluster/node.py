"""The Dask workers of one machine: one for each GPU, or else one for all its cores.

A worker runs each job under its own FRACPRESS_* settings.
"""

import asyncio
import functools
import os
import signal
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from typing import NamedTuple

from distributed import Nanny, Worker, get_worker

from fracpress.backend.config import make_runtime, select_backend
from fracpress.backend.protocol import Backend
from fracpress.errors import FracpressError
from fracpress.jobs.job import Cancelled, Job, Reply, Upload
from fracpress.jobs.limits import JobLimits, MemoryBudget
from fracpress.jobs.worker import WarmUp, WorkerSettings, usable_memory

# Errors that are the input's fault come back as values, or Dask would log each as a failure.
Outcome = Reply | FracpressError | Cancelled

_settings = functools.cache(WorkerSettings.load)


class WorkerSpec(NamedTuple):
    """One worker: how many jobs it runs at once, and the variables that set it apart."""

    jobs: int
    environment: dict[str, str]


def plan_workers(settings: WorkerSettings, backend: Backend) -> list[WorkerSpec]:
    if not backend.on_device:
        return [WorkerSpec(settings.workers or settings.threads, {})]
    count = backend.xp.cuda.runtime.getDeviceCount()
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    devices = visible.split(",")[:count] if visible else map(str, range(count))
    common = {
        "FRACPRESS_DEVICE": "cuda",
        "FRACPRESS_THREADS": str(max(1, settings.threads // count)),
        "FRACPRESS_MEMORY_BUDGET": str(settings.memory_budget // count),
    }
    return [
        WorkerSpec(settings.workers or 1, common | {"CUDA_VISIBLE_DEVICES": one}) for one in devices
    ]


def run_node(settings: WorkerSettings, scheduler: str, host: str | None) -> None:
    """Keep the workers alive until SIGTERM, Ctrl+C or the scheduler's end."""
    with suppress(asyncio.CancelledError):
        asyncio.run(
            _supervise(plan_workers(settings, select_backend(settings.device)), scheduler, host)
        )


async def _supervise(planned: list[WorkerSpec], scheduler: str, host: str | None) -> None:
    supervising = asyncio.current_task()
    assert supervising is not None
    with suppress(NotImplementedError):  # On Windows.
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, supervising.cancel)
    async with AsyncExitStack() as stack:
        nannies = [
            Nanny(
                scheduler,
                host=host,
                nthreads=spec.jobs,
                env=spec.environment,
                memory_limit=usable_memory() // len(planned),
                preload=[__name__],
                dashboard_address="127.0.0.1:0",
            )
            for spec in planned
        ]
        for nanny in nannies:
            await stack.enter_async_context(nanny)
        await asyncio.gather(*(nanny.finished() for nanny in nannies))


def dask_setup(worker: Worker) -> None:
    """Dask calls this in a worker that preloads the module."""
    runtime = make_runtime(_settings().device, _settings().threads)
    if _settings().warm_up:
        WarmUp().start(runtime)


def run_task(job: Job, upload: Upload, limits: JobLimits) -> Outcome:
    settings, worker = _settings(), get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def checkpoint() -> None:
        if task.state == "cancelled":
            raise Cancelled

    threads = max(1, settings.threads // max(1, worker.state.executing_count))
    runtime = replace(make_runtime(settings.device, threads), checkpoint=checkpoint)
    budget = MemoryBudget(settings.memory_budget)
    try:
        return job(upload, replace(limits, reserve=budget.check_fits, runtime=runtime), runtime)
    except (FracpressError, Cancelled) as error:
        return type(error)(*error.args)  # Without its traceback, which holds the arrays.
