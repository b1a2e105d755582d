"""Chooses where array work runs."""

import ctypes
import functools
import importlib.util
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from gpu.cuda.card import Card

DeviceChoice = Literal["auto", "cpu", "cuda"]
Function = TypeVar("Function", bound=Callable[..., Any])

# A NumPy or a CuPy array, whichever the backend holds.
DeviceArray: TypeAlias = Any


class DeviceError(RuntimeError):
    """The device that was asked for cannot be used."""


@dataclass(frozen=True)
class Backend:
    """An array module, with the reason if it is not the one that was hoped for."""

    name: Literal["cpu", "cuda"]
    xp: Any
    card: Card | None = None
    fallback_reason: str | None = None
    # Entered around each stage, with its name.
    watch: Callable[[str], AbstractContextManager[object]] = nullcontext

    @property
    def on_device(self) -> bool:
        return self.name == "cuda"

    def upload(self, array: NDArray[Any]) -> DeviceArray:
        """Return `array` on this backend: in C order on a device, and on the CPU as it is."""
        return self.xp.asarray(array, order="C") if self.on_device else np.asarray(array)

    def download(self, array: DeviceArray) -> NDArray[Any]:
        host: NDArray[Any] = self.xp.asnumpy(array) if self.on_device else array
        return host

    def tile(self, on_cpu: int, bytes_each: int) -> int:
        """How many items to take at a time: on a device, as many as its memory cap allows."""
        return max(1, self.card.tile_bytes // bytes_each) if self.card else on_cpu


CPU = Backend("cpu", np)


def stage(name: str) -> Callable[[Function], Function]:
    """Mark a function as work for the backend or runtime that is its last argument."""

    def mark(function: Function) -> Function:
        @functools.wraps(function)
        def run(*arguments: Any) -> Any:
            backend = getattr(arguments[-1], "backend", arguments[-1])
            work = functools.partial(function, *arguments)
            with backend.watch(name):
                return backend.card.run(work) if backend.card else work()

        return cast(Function, run)

    return mark


@functools.cache
def select_backend(choice: DeviceChoice, memory_bytes: int | None = None) -> Backend:
    """Return the backend for `choice`: `auto` falls back to the CPU, `cuda` raises instead."""
    if choice == "cpu":
        return CPU
    try:
        return cuda_backend(_load_cupy(), memory_bytes)
    except DeviceError as error:
        if choice == "cuda":
            raise DeviceError(
                f"FRACPRESS_DEVICE=cuda, but {error}. Use auto or cpu to run without a GPU."
            ) from error
        return Backend("cpu", np, fallback_reason=str(error))


def cuda_backend(cupy: Any, memory_bytes: int | None = None) -> Backend:
    """CuPy loads NVRTC, cuBLAS and cuFFT at first use, so only using each proves that it works."""
    try:
        card = Card(cupy, memory_bytes)
        card.run(lambda: cupy.fft.rfft(cupy.eye(4) @ cupy.eye(4)))
    except Exception as error:
        raise DeviceError(f"CuPy cannot run a kernel: {error}") from error
    return Backend("cuda", cupy, card)


def has_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def _load_cupy() -> Any:
    if importlib.util.find_spec("cupy") is None:
        raise DeviceError("CuPy is not installed (the extras cuda12 and cuda13 add it)")
    if not has_driver():  # Asked first, since importing CuPy takes longer than a small job.
        raise DeviceError("there is no NVIDIA driver")
    try:
        return importlib.import_module("cupy")
    except ImportError as error:
        raise DeviceError(f"CuPy does not load: {error}") from error
