"""Keeps BLAS on the calling thread, so that a job uses the threads it was given and no more."""

import functools
import importlib
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """The limit is process-wide: the first job in sets it, and the last one out lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._jobs = 0
        self._restore = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._jobs == 0:
                self._restore.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._jobs += 1
        try:
            yield
        finally:
            with self._lock:
                self._jobs -= 1
                if self._jobs == 0:
                    self._restore.close()


@functools.cache
def _controller() -> Any:
    # Numba calls SciPy's copy of BLAS, which the controller sees only once it is loaded.
    importlib.import_module("scipy.linalg.cython_blas")
    return ThreadpoolController()


single_threaded_blas = _SharedLimit()
