"""What a job gets when a command runs it. Importing this loads NumPy and Numba."""

import functools
from contextlib import AbstractContextManager
from dataclasses import asdict

from fracpress.backend.config import make_runtime
from fracpress.backend.numba_internals import on_compile
from fracpress.cli.failures import say
from fracpress.jobs.allowance import Allowance
from fracpress.jobs.model import Job, Reply, Upload
from fracpress.limits import Limits


def run_job(job: Job, upload: Upload) -> Reply:
    with compile_notice():
        return job(upload, local_allowance(), make_runtime())


def local_allowance() -> Allowance:
    """The library's limits only. The others are there to protect a service from its clients."""
    return Allowance(**asdict(Limits.from_environment()))


def compile_notice() -> AbstractContextManager[None]:
    """Explain the wait if a kernel turns out not to be in the cache."""
    notice = "Compiling kernels for this machine. They are cached, so later runs are quick."
    return on_compile(functools.cache(lambda: say(notice)))
