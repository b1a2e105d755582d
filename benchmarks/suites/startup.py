"""What a command costs from a new process, with the kernels cached and without."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from benchmarks.report import ROOT, Table

REPEATS = 12
PHOTO_SIZE = (384, 256)


def run(corpus: Path) -> list[Table]:
    with tempfile.TemporaryDirectory() as folder:
        photo = f"{folder}/photo.png"
        Image.open(corpus / "kodak" / "kodim23.png").resize(PHOTO_SIZE).save(photo)
        # Python's bytecode is cached too, as it is after an install.
        caches = {"NUMBA_CACHE_DIR": folder, "PYTHONPYCACHEPREFIX": folder}
        environment = os.environ | caches | {"PYTHONDONTWRITEBYTECODE": ""}

        def seconds(*arguments: str) -> float:
            return _processor_seconds(arguments, environment)

        encode = ("-m", "service", "encode", photo, "--force")
        quick = [("-c", "import numba"), ("-m", "service", "--help"), encode]
        seconds("-c", "import fracpress.cli.main, fracpress.jobs.encode")
        first = seconds(*encode)
        # Interleaved, so that load on the machine slows them all alike.
        rounds = [[seconds(*command) for command in quick] for _ in range(REPEATS)]
        baseline, help_seconds, encoding = map(min, zip(*rounds, strict=True))
        measured = {
            "`python -c 'import numba'`": baseline,
            "`fracpress --help`": help_seconds,
            "`fracpress encode`": encoding,
            "`fracpress encode`, the first time": first,
            "`fracpress compile`, after that": seconds("-m", "service", "compile"),
        }
    rows = [[name, f"{spent:.2f}", f"{spent / baseline:.1f}"] for name, spent in measured.items()]
    return [Table("startup", ["Command", "Seconds", "Against importing Numba"], rows)]


def _processor_seconds(arguments: tuple[str, ...], environment: dict[str, str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, *arguments]
    subprocess.run(command, cwd=ROOT, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
