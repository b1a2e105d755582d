"""Converts the files that are not up to date, several at a time."""

import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from rich import progress
from rich.console import Console

from fracpress.backend.config import make_runtime
from fracpress.backend.runtime import Runtime
from fracpress.cli.batch.folders import Folders
from fracpress.cli.batch.journal import Entry
from fracpress.cli.batch.order import Order
from fracpress.cli.failures import cause_of, say
from fracpress.cli.local import compile_notice, local_allowance
from fracpress.errors import FracpressError
from fracpress.jobs.model import FILE_MEDIA_TYPE, Job, Reply, SchedulerError, Upload, checkpoint_on

# Enough that a worker never waits for its next file, and that workers which join get some.
_SPARE_CLUSTER_JOBS = 8


@dataclass
class Tally:
    converted: int = 0
    up_to_date: int = 0
    failed: dict[str, str] = field(default_factory=dict)


class _Crew(NamedTuple):
    job: Job
    runtime: Runtime
    jobs_at_once: int


def run_batch(folders: Folders, order: Order, scheduler: str | None) -> Tally:
    recipes = {name: _recipe(folders, order, name) for name in folders.names()}
    due = {name: how for name, how in recipes.items() if not folders.journal.is_done(name, how)}
    tally = Tally(up_to_date=len(recipes) - len(due))
    with ExitStack() as stack:
        crew = _crew(order.job, scheduler, len(due), stack)
        bar = stack.enter_context(_progress_bar())
        task = bar.add_task("", total=len(recipes), completed=tally.up_to_date)
        pool = ThreadPoolExecutor(crew.jobs_at_once)
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        pending = {pool.submit(_convert, folders, order, crew, name): name for name in due}
        for finished in as_completed(pending):
            name = pending.pop(finished)
            try:
                reply = finished.result()
                result = order.result_name(name, reply.extension)
                folders.store(Entry(name, due[name], result, len(reply.body)), reply.body)
                tally.converted += 1
            except SchedulerError:
                raise
            except (FracpressError, OSError) as error:
                tally.failed[name] = cause_of(error)
                say(f"{name}: {tally.failed[name]}")
            bar.advance(task)
    return tally


def _recipe(folders: Folders, order: Order, name: str) -> str:
    status = (folders.source / name).stat()
    options = (f"{option}={value}" for option, value in order.query)
    verb = "decode" if order.decode else "encode"
    return " ".join([verb, *options, f"size={status.st_size}", f"time={status.st_mtime_ns}"])


def _crew(job: Job, scheduler: str | None, count: int, stack: ExitStack) -> _Crew:
    """Its jobs stop at their next checkpoint once `stack` is closed."""
    called_off = threading.Event()
    if scheduler:
        from fracpress.cluster.client import Cluster

        cluster = stack.enter_context(closing(Cluster(scheduler)))
        if not (capacity := cluster.capacity()):
            say("The cluster has no worker yet. Waiting for one.")
        crew = _Crew(partial(cluster.run, job), Runtime(), 2 * capacity + _SPARE_CLUSTER_JOBS)
    else:
        stack.enter_context(compile_notice())
        runtime = make_runtime()
        at_once = max(1, min(count, runtime.threads))
        crew = _Crew(job, replace(runtime, threads=runtime.threads // at_once), at_once)
    stack.callback(called_off.set)
    return crew._replace(runtime=replace(crew.runtime, checkpoint=checkpoint_on(called_off)))


def _convert(folders: Folders, order: Order, crew: _Crew, name: str) -> Reply:
    upload = Upload((folders.source / name).read_bytes(), FILE_MEDIA_TYPE, order.query)
    return crew.job(upload, local_allowance(), crew.runtime)


def _progress_bar() -> progress.Progress:
    console = Console(stderr=True)
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    return progress.Progress(*columns, console=console, disable=not console.is_terminal)
