"""Compiles the kernels in the background, so that the service answers from its first second."""

import logging
import threading
import time
from typing import Literal

from fracpress.backend.runtime import Runtime
from fracpress.warmup import compile_kernels
from service.logs import log


class WarmUp:
    """A job need not wait for it: Numba makes the job wait for just the kernels that it calls."""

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
