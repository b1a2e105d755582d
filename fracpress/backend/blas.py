"""Keeps BLAS on the calling thread, so that a job uses the threads it was given and no more."""

import functools
import importlib
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """The limit is process-wide: the first job in sets it, and the last one out lifts it."""

    def __init__(self, *modules: str) -> None:
        self._modules = modules
        self._lock = threading.Lock()
        self._jobs = 0
        self._earlier: list[tuple[Any, int]] = []
        if hasattr(os, "register_at_fork"):
            # A child has none of the threads that might hold the lock.
            os.register_at_fork(after_in_child=lambda: setattr(self, "_lock", threading.Lock()))

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._jobs == 0:
                for module in self._modules:
                    importlib.import_module(module)
                libraries = _libraries("scipy.linalg" in sys.modules)
                self._earlier = [(library, library.get_num_threads()) for library in libraries]
                for library in libraries:
                    _set_threads(library, 1)
            self._jobs += 1
        try:
            yield
        finally:
            with self._lock:
                self._jobs -= 1
                if self._jobs == 0:
                    for library, threads in self._earlier:
                        _set_threads(library, threads)


@functools.cache
def _libraries(_with_scipy: bool) -> list[Any]:
    """Those that are loaded by now, and SciPy brings a BLAS of its own."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_threads(library: Any, threads: int) -> None:
    library.set_num_threads(threads)
    # Newer threadpoolctl would now ignore all other threads, one of which may be the last job out.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


single_threaded_blas = _SharedLimit()
# Compiled code calls SciPy's BLAS, which is too slow to load for jobs that have no use for it.
single_threaded_kernel_blas = _SharedLimit("scipy.linalg.cython_blas")
