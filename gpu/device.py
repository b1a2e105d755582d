"""Chooses where array work runs."""

import ctypes
import functools
import importlib.util
import sys
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

DeviceChoice = Literal["auto", "cpu", "cuda"]

# A NumPy or a CuPy array, whichever the backend holds.
DeviceArray: TypeAlias = Any


class DeviceError(RuntimeError):
    """The device that was asked for cannot be used."""


@dataclass(frozen=True)
class Backend:
    """An array module, with the reason if it is not the one that was hoped for."""

    name: Literal["cpu", "cuda"]
    xp: Any
    fallback_reason: str | None = None

    @property
    def on_device(self) -> bool:
        return self.name == "cuda"

    def upload(self, array: NDArray[Any]) -> DeviceArray:
        """Return `array` on this backend; on the CPU that is the array itself, not a copy."""
        return self.xp.asarray(array)

    def download(self, array: DeviceArray) -> NDArray[Any]:
        host: NDArray[Any] = self.xp.asnumpy(array) if self.on_device else array
        return host


CPU = Backend("cpu", np)


@functools.cache
def select_backend(choice: DeviceChoice) -> Backend:
    """Return the backend for `choice`: `auto` falls back to the CPU, `cuda` raises instead."""
    if choice == "cpu":
        return CPU
    try:
        return Backend("cuda", _working_cupy())
    except DeviceError as error:
        if choice == "cuda":
            raise DeviceError(
                f"FRACPRESS_DEVICE=cuda, but {error}. Use auto or cpu to run without a GPU."
            ) from error
        return Backend("cpu", np, fallback_reason=str(error))


def has_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def _working_cupy() -> Any:
    if importlib.util.find_spec("cupy") is None:
        raise DeviceError("CuPy is not installed (the extras cuda12 and cuda13 add it)")
    if not has_driver():  # Asked first, since importing CuPy takes longer than a small job.
        raise DeviceError("there is no NVIDIA driver")
    try:
        cupy = importlib.import_module("cupy")
    except ImportError as error:
        raise DeviceError(f"CuPy does not load: {error}") from error
    # CuPy imports happily without a driver, so only a kernel that ran proves a device.
    try:
        int(cupy.arange(4).sum())
    except Exception as error:
        raise DeviceError(f"CuPy cannot run a kernel: {error}") from error
    return cupy
