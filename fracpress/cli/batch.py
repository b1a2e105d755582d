"""`fracpress batch`: converts the files of a folder that are not up to date, several at a time.

A journal beside the results records what each was made from, so that a stopped run can resume.
"""

import json
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePath
from typing import NamedTuple, NoReturn

from rich import progress
from rich.console import Console

from fracpress.backend.config import make_runtime
from fracpress.backend.runtime import Runtime
from fracpress.cli import console
from fracpress.cli.console import cause_of, print_stderr
from fracpress.cli.conversion import local_limits
from fracpress.cli.options import Query
from fracpress.errors import FracpressError, InvalidDataError, InvalidOptionError
from fracpress.jobs.decode import decode_upload
from fracpress.jobs.encode import encode_upload
from fracpress.jobs.job import FILE_MEDIA_TYPE, Job, Reply, SchedulerError, Upload, checkpoint_on
from fracpress.methods.registry import check_options
from fracpress.options import DecodeOptions, EncodeOptions

JOURNAL_NAME = ".fracpress-journal"
# Enough that a worker never waits for its next file, and that workers which join get some.
_SPARE_CLUSTER_JOBS = 8


class BatchSpec(NamedTuple):
    decode: bool
    query: Query

    def check(self) -> None:
        """Refuse a bad option once, and not for every file."""
        if self.decode:
            DecodeOptions.parse(dict(self.query))
        else:
            check_options(EncodeOptions.parse(dict(self.query)))

    def result_name(self, source: str, extension: str) -> str:
        """a.png and a.jpg become a.png.frac and a.jpg.frac, and then a.png and a.jpg.png."""
        if not self.decode:
            return f"{source}.{extension}"
        name = source.removesuffix(PurePath(source).suffix)
        return name if name.lower().endswith(f".{extension}") else f"{name}.{extension}"


class JournalEntry(NamedTuple):
    """Names are relative to their folders. `recipe`, a stored key, is the source's `_stamp`."""

    source: str
    recipe: str
    result: str
    result_bytes: int


class Journal:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = folder / JOURNAL_NAME
        self._by_result: dict[str, JournalEntry] = {}
        self._by_source: dict[str, JournalEntry] = {}
        for line in self._path.read_bytes().splitlines() if self._path.exists() else []:
            with suppress(ValueError, TypeError):  # A crash can cut a line short.
                self._remember(JournalEntry(**json.loads(line)))

    def is_done(self, source: str, stamp: str) -> bool:
        entry = self._by_source.get(source)
        if entry is None or entry.recipe != stamp or self.source_of(entry.result) != source:
            return False
        result = self._folder / entry.result
        return result.is_file() and result.stat().st_size == entry.result_bytes

    def source_of(self, result: str) -> str | None:
        return self._by_result[result].source if result in self._by_result else None

    def add(self, entry: JournalEntry) -> None:
        # The line break comes first, to end a line that was cut short.
        with self._path.open("a") as file:
            file.write("\n" + json.dumps(entry._asdict()))
        self._remember(entry)

    def _remember(self, entry: JournalEntry) -> None:
        self._by_source[entry.source] = self._by_result[entry.result] = entry


class Folders:
    def __init__(self, source: Path, destination: Path, match: str, force: bool) -> None:
        if source.resolve() == destination.resolve():
            raise InvalidOptionError("The destination must be another folder than the source.")
        self.source = source
        self.journal = Journal(destination)
        self._destination = destination
        self._match = match or "*"
        self._force = force

    def names(self) -> list[str]:
        """Every file that matches, but for hidden ones and those in the destination."""
        paths = (path.relative_to(self.source) for path in self._walk())
        names = sorted(path.as_posix() for path in paths if path.match(self._match))
        if not names:
            raise InvalidDataError(f"No file in {self.source} matches {self._match!r}.")
        return names

    def store(self, entry: JournalEntry, content: bytes) -> None:
        path = self._destination / entry.result
        other = self.journal.source_of(entry.result)
        if other and other != entry.source and path.exists() and (self.source / other).exists():
            raise FileExistsError(f"{path} is the result of {other}. Rename one of the two.")
        # It is there already if a run was stopped between the file and its line in the journal.
        if not (path.is_file() and path.read_bytes() == content):
            if not self._force:
                console.check_absent(path)
            path.parent.mkdir(parents=True, exist_ok=True)
            console.write_atomically(path, content)
        self.journal.add(entry)

    def _walk(self) -> Iterator[Path]:
        destination = self._destination.resolve()
        for folder, subfolders, names in os.walk(self.source, onerror=_raise):
            subfolders[:] = [
                name
                for name in subfolders
                if not name.startswith(".") and Path(folder, name).resolve() != destination
            ]
            paths = (Path(folder, name) for name in names if not name.startswith("."))
            yield from filter(Path.is_file, paths)


