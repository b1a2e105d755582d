"""The Dask workers of one machine: one for each GPU, or else one for all its cores.

A worker runs each job under its own FRACPRESS_* settings.
"""

import asyncio
import functools
import logging
import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import dask
from distributed import Nanny, Worker, get_worker

from fracpress.backend.config import make_runtime, select_backend
from fracpress.backend.protocol import DeviceChoice
from fracpress.errors import FracpressError
from fracpress.jobs.job import Cancelled, Job, Reply, Upload
from fracpress.jobs.limits import JobLimits, MemoryBudget
from fracpress.jobs.logs import log
from fracpress.jobs.worker import WarmUp, WorkerSettings, usable_memory

# Errors that are the input's fault come back as values, or Dask would log each as a failure.
Outcome = Reply | FracpressError | Cancelled

_REJOIN_SECONDS = 2
_DASK_SETTINGS = {
    # With Dask's threshold, glibc gives back and faults in each tile's memory, at twice the time.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # It would take the interpreter's lock a hundred times a second, for a dashboard that is off.
    "distributed.worker.profile.enabled": False,
}

_settings = functools.cache(WorkerSettings.load)


class WorkerSpec(NamedTuple):
    """One worker: how many jobs it runs at once, and the variables that set it apart."""

    jobs: int
    environment: dict[str, str]


def plan_workers(settings: WorkerSettings, gpus: int) -> list[WorkerSpec]:
    """Beside a GPU too a worker takes a job for each core, since most methods need one."""
    if not gpus:
        return [WorkerSpec(settings.workers or settings.threads, {})]
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    devices = visible.split(",")[:gpus] if visible else map(str, range(gpus))
    threads = max(1, settings.threads // gpus)
    common = {
        "FRACPRESS_THREADS": str(threads),
        "FRACPRESS_MEMORY_BUDGET": str(settings.memory_budget // gpus),
    }
    jobs = settings.workers or threads
    return [WorkerSpec(jobs, common | {"CUDA_VISIBLE_DEVICES": one}) for one in devices]


def count_gpus(choice: DeviceChoice) -> int:
    """In a process of its own, since a CUDA context keeps its device memory until that ends."""
    if choice == "cpu":
        return 0
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_count_gpus_here, choice).result()


def _count_gpus_here(choice: DeviceChoice) -> int:
    backend = select_backend(choice)
    return int(backend.xp.cuda.runtime.getDeviceCount()) if backend.on_device else 0


def run_node(settings: WorkerSettings, scheduler: str, host: str | None) -> None:
    """Keep the workers alive until SIGTERM or Ctrl+C."""
    planned = plan_workers(settings, count_gpus(settings.device))
    with suppress(asyncio.CancelledError), dask.config.set(_DASK_SETTINGS):
        asyncio.run(_supervise(planned, scheduler, host))


async def _supervise(planned: list[WorkerSpec], scheduler: str, host: str | None) -> None:
    supervising = asyncio.current_task()
    assert supervising is not None
    with suppress(NotImplementedError):  # On Windows.
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, supervising.cancel)

    async def keep_serving(spec: WorkerSpec) -> None:
        while True:
            try:
                async with Nanny(
                    scheduler,
                    host=host,
                    nthreads=spec.jobs,
                    env=spec.environment,
                    memory_limit=usable_memory() // len(planned),
                    preload=[__name__],
                    dashboard_address="127.0.0.1:0",
                ) as nanny:
                    await nanny.finished()
                cause = "it has gone"
            except (OSError, RuntimeError) as error:
                cause = str(error.__cause__ or error)
            log(f"Trying to join the scheduler at {scheduler} again: {cause}", logging.WARNING)
            await asyncio.sleep(_REJOIN_SECONDS)

    await asyncio.gather(*map(keep_serving, planned))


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
