"""A real service on loopback under overload, compared with the library on the same cores."""

import itertools
import json
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fracpress
from benchmarks.report import Table
from benchmarks.server import Client, Response, ready_service
from fracpress.backend.runtime import usable_cores

SECONDS = 60
CLIENTS = 32
# Half the default, or these clients would all fit in the queue and no 429 would be seen.
QUEUE_SIZE = 16
PHOTOS = 4
SIGNAL_SAMPLES = 20_000
PROBE_PAUSE_SECONDS = 0.05


class Task(NamedTuple):
    """A request, the library call that does the same, and the bytes that both must give."""

    path: str
    body: bytes
    in_library: Callable[[], bytes]
    expected: bytes


class Probes(NamedTuple):
    health_seconds: list[float]
    resident_bytes: list[float]


def run(corpus: Path, seconds: float = SECONDS) -> list[Table]:
    tasks = _tasks(corpus)
    cores = usable_cores()
    settings = {"FRACPRESS_THREADS": str(cores), "FRACPRESS_QUEUE_SIZE": str(QUEUE_SIZE)}
    with ready_service(settings) as port:
        # On both sides of the load, so that a machine that speeds up or slows down favours neither.
        before = _library_rate(tasks, cores, seconds / 6)
        outcomes, rate, probes = _load(tasks, port, seconds)
        library_rate = (before + _library_rate(tasks, cores, seconds / 6)) / 2

    quarters = [np.median(part) / 2**20 for part in np.array_split(probes.resident_bytes, 4)]
    median, slow = 1000 * np.percentile(probes.health_seconds, [50, 99])
    rows = [
        ["200, with the library's bytes", str(outcomes["correct"])],
        ["429, with Retry-After", str(outcomes["refused"])],
        ["Any other outcome", str(outcomes["wrong"])],
        ["Requests per second", f"{rate:.1f}"],
        [f"The library on {cores} threads, calls per second", f"{library_rate:.1f}"],
        ["Throughput against the library's", f"{rate / library_rate:.0%}"],
        ["/health, median", f"{median:.1f} ms"],
        ["/health, 99th percentile", f"{slow:.1f} ms"],
        ["Resident memory by quarter, MiB", ", ".join(f"{part:.0f}" for part in quarters)],
    ]
    return [Table("load", [f"{CLIENTS} clients for {seconds:g} s", "Measured"], rows)]


def _tasks(corpus: Path) -> list[Task]:
    def task(path: str, body: bytes, work: Callable[[bytes], bytes]) -> Task:
        return Task(path, body, partial(work, body), work(body))

    def encode_json(text: bytes) -> bytes:
        return fracpress.encode(json.loads(text)["data"], max_error=0.01, threads=1)

    def encode_file(file: bytes) -> bytes:
        return fracpress.encode(file, threads=1)

    def decode_file(file: bytes) -> bytes:
        return fracpress.decode(file, format="png", threads=1)

    tasks = []
    for seed, photo in enumerate(sorted((corpus / "kodak").glob("*.png"))[:PHOTOS]):
        encoding = task("/encode", photo.read_bytes(), encode_file)
        walk = np.random.default_rng(seed).normal(size=SIGNAL_SAMPLES).cumsum().round(4)
        text = json.dumps({"data": walk.tolist()}).encode()
        tasks += [
            encoding,
            task("/decode", encoding.expected, decode_file),
            task("/encode?max_error=0.01", text, encode_json),
        ]
    return tasks


def _library_rate(tasks: list[Task], threads: int, seconds: float) -> float:
    cycle = itertools.cycle(tasks)
    start = time.monotonic()

    def rate_of_one(_: int) -> float:
        calls = 0
        while time.monotonic() < start + seconds:
            next(cycle).in_library()
            calls += 1
        return calls / (time.monotonic() - start)

    with ThreadPoolExecutor(threads) as pool:
        return sum(pool.map(rate_of_one, range(threads)))


def _load(tasks: list[Task], port: int, seconds: float) -> tuple[Counter[str], float, Probes]:
    cycle = itertools.cycle(tasks)
    start = time.monotonic()
    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(_client, cycle, port, start + seconds) for _ in range(CLIENTS)]
        probes = _probe(port, start + seconds)
        outcomes = [outcome for client in clients for outcome in client.result()]
    in_time = sum(outcome == "correct" and at <= start + seconds for outcome, at in outcomes)
    return Counter(outcome for outcome, _ in outcomes), in_time / seconds, probes


def _client(cycle: Iterator[Task], port: int, until: float) -> list[tuple[str, float]]:
    """Return each outcome with its time. A refused request is sent again, to keep the mix."""
    outcomes = []
    task = next(cycle)
    with closing(Client(port)) as client:
        while time.monotonic() < until:
            response = client.request(task.path, task.body)
            outcomes.append((_classify(response, task), time.monotonic()))
            if response.retry_after:
                time.sleep(int(response.retry_after))
            else:
                task = next(cycle)
    return outcomes


def _classify(response: Response, task: Task) -> str:
    if response.status == 200 and response.body == task.expected:
        return "correct"
    return "refused" if response.status == 429 and response.retry_after else "wrong"


def _probe(port: int, until: float) -> Probes:
    probes = Probes([], [])
    with closing(Client(port)) as client:
        while (start := time.monotonic()) < until:
            if client.request("/health").status != 200:
                raise RuntimeError("/health failed under load.")
            probes.health_seconds.append(time.monotonic() - start)
            if len(probes.health_seconds) % 10 == 1:
                probes.resident_bytes.append(client.metric("process_resident_memory_bytes"))
            time.sleep(PROBE_PAUSE_SECONDS)
    return probes
