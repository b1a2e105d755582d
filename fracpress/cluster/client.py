"""Hands jobs to a Dask scheduler, which runs one again if its worker dies."""

import asyncio
import threading
import uuid
from concurrent import futures
from dataclasses import replace
from functools import partial

import dask
from distributed import Client, Future, KilledWorker
from distributed.client import ClosedClientError

from fracpress.backend.runtime import Runtime
from fracpress.cluster.node import Outcome, run_task
from fracpress.jobs.job import Job, Reply, SchedulerError, UnavailableError, Upload
from fracpress.jobs.limits import JobLimits

_CONNECT_SECONDS = 5
_CHECKPOINT_SECONDS = 0.1

# An upload travels inside its task on purpose: there the scheduler keeps it, whoever dies.
dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"})


class Cluster:
    """Connects at first use, and again after the scheduler was lost. Any thread may call it."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._client: Client | None = None
        self._lock = threading.Lock()

    def capacity(self) -> int:
        """How many jobs the workers that are connected now can run at once."""
        try:
            return sum(self._connected().nthreads().values())
        except OSError as error:
            raise self._lost() from error

    def run(self, job: Job, upload: Upload, limits: JobLimits, runtime: Runtime) -> Reply:
        """Do what `job` would, elsewhere. `runtime` lends only its checkpoint."""
        # The memory is taken on the worker, which has its own budget.
        detached = replace(limits, reserve=JobLimits().reserve, runtime=None)
        task = partial(run_task, job, upload, detached)
        try:
            outcome = _wait(self._connected().submit(task, key=f"job-{uuid.uuid4().hex}"), runtime)
        except KilledWorker as error:
            raise UnavailableError(
                "Every worker that took this job died. Their logs may say why."
            ) from error
        except (OSError, ClosedClientError, futures.CancelledError) as error:
            raise self._lost() from error
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    def close(self) -> None:
        if self._client:
            self._client.close()

    def _connected(self) -> Client:
        with self._lock:
            if self._client is None or self._client.status == "closed":
                try:
                    self._client = Client(
                        self.address, timeout=_CONNECT_SECONDS, set_as_default=False
                    )
                except ValueError as error:
                    raise SchedulerError(
                        f"{self.address!r} is no scheduler's address, such as tcp://HOST:8786."
                    ) from error
            if self._client.status != "running":
                raise self._lost()
            return self._client

    def _lost(self) -> SchedulerError:
        return SchedulerError(f"The scheduler at {self.address} does not answer.")


def _wait(task: "Future[Outcome]", runtime: Runtime) -> Outcome:
    """`task.result(timeout)` would drop a long reply in mid-transfer at every timeout."""

    async def fetch() -> Outcome:
        outcome: Outcome = await task
        return outcome

    fetching = asyncio.run_coroutine_threadsafe(fetch(), task.client.loop.asyncio_loop)
    try:
        while not futures.wait([fetching], _CHECKPOINT_SECONDS).done:
            runtime.checkpoint()
        return fetching.result()
    finally:
        fetching.cancel()
        task.release()
