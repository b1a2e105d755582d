"""What a stand-in counts: transfers, memory, launches, and the names that were used."""

import threading
import weakref
from collections import Counter

import numpy as np

from tests.gpu.stand_in.arrays import DeviceArray, MixedArraysError
from tests.gpu.stand_in.kernels import guarded


class OutOfMemoryError(MemoryError):
    pass


def _owner(values):
    while getattr(values, "base", None) is not None:
        values = values.base
    return values


class Ledger:
    def __init__(self):
        self.counts = Counter()
        # Each is a name, the number of arguments by position (None if not called), and keywords.
        self.used = set()
        # Each is a kernel's name, its blocks and threads, and what `kernels.Library` counted.
        self.launches = []
        self.limit = self.peak = 0
        # Set it, and every wait for the device raises it, as after an illegal address.
        self.sticky_error = None
        self.thread = threading.local()
        self._held = {}

    @property
    def held(self):
        return sum(self._held.copy().values())

    def note(self, name, arguments, keywords):
        self.used.add((name, len(arguments), tuple(keywords)))

    def wait(self):
        if self.sticky_error:
            raise self.sticky_error
        self.counts.update(waits=1)

    def holds(self, values):
        return id(_owner(values)) in self._held

    def hold(self, values):
        if not getattr(self.thread, "pool", None):
            raise RuntimeError("The device was used outside a stage, and so outside the cap.")
        if not self.holds(values):
            size = _owner(values).nbytes
            if (needed := self.held + size) > self.limit:
                raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes")
            values = guarded(values) if values.flags.c_contiguous else values
            self.peak = max(self.peak, needed)
            self._held[id(owner := _owner(values))] = size
            weakref.finalize(owner, self._held.pop, id(owner))
        return DeviceArray(values, self)

    def address_of(self, values):
        """The next launch finds by these addresses the arrays that its structs point to."""
        self.used.add(("ndarray.data", None, ()))
        vars(self.thread).setdefault("pointed_to", []).append(values)
        return values.ctypes.data

    def upload(self, array, order):
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "biufc":
            raise MixedArraysError(f"Only a host array of numbers can be uploaded, not {array!r}.")
        self.counts.update(uploads=1, uploaded_bytes=array.nbytes)
        return self.hold(np.array(array, order=order))

    def download(self, array):
        if not isinstance(array, DeviceArray):
            raise MixedArraysError("A host array was downloaded.")
        self.wait()
        self.counts.update(downloads=1, downloaded_bytes=array.values.nbytes)
        return array.values.copy()
