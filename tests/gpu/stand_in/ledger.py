"""What a stand-in counts: transfers, memory, launches, and the names that were used."""

import threading
import weakref
from collections import Counter

import numpy as np

from tests.gpu.stand_in.arrays import DeviceArray, MixedArraysError


class OutOfMemoryError(MemoryError):
    pass


class Ledger:
    def __init__(self):
        self.counts = Counter()
        # Each is a name, the number of arguments by position (None if not called), and keywords.
        self.used = set()
        self.launched = set()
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

    def hold(self, values):
        if not getattr(self.thread, "pool", None):
            raise RuntimeError("The device was used outside a stage, and so outside the cap.")
        owner = values
        while getattr(owner, "base", None) is not None:
            owner = owner.base
        if id(owner) not in self._held:
            if (needed := self.held + owner.nbytes) > self.limit:
                raise OutOfMemoryError(f"Out of memory allocating {owner.nbytes:,} bytes")
            self.peak = max(self.peak, needed)
            self._held[id(owner)] = owner.nbytes
            weakref.finalize(owner, self._held.pop, id(owner))
        return DeviceArray(values, self)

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
