"""A job as a Dask worker runs it, under the worker's own FRACPRESS_* settings."""

import functools
from dataclasses import replace

from distributed import Worker, get_worker

from fracpress.backend.config import make_runtime
from fracpress.errors import FracpressError
from fracpress.jobs.allowance import Allowance
from fracpress.jobs.memory import MemoryBudget
from fracpress.jobs.model import CalledOff, Job, Reply, Upload
from service.settings import Settings
from service.warmup import WarmUp

# Errors that are the input's fault come back as values, or Dask would log each as a failure.
Outcome = Reply | FracpressError | CalledOff

_settings = functools.cache(Settings.load)


def dask_setup(worker: Worker) -> None:
    """Dask calls this in a worker that preloads the module."""
    runtime = make_runtime(_settings().device, _settings().threads)
    if _settings().warm_up:
        WarmUp().start(runtime)


def run_task(job: Job, upload: Upload, allowance: Allowance) -> Outcome:
    settings, worker = _settings(), get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def checkpoint() -> None:
        if task.state == "cancelled":
            raise CalledOff

    threads = max(1, settings.threads // max(1, worker.state.executing_count))
    runtime = replace(make_runtime(settings.device, threads), checkpoint=checkpoint)
    budget = MemoryBudget(settings.memory_budget)
    try:
        return job(upload, replace(allowance, reserve=budget.check_fits, runtime=runtime), runtime)
    except (FracpressError, CalledOff) as error:
        return type(error)(*error.args)  # Without its traceback, which holds the arrays.
