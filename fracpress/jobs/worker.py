"""The settings and the start-up of a process that runs jobs: a service or a cluster's worker."""

import logging
import os
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import ByteSize, Field, PositiveInt, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from fracpress.backend.kernel_cache import has_missed
from fracpress.backend.protocol import DeviceChoice
from fracpress.backend.runtime import Runtime, usable_cores
from fracpress.errors import InvalidOptionError
from fracpress.jobs.logs import log
from fracpress.spelling import suggestion
from fracpress.warmup import compile_kernels

ENV_PREFIX = "FRACPRESS_"

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_MEMORY = 8 * 2**30
# Read where they are used, and not by the settings below.
_OTHER_VARIABLES = ("DEVICE_MEMORY", "SCHEDULER")
# The warm-up gives way to jobs for this long in all, so that steady traffic cannot stall it.
_MAX_PAUSE_SECONDS = 120
_POLL_SECONDS = 0.05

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

    @classmethod
    def unknown_variables(cls) -> list[str]:
        """A sentence on each FRACPRESS_* variable that is no setting. Its value may be a secret."""
        known = [*map(str.upper, cls.model_fields), *_OTHER_VARIABLES]
        names = {each: each.upper().removeprefix(ENV_PREFIX) for each in sorted(os.environ)}
        return [
            f"{variable} is ignored: it is no setting of this command."
            + suggestion(name, known, ENV_PREFIX)
            for variable, name in names.items()
            if variable.upper().startswith(ENV_PREFIX) and name not in known
        ]


class WarmUp:
    """Compiles the kernels in the background.

    Numba compiles one kernel at a time, so it pauses while jobs run: they wait for their own only.
    """

    def __init__(self) -> None:
        self.stage: Literal["compiling", "ready", "failed"] = "ready"
        self._pause_left: float = _MAX_PAUSE_SECONDS

    @property
    def ready(self) -> bool:
        return self.stage == "ready"

    def start(self, runtime: Runtime, is_busy: Callable[[], bool] = lambda: False) -> None:
        self.stage = "compiling"
        runtime = replace(runtime.serial(), checkpoint=lambda: self._pause_while(is_busy))
        # A daemon, since a compiler cannot be interrupted and must not hold up an exit.
        threading.Thread(target=self._compile, args=[runtime], name="warm-up", daemon=True).start()

    def _pause_while(self, is_busy: Callable[[], bool]) -> None:
        while is_busy() and self._pause_left > 0 and has_missed():
            time.sleep(_POLL_SECONDS)
            self._pause_left -= _POLL_SECONDS

    def _compile(self, runtime: Runtime) -> None:
        start = time.monotonic()

        def become_ready() -> None:
            if not self.ready:
                log("Ready", seconds=round(time.monotonic() - start, 1))
                self.stage = "ready"

        try:
            compile_kernels(runtime, all_cached=become_ready)
        except Exception:
            log("The kernels did not compile", logging.ERROR, trace=True)
            self.stage = "failed"
        else:
            become_ready()
