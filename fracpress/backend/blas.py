"""Keeps BLAS on the calling thread, so that a job uses the threads it was given and no more."""

import functools
import importlib
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """The limit is process-wide: the first job in sets it, and the last one out lifts it."""

    def __init__(self, *modules: str) -> None:
        self._modules = modules
        self._lock = threading.Lock()
        self._jobs = 0
        self._restore = ExitStack()
        if hasattr(os, "register_at_fork"):
            # A child has none of the threads that might hold the lock.
            os.register_at_fork(after_in_child=lambda: setattr(self, "_lock", threading.Lock()))

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._jobs == 0:
                for module in self._modules:
                    importlib.import_module(module)
                controller = _controller("scipy.linalg" in sys.modules)
                self._restore.enter_context(controller.limit(limits=1, user_api="blas"))
            self._jobs += 1
        try:
            yield
        finally:
            with self._lock:
                self._jobs -= 1
                if self._jobs == 0:
                    self._restore.close()


@functools.cache
def _controller(_with_scipy: bool) -> Any:
    """It knows the libraries that are loaded by now, and SciPy brings a BLAS of its own."""
    return ThreadpoolController()


single_threaded_blas = _SharedLimit()
# Compiled code calls SciPy's BLAS, which is too slow to load for jobs that have no use for it.
single_threaded_kernel_blas = _SharedLimit("scipy.linalg.cython_blas")
