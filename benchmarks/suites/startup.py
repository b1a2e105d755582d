"""What a command and the service cost from a new process, with the kernels cached and without."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.report import PICTURES, ROOT, Table
from benchmarks.server import PROCESSOR_SECONDS, Client, listening_service, wait_until_ready

REPEATS = 12
PHOTO_SIZE = (384, 256)
FIRST_RELEASE = "0f5a279"
# Each poll takes a little of the processor time that is measured.
COMPILE_POLL_SECONDS = 0.5

Variables = Mapping[str, str]


def run(corpus: Path) -> list[Table]:
    with tempfile.TemporaryDirectory() as name:
        folder, release = Path(name), Path(name, "release")
        _check_out(FIRST_RELEASE, release)
        variables = _empty_caches(folder / "caches")
        own = first_start(ROOT, variables)
        released = first_start(release, _empty_caches(release / "caches"))
        photo = folder / "photo.png"
        Image.open(corpus / "kodak" / "kodim23.png").resize(PHOTO_SIZE).save(photo)
        stages = "The first photo is encoded", "/ready is 200"
        rows = [
            [stage, f"{mine:.1f}", f"{theirs:.1f}", f"{mine / theirs:.2f}"]
            for stage, mine, theirs in zip(stages, own, released, strict=True)
        ]
        return [
            Table("first start", ["Until", "Seconds", "The first release", "Ratio"], rows),
            _later_start(variables),
            _commands(photo, variables),
        ]


def _check_out(commit: str, folder: Path) -> None:
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)


def _empty_caches(folder: Path) -> Variables:
    caches = {"NUMBA_CACHE_DIR": str(folder), "PYTHONPYCACHEPREFIX": str(folder)}
    return caches | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": ""}


def first_start(root: Path, variables: Variables) -> tuple[float, float]:
    """The service's processor time until it answers the README's first request, and is ready."""
    # An install leaves Python's bytecode cached.
    imports = "import service.app, numba.cpython.listobj, numba.np.linalg, scipy.linalg"
    _seconds(("-c", imports), variables, root)
    _seconds(("-m", "compileall", "-q", "fracpress", "gpu", "service"), variables, root)
    with listening_service(variables, root) as port, closing(Client(port)) as client:
        client.expect_success("/encode?quality=75", (PICTURES / "coffee.png").read_bytes())
        answered = client.metric(PROCESSOR_SECONDS)
        wait_until_ready(port, COMPILE_POLL_SECONDS)
        return answered, _spent(port)


def _spent(port: int) -> float:
    with closing(Client(port)) as client:
        return client.metric(PROCESSOR_SECONDS)


def _later_start(variables: Variables) -> Table:
    def until_ready() -> tuple[float, float]:
        start = time.perf_counter()
        with listening_service(variables) as port:
            wait_until_ready(port)
            elapsed = time.perf_counter() - start
            return _spent(port), elapsed

    # Interleaved, so that load on the machine slows them all alike.
    bare = "-c", "import numba, fastapi"
    rounds = [[until_ready(), _seconds(bare, variables)] for _ in range(REPEATS)]
    times = zip(("Processor", "Clock"), *np.min(rounds, axis=0), strict=True)
    rows = [
        [name, f"{own:.2f}", f"{least:.2f}", f"{own / least:.1f}"] for name, own, least in times
    ]
    columns = ["Time", "Until /ready is 200, s", "`import numba, fastapi`, s", "Ratio"]
    return Table("later start", columns, rows)


def _commands(photo: Path, variables: Variables) -> Table:
    commands = {
        "`python -c 'import numba'`": ("-c", "import numba"),
        "`fracpress --help`": ("-m", "fracpress", "--help"),
        "`fracpress encode`": ("-m", "fracpress", "encode", str(photo), "--force"),
    }
    rounds = [[_seconds(each, variables)[0] for each in commands.values()] for _ in range(REPEATS)]
    least = np.min(rounds, axis=0)
    rows = [
        [name, f"{spent:.2f}", f"{spent / least[0]:.1f}"]
        for name, spent in zip(commands, least, strict=True)
    ]
    return Table("startup", ["Command", "Seconds", "Against importing Numba"], rows)


def _seconds(
    arguments: tuple[str, ...], variables: Variables, root: Path = ROOT
) -> tuple[float, float]:
    """Python's time with these arguments: the processor's, and the clock's."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    command, environment = [sys.executable, *arguments], {**os.environ, **variables}
    subprocess.run(command, cwd=root, env=environment, check=True, capture_output=True)
    after, elapsed = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter() - start
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, elapsed
