"""What a device provides, and how work is marked for it. The package `gpu` fills it in for CUDA."""

import functools
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

DeviceChoice = Literal["auto", "cpu", "cuda"]
Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")
# A NumPy or a CuPy array, whichever the backend holds.
DeviceArray: TypeAlias = Any


class DeviceError(RuntimeError):
    """The device that was asked for cannot be used."""


class DeviceMemoryError(MemoryError):
    """A stage did not fit on the device."""


class Device(Protocol):
    # The device's version of each function that is marked `dispatched`.
    implementations: Mapping[Callable[..., Any], Callable[..., Any]]
    memory_bytes: int
    # The most that one tile of a stage should take.
    tile_bytes: int

    def run(self, work: Callable[[], Result]) -> Result:
        """Wait for a turn, then for `work` and all that it launched."""

    def release_memory(self) -> None:
        """Give back what a job that failed has left, in its traceback too."""

    def model(self) -> str: ...


@dataclass(frozen=True)
class Backend:
    """An array module, with the reason if it is not the one that was asked for."""

    name: Literal["cpu", "cuda"]
    xp: Any
    device: Device | None = None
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
        return max(1, self.device.tile_bytes // bytes_each) if self.device else on_cpu


CPU = Backend("cpu", np)


def stage(name: str) -> Callable[[Function], Function]:
    """Mark a function as work for the backend or runtime that is its last argument."""

    def mark(function: Function) -> Function:
        @functools.wraps(function)
        def run(*arguments: Any) -> Any:
            backend = getattr(arguments[-1], "backend", arguments[-1])
            work = functools.partial(function, *arguments)
            with backend.watch(name):
                return backend.device.run(work) if backend.device else work()

        return cast(Function, run)

    return mark


def dispatched(on_cpu: Function) -> Function:
    """Mark a function that a device replaces with its own. The backend is its last argument."""

    @functools.wraps(on_cpu)
    def run(*arguments: Any) -> Any:
        device = arguments[-1].device
        return (device.implementations[on_cpu] if device else on_cpu)(*arguments)

    return cast(Function, run)
