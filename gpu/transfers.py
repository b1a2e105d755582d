"""What crosses between host and device does so once, and small arrays cross together."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray, Result

# Kernels load weights this many bytes at a time.
_ALIGNMENT = 16


class Store(Protocol):
    def resident(self, owner: object, make: Callable[[], Result]) -> Result:
        """What `make` gave for this object of the host's. It is kept until that or the job ends."""

    def constant(self, table: object, make: Callable[[], Result]) -> Result:
        """What `make` gave for a model or a table that never changes. It is kept for good."""


def store_of(backend: Backend) -> Store:
    return cast(Store, backend.device)


def resident(array: NDArray[Any], backend: Backend) -> DeviceArray:
    """A job uploads its samples once, however many stages read them."""
    return store_of(backend).resident(array, lambda: backend.upload(array))


def upload_all(arrays: Sequence[NDArray[Any]], backend: Backend) -> list[DeviceArray]:
    """In one transfer. They come back flat."""
    parts = [array.tobytes() + bytes(-array.nbytes % _ALIGNMENT) for array in arrays]
    whole, start, uploaded = backend.upload(np.frombuffer(b"".join(parts), np.uint8)), 0, []
    for array, part in zip(arrays, parts, strict=True):
        uploaded.append(whole[start : start + array.nbytes].view(array.dtype))
        start += len(part)
    return uploaded
