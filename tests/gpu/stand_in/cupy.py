"""The module `cupy`. It has whatever NumPy has, and notes what is used for test_names.py."""

import functools
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

from tests.gpu.stand_in import kernels
from tests.gpu.stand_in.arrays import DeviceArray, MixedArraysError, on_device
from tests.gpu.stand_in.ledger import Ledger, OutOfMemoryError

FREE_BYTES = 2**31


@functools.cache
def _built(build, source, options):
    return build(source, options)


class _Name:
    """A dotted name of NumPy's, such as `fft.rfft`."""

    def __init__(self, ledger, name):
        self._ledger, self._name = ledger, name

    def __getattr__(self, attribute):
        return _Name(self._ledger, f"{self._name}.{attribute}")

    def __call__(self, *arguments, **keywords):
        function = functools.reduce(getattr, self._name.split("."), np)
        result = on_device(self._ledger, self._name, function, *arguments, **keywords)
        if self._name.startswith("empty"):
            result.values.reshape(-1).view(np.uint8).fill(kernels.POISON)
        return result


class _Stream:
    def __init__(self, ledger):
        self._ledger = ledger

    def __enter__(self):
        self._ledger.note("cuda.Stream.__enter__", (), {})
        self._ledger.thread.stream = self

    def __exit__(self, *_):
        self._ledger.thread.stream = None

    def synchronize(self):
        self._ledger.note("cuda.Stream.synchronize", ["self"], {})
        self._ledger.wait()


class StandIn:
    """`edit` changes a kernel's source before it is compiled, to plant a fault.

    `build` compiles a source with its options, to something that launches its kernels.
    """

    ndarray = DeviceArray

    def __init__(self, edit=str, build=kernels.Library):
        self.ledger, self._edit, self._build = Ledger(), edit, build
        properties = {"name": b"stand-in", "major": 7, "minor": 5}
        self.asarray = self._noted("asarray", lambda a, order="K": self.ledger.upload(a, order))
        self.asnumpy = self._noted("asnumpy", self.ledger.download)
        self.RawModule = self._noted("RawModule", self._module)
        self.cuda = self._members(
            "cuda",
            MemoryPool=self._pool,
            using_allocator=self._using_allocator,
            Stream=lambda non_blocking: _Stream(self.ledger),
        )
        plans = self._members("fft._cache.PlanCache", set_size=lambda _: None)
        self.fft = _Name(self.ledger, "fft")
        self.fft.config = self._members("fft.config", get_plan_cache=lambda: plans)
        self.cuda.memory = SimpleNamespace(OutOfMemoryError=OutOfMemoryError)
        self.cuda.runtime = self._members(
            "cuda.runtime",
            memGetInfo=lambda: (FREE_BYTES, FREE_BYTES),
            getDeviceCount=lambda: 1,
            getDeviceProperties=lambda _: properties,
        )

    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        return _Name(self.ledger, name)

    def _noted(self, name, function, bound=()):
        def call(*arguments, **keywords):
            self.ledger.note(name, (*bound, *arguments), keywords)
            return function(*arguments, **keywords)

        return call

    def _members(self, owner, **functions):
        is_class = owner.rpartition(".")[2][0].isupper()
        return SimpleNamespace(
            **{
                name: self._noted(f"{owner}.{name}", function, ["self"] * is_class)
                for name, function in functions.items()
            }
        )

    def _pool(self):
        return self._members(
            "cuda.MemoryPool",
            set_limit=lambda size: setattr(self.ledger, "limit", size),
            free_all_blocks=lambda: None,
            malloc=None,
        )

    @contextmanager
    def _using_allocator(self, allocator):
        self.ledger.thread.pool = allocator
        try:
            yield
        finally:
            self.ledger.thread.pool = None

    def _module(self, code, options):
        library = _built(self._build, self._edit(code), options)

        def get_function(name):
            launch = functools.partial(self._launch, library, name)
            return self._noted("RawKernel.__call__", launch, ["self"])

        return self._members("RawModule", get_function=get_function)

    def _launch(self, library, name, grid, block, arguments):
        if any(isinstance(given, np.ndarray) and not given.dtype.names for given in arguments):
            raise MixedArraysError(f"A host array was given to the kernel {name}.")
        values = [given.values if isinstance(given, DeviceArray) else given for given in arguments]
        pointed_to = vars(self.ledger.thread).pop("pointed_to", [])
        checked = kernels.checked(library.source, name, values, pointed_to)
        work = library.launch(name, *grid, *block, checked)
        self.ledger.counts.update(launches=1)
        self.ledger.launches.append((name, *grid, *block, work))
