"""What a device provides, and how work is marked for it. The package `gpu` fills it in for CUDA."""

import functools
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, TypeVar, cast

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


class Workload(NamedTuple):
    """What decides whether a job is faster on a device."""

    task: Literal["encode", "decode", "render"]
    # The pixels of a picture, or the length of a signal.
    size: int
    kind: str = "image"
    method: str = ""
    # No decoder is told the effort, and a device gains least at this one.
    effort: str = "fast"


class Device(Protocol):
    # The device's version of each function that is marked `dispatched`.
    implementations: Mapping[Callable[..., Any], Callable[..., Any]]
    memory_bytes: int
    # The most that one tile of a stage should take.
    tile_bytes: int

    @property
    def failure(self) -> str | None:
        """Why this process can use the device no more, if it cannot."""

    def for_job(self) -> AbstractContextManager["Device"]:
        """The device as one job sees it. Its work keeps its order, and overlaps that of others."""

    def run(self, work: Callable[[], Result], wait: bool = False) -> Result:
        """Do `work`. What it launches may still be running afterwards, unless told to `wait`."""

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
    # Whether the machine has a GPU, so that every job on the CPU should give that reason.
    replaces_gpu: bool = False
    # Entered around each stage, with its name.
    watch: Callable[[str], AbstractContextManager[object]] = nullcontext
    # Under `auto`: why so many threads of the CPU are the better place for a job, if they are.
    prefers_cpu: Callable[[Workload, int], str | None] = lambda *_: None

    def as_it_stands(self) -> "Backend":
        """The CPU, once the device has failed for good."""
        failure = self.device.failure if self.device else None
        return cpu_instead(failure) if failure else self

    @property
    def on_device(self) -> bool:
        return self.name == "cuda"

    def upload(self, array: DeviceArray) -> DeviceArray:
        """`array` on this backend, wherever it was. On a device it is in C order."""
        if not self.on_device:
            return np.asarray(array)
        if isinstance(array, np.ndarray):
            return self.xp.asarray(array, order="C")
        return self.xp.ascontiguousarray(array)

    def download(self, array: DeviceArray) -> NDArray[Any]:
        host: NDArray[Any] = self.xp.asnumpy(array) if self.on_device else array
        return host

    def fetch(self, array: DeviceArray) -> NDArray[Any]:
        """Outside a stage: an array on the host, wherever a stage has left it."""
        if isinstance(array, np.ndarray) or not self.device:
            return np.asarray(array)
        return self.device.run(lambda: self.download(array))

    def tile(self, on_cpu: int, bytes_each: int) -> int:
        """How many items to take at a time: on a device, as many as its memory cap allows."""
        return max(1, self.device.tile_bytes // bytes_each) if self.device else on_cpu


CPU = Backend("cpu", np)


def cpu_instead(reason: str) -> Backend:
    return Backend("cpu", np, fallback_reason=reason, replaces_gpu=True)


def stage(name: str) -> Callable[[Function], Function]:
    """Mark a function as work for the backend or runtime that it is given."""

    def mark(function: Function) -> Function:
        @functools.wraps(function)
        def run(*arguments: Any) -> Any:
            backend, work = _backend_in(arguments), functools.partial(function, *arguments)
            with backend.watch(name):
                is_timed = backend.watch is not nullcontext
                return backend.device.run(work, is_timed) if backend.device else work()

        return cast(Function, run)

    return mark


def dispatched(on_cpu: Function) -> Function:
    """Mark a function that a device replaces with its own. It is given a backend or a runtime."""

    @functools.wraps(on_cpu)
    def run(*arguments: Any) -> Any:
        device = _backend_in(arguments).device
        return (device.implementations[on_cpu] if device else on_cpu)(*arguments)

    return cast(Function, run)


def _backend_in(arguments: tuple[Any, ...]) -> Backend:
    for argument in reversed(arguments):
        if isinstance(backend := getattr(argument, "backend", argument), Backend):
            return backend
    raise TypeError("A stage needs a backend or a runtime among its arguments.")