def _raise(error: OSError) -> NoReturn:
    raise error


@dataclass
class BatchSummary:
    converted: int = 0
    up_to_date: int = 0
    failed: dict[str, str] = field(default_factory=dict)


def run_batch(folders: Folders, spec: BatchSpec, scheduler: str | None) -> BatchSummary:
    stamps = {name: _stamp(folders, spec, name) for name in folders.names()}
    stale = [name for name, stamp in stamps.items() if not folders.journal.is_done(name, stamp)]
    summary = BatchSummary(up_to_date=len(stamps) - len(stale))
    with ExitStack() as stack:
        convert, at_once = _executor(spec, scheduler, len(stale), stack)
        bar = stack.enter_context(_progress_bar())
        task = bar.add_task("", total=len(stamps), completed=summary.up_to_date)
        pool = ThreadPoolExecutor(at_once)
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        pending = {pool.submit(convert, folders.source / name): name for name in stale}
        for finished in as_completed(pending):
            name = pending.pop(finished)
            try:
                reply = finished.result()
                result = spec.result_name(name, reply.extension)
                folders.store(JournalEntry(name, stamps[name], result, len(reply.body)), reply.body)
                summary.converted += 1
                for warning in reply.figures.get("warnings", ()):
                    print_stderr(f"{name}: warning: {warning}")
            except SchedulerError:
                raise
            except (FracpressError, OSError) as error:
                summary.failed[name] = cause_of(error)
                print_stderr(f"{name}: {summary.failed[name]}")
            bar.advance(task)
    return summary


def _stamp(folders: Folders, spec: BatchSpec, name: str) -> str:
    """A text that changes whenever the result would."""
    status = (folders.source / name).stat()
    options = (f"{option}={value}" for option, value in spec.query)
    verb = "decode" if spec.decode else "encode"
    return " ".join([verb, *options, f"size={status.st_size}", f"time={status.st_mtime_ns}"])


def _executor(
    spec: BatchSpec, scheduler: str | None, count: int, stack: ExitStack
) -> tuple[Callable[[Path], Reply], int]:
    """Return what converts a file, and how many may run at once. Closing `stack` cancels them."""
    job: Job = decode_upload if spec.decode else encode_upload
    if scheduler:
        from fracpress.cluster.client import Cluster

        cluster = stack.enter_context(closing(Cluster(scheduler)))
        if not (capacity := cluster.capacity()):
            print_stderr("The cluster has no worker yet. Waiting for one.")
        job, runtime = partial(cluster.run, job), Runtime()
        at_once = 2 * capacity + _SPARE_CLUSTER_JOBS
    else:
        runtime = make_runtime()
        at_once = max(1, min(count, runtime.threads))
        runtime = replace(runtime, threads=runtime.threads // at_once)
    cancelled = threading.Event()
    stack.callback(cancelled.set)
    runtime = replace(runtime, checkpoint=checkpoint_on(cancelled))

    def convert(path: Path) -> Reply:
        return job(Upload(path.read_bytes(), FILE_MEDIA_TYPE, spec.query), local_limits(), runtime)

    return convert, at_once


def _progress_bar() -> progress.Progress:
    stderr = Console(stderr=True)
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    return progress.Progress(*columns, console=stderr, disable=not stderr.is_terminal)
