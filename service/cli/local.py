"""What a job gets when a command runs it. Importing this loads NumPy and Numba."""

from contextlib import AbstractContextManager
from dataclasses import asdict

from numba.core import event

from fracpress.config import make_runtime
from fracpress.limits import Limits
from service.cli.failures import say
from service.jobs.allowance import Allowance
from service.jobs.model import Job, Reply, Upload


def run_job(job: Job, upload: Upload) -> Reply:
    with compile_notice():
        return job(upload, local_allowance(), make_runtime())


def local_allowance() -> Allowance:
    """The library's limits only. The others are there to protect a service from its clients."""
    return Allowance(**asdict(Limits.from_environment()))


def compile_notice() -> AbstractContextManager[None]:
    """Explain the wait if a kernel turns out not to be in the cache."""
    listening: AbstractContextManager[None] = event.install_listener("numba:compile", _Notice())
    return listening


class _Notice(event.Listener):  # type: ignore[misc]  # Numba has no annotations.
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            say("Compiling kernels for this machine. They are cached, so later runs are quick.")

    def on_end(self, _: object) -> None:
        pass
