"""What a job costs on a cluster's worker, over the same job in the library."""

import functools
import io
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from distributed import Client, LocalCluster
from PIL import Image

import fracpress
from benchmarks.corpus import mosaic, pictures
from benchmarks.report import Table
from fracpress.backend.runtime import Runtime
from fracpress.cluster.client import Cluster
from fracpress.jobs.decode import decode_upload
from fracpress.jobs.encode import encode_upload
from fracpress.jobs.job import Job, Upload
from fracpress.jobs.limits import JobLimits

_ROUNDS, _JOBS_IN_ROUND = 7, 3
_SETTINGS = {"FRACPRESS_THREADS": "1", "FRACPRESS_DEVICE": "cpu", "FRACPRESS_WARM_UP": "false"}


def run(corpus: Path) -> list[Table]:
    photos = {"0.4 MP": pictures(corpus / "kodak")["kodim05"], "3 MP": mosaic(corpus, 1536, 2048)}
    rows = []
    with _worker() as (cluster, clock):
        for size, photo in photos.items():
            Image.fromarray(photo).save(png := io.BytesIO(), "PNG")
            upload, file = png.getvalue(), fracpress.encode(png.getvalue())
            cases: list[tuple[str, Callable[..., object], Job, bytes]] = [
                ("encode a PNG", fracpress.encode, encode_upload, upload),
                (
                    "decode to PNG",
                    functools.partial(fracpress.decode, format="png"),
                    decode_upload,
                    file,
                ),
            ]
            for name, call, job, body in cases:
                here = functools.partial(call, body, threads=1, device="cpu")
                there = functools.partial(cluster.run, job, Upload(body), JobLimits(), Runtime())
                rounds = [
                    (_cost(here, time.process_time), _cost(there, clock)) for _ in range(_ROUNDS)
                ]
                library, worker = map(min, zip(*rounds, strict=True))
                times = (f"{1000 * seconds:.0f} ms" for seconds in (library, worker))
                rows.append([f"{size}, {name}", *times, f"{worker / library:.2f}"])
    return [Table("cluster", ["Job", "Library", "Worker", "Ratio"], rows)]


def _cost(job: Callable[[], object], clock: Callable[[], float]) -> float:
    start = clock()
    for _ in range(_JOBS_IN_ROUND):
        job()
    return (clock() - start) / _JOBS_IN_ROUND


@contextmanager
def _worker() -> Iterator[tuple[Cluster, Callable[[], float]]]:
    """On loopback. The clock is the processor time of the worker's whole process."""
    with LocalCluster(
        n_workers=0,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as local:
        address = local.scheduler_address
        join = ["worker", "--scheduler", address, "--host", "127.0.0.1"]
        with (
            subprocess.Popen(
                [sys.executable, "-m", "fracpress", *join], env=os.environ | _SETTINGS
            ) as node,
            Client(address, set_as_default=False) as client,
            closing(Cluster(address)) as cluster,
        ):
            try:
                client.wait_for_workers(1, timeout=120)
                yield cluster, lambda: sum(client.run(time.process_time).values())
            finally:
                node.terminate()
