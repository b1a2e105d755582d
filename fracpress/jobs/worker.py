"""The settings and the start-up of a process that runs jobs: a service or a cluster's worker."""

import logging
import os
import threading
import time
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import ByteSize, Field, PositiveInt, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from fracpress.backend.protocol import DeviceChoice
from fracpress.backend.runtime import Runtime, usable_cores
from fracpress.errors import InvalidOptionError
from fracpress.jobs.logs import log
from fracpress.warmup import compile_kernels

ENV_PREFIX = "FRACPRESS_"

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_MEMORY = 8 * 2**30

Bytes = Annotated[ByteSize, Field(gt=0)]


def usable_memory() -> int:
    """The machine's memory, or the container's share of it."""
    if not hasattr(os, "sysconf"):
        return _ASSUMED_MEMORY
    caps = [path.read_text().strip() for path in map(Path, _CGROUP_LIMITS) if path.is_file()]
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([physical, *(int(cap) for cap in caps if cap.isdecimal())])


class WorkerSettings(BaseSettings):
    """Each is read from the FRACPRESS_* variable of its name."""

    model_config = SettingsConfigDict(env_prefix=ENV_PREFIX, env_ignore_empty=True, frozen=True)

    device: DeviceChoice = "auto"
    threads: PositiveInt = Field(default_factory=usable_cores)
    workers: PositiveInt | None = None
    warm_up: bool = True
    memory_budget: Bytes = Field(default_factory=lambda: ByteSize(usable_memory() // 2))

    @classmethod
    def load(cls, **overrides: Any) -> Self:
        """Read the environment, and then the `overrides` that are not None."""
        try:
            return cls(**{name: value for name, value in overrides.items() if value is not None})
        except ValidationError as error:
            messages = (
                f"{ENV_PREFIX}{str(problem['loc'][0]).upper()} is invalid: {problem['msg']}."
                for problem in error.errors()
            )
            raise InvalidOptionError(" ".join(messages)) from None


class WarmUp:
    """Compiles the kernels in the background. Numba makes a job wait for just those it calls."""

    def __init__(self) -> None:
        self.stage: Literal["compiling", "ready", "failed"] = "ready"

    @property
    def ready(self) -> bool:
        return self.stage == "ready"

    def start(self, runtime: Runtime) -> None:
        self.stage = "compiling"
        log("Compiling kernels, which only a first start takes long over. Requests wait for them.")
        # A daemon, since a compiler cannot be interrupted and must not hold up an exit.
        threading.Thread(target=self._compile, args=[runtime], name="warm-up", daemon=True).start()

    def _compile(self, runtime: Runtime) -> None:
        start = time.monotonic()
        try:
            compile_kernels(runtime.serial())
        except Exception:
            log("The kernels did not compile", logging.ERROR, trace=True)
            self.stage = "failed"
        else:
            log("Ready", seconds=round(time.monotonic() - start, 1))
            self.stage = "ready"
