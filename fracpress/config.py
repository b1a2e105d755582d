"""The runtime of a job, from its arguments or else from the environment."""

import functools
import os
from contextlib import suppress
from typing import cast, get_args

import numpy as np
from pydantic import ByteSize, TypeAdapter, ValidationError

from fracpress.errors import InvalidOptionError
from gpu.device import DeviceChoice, select_backend
from gpu.runtime import Runtime, usable_cores

_LEAST_DEVICE_MEMORY = 2**20
_LARGEST_HEAP_BLOCK = 31 * 2**20


def make_runtime(device: str | None = None, threads: int | None = None) -> Runtime:
    """What is left out comes from FRACPRESS_DEVICE and FRACPRESS_THREADS."""
    device = device or os.environ.get("FRACPRESS_DEVICE") or "auto"
    if device not in get_args(DeviceChoice):
        raise InvalidOptionError(f"The device must be auto, cpu or cuda, not {device!r}.")
    count = os.environ.get("FRACPRESS_THREADS") or usable_cores() if threads is None else threads
    if not str(count).isdecimal() or int(count) < 1:
        raise InvalidOptionError(f"The number of threads must be 1 or more, not {count!r}.")
    _let_the_heap_grow()
    return Runtime(select_backend(cast(DeviceChoice, device), device_memory()), int(count))


def device_memory() -> int | None:
    """FRACPRESS_DEVICE_MEMORY in bytes, if it is set."""
    if not (text := os.environ.get("FRACPRESS_DEVICE_MEMORY")):
        return None
    with suppress(ValidationError):
        if (size := TypeAdapter(ByteSize).validate_python(text)) >= _LEAST_DEVICE_MEMORY:
            return int(size)
    raise InvalidOptionError(
        f"FRACPRESS_DEVICE_MEMORY must be a size of 1MiB or more, such as 4GiB, not {text!r}."
    )


@functools.cache
def _let_the_heap_grow() -> None:
    """glibc keeps freed memory for reuse only up to twice the largest block that it has freed.

    Without this one, each tile would fault its pages in anew, for a quarter of the time.
    """
    np.empty(_LARGEST_HEAP_BLOCK, np.uint8)
