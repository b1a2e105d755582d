"""All that touches Numba and llvmlite, private names included. Check it when Numba is upgraded.

It holds the compiler's options, the link to `kernel_cache`, and the vector type behind `simd`.
"""

import functools
import pickle
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import intrinsic, models, overload, register_model

from fracpress.backend import kernel_cache

try:
    from numba.core.caching import CompileResultCacheImpl, NullCache
    from numba.core.runtime import rtsys
    from numba.core.serialize import dumps

    _CACHE_INTERNALS = all(hasattr(CompileResultCacheImpl, name) for name in ("reduce", "rebuild"))
except ImportError:
    NullCache, _CACHE_INTERNALS = object, False


def compiled(function: Any, *, entry: bool, allocates: bool = False, **options: Any) -> Any:
    """Only an `entry` can be called from Python, and only it is cached."""
    options |= {"error_model": "numpy", "_nrt": allocates, "no_cfunc_wrapper": True}
    if not entry:
        return numba.njit(no_cpython_wrapper=True, pipeline_class=_ForLinking, **options)(function)
    options |= {"nogil": True, "pipeline_class": _ForCalling}
    dispatcher = numba.njit(**options)(function)
    if _CACHE_INTERNALS and hasattr(dispatcher, "_cache"):
        dispatcher._cache = _Cache(dispatcher)
        return dispatcher
    return numba.njit(cache=True, **options)(function)


def on_compile(notify: Callable[[], None]) -> AbstractContextManager[None]:
    """Within the context, call `notify` whenever a kernel turns out not to be cached."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            notify()

        def on_end(self, _: object) -> None:
            pass

    listening: AbstractContextManager[None] = event.install_listener("numba:compile", Listener())
    return listening


class _LinkedLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that runs only as a part of its callers, so only they optimise and assemble it.

    Numba would do both again at each level of calls, for all that lies below.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # This keeps the copy that callers get.
        for function in self.get_defined_functions():
            function.linkage = "available_externally"
        super()._finalize_specific()


class _EntryLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """LLVM drops the arguments that a private function ignores, of which a tuple has many."""
        for function in self.get_defined_functions():
            if function.linkage.name == "linkonce_odr" and function.name.startswith("_Z"):
                function.linkage = "internal"
        super()._optimize_final_module()


class _ForCalling(Compiler):  # type: ignore[misc]
    library_type = _EntryLibrary

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = self.library_type(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _ForLinking(_ForCalling):
    library_type = _LinkedLibrary


class _Cache(NullCache):  # type: ignore[misc]
    """An entry that cannot be read or written, for whatever reason, only costs a compile."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own cache would import the whole compiler, which takes longer than a small job.
        rtsys.initialize(context)
        with suppress(Exception):
            stored_signature, payload = pickle.loads(self._entry(signature, context).read())
            if stored_signature == signature:  # Types that print alike may still differ.
                return CompileResultCacheImpl.rebuild(None, context, payload)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if not result.library.has_dynamic_globals:
                payload = dumps((signature, CompileResultCacheImpl.reduce(None, result)))
                self._entry(signature, result.target_context).write(payload)

    def _entry(self, signature: Any, context: Any) -> kernel_cache.CacheEntry:
        target = context.codegen().magic_tuple(), sys.version_info[:2], numba.config.BOUNDSCHECK
        return kernel_cache.CacheEntry.of(self._dispatcher, signature, target, numba.__version__)


def _type_flat(_typing: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.make_array(array)(context, builder, values[0])
        view = context.make_array(signature.return_type)(context, builder)
        sizes = {"shape": [whole.nitems], "strides": [whole.itemsize], "itemsize": whole.itemsize}
        context.populate_array(view, data=whole.data, meminfo=None, **sizes)
        return view._getvalue()

    return (array.copy(ndim=1)(array), generate) if array.layout == "C" else None


# In a kernel, a flat view of a contiguous array. Unlike `ravel`, it counts no reference.
flat: Callable[[Any], Any] = intrinsic(_type_flat)


class Kind(NamedTuple):
    """The type of an operand: a vector of `lanes` elements, or with none a scalar or an array."""

    dtype: str
    lanes: int = 0


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, kind: Kind) -> None:
        super().__init__(f"{kind.dtype}x{kind.lanes}")
        self.kind = kind


def llvm_type(kind: Kind) -> Any:
    bits = 1 if kind.dtype == "bool" else 8 * np.dtype(kind.dtype).itemsize
    element = ir.FloatType() if kind.dtype == "float32" else ir.IntType(bits)
    return ir.VectorType(element, kind.lanes) if kind.lanes else element


register_model(_Vector)(
    lambda manager, vector: models.PrimitiveModel(manager, vector, llvm_type(vector.kind))
)


def _kind_of(given: Any) -> Kind:
    if isinstance(given, _Vector):
        return given.kind
    return Kind(str(types.unliteral(getattr(given, "dtype", given))))


class Emitter:
    """What a vector operation needs to write its instructions. Operands go by their position."""

    def __init__(self, context: Any, builder: Any, given: Sequence[Any], values: Any) -> None:
        self.builder = builder
        self.kinds = [_kind_of(each) for each in given]
        self.features = context.codegen().magic_tuple()[2].split(",")
        self._context, self._given, self._values = context, given, values

    def operand(self, position: int, kind: Kind) -> Any:
        """A vector as it is. A scalar is converted to `kind`, and fills all of its lanes."""
        value, given = self._values[position], self._given[position]
        if self.kinds[position].lanes:
            return value
        value = self._context.cast(self.builder, value, given, getattr(types, kind.dtype))
        if not kind.lanes:
            return value
        first = self.builder.insert_element(llvm_type(kind)(None), value, ir.IntType(32)(0))
        return self.shuffle(first, [0] * kind.lanes)

    def address(self, lanes: int) -> Any:
        """A pointer to `lanes` elements of the flat array at position 0, from the index at 1."""
        context, builder = self._context, self.builder
        array = context.make_array(self._given[0])(context, builder, self._values[0])
        start = self.operand(1, Kind("int64"))
        if context.enable_boundscheck:
            for index in (start, builder.add(start, start.type(lanes - 1))):
                cgutils.do_boundscheck(context, builder, index, array.nitems)
        vector = llvm_type(Kind(self.kinds[0].dtype, lanes))
        return builder.bitcast(builder.gep(array.data, [start]), vector.as_pointer())

    def shuffle(self, vector: Any, order: Sequence[int], second: Any = None) -> Any:
        mask = llvm_type(Kind("int32", len(order)))(list(order))
        return self.builder.shuffle_vector(vector, second or vector, mask)

    def call(self, name: str, result: Any, *values: Any) -> Any:
        """Call an LLVM intrinsic."""
        signature = ir.FunctionType(result, [value.type for value in values])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, values)


Emit = Callable[[Emitter], Any]


def operation(result: Callable[..., Kind | None]) -> Callable[[Emit], Callable[..., Any]]:
    """Make a function that emits instructions callable from kernels.

    `result` gives the kind of what it returns, from those of its operands.
    """

    def decorate(emit: Emit) -> Any:
        def resolve(_typing: Any, *given: Any) -> Any:
            kind = result(*map(_kind_of, given))

            def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
                operands = cgutils.unpack_tuple(builder, values[0])
                emitted = emit(Emitter(context, builder, given, operands))
                return emitted if kind else context.get_dummy_value()

            returned = (
                _Vector(kind) if kind and kind.lanes else getattr(types, (kind or ["none"])[0])
            )
            return returned(types.StarArgTuple(given)), generate

        functools.update_wrapper(resolve, emit)
        del resolve.__wrapped__  # type: ignore[attr-defined]  # Numba would read its signature.
        return intrinsic(resolve)

    return decorate


def define_operator(symbol: Callable[[Any, Any], Any], apply: Callable[..., Any]) -> None:
    """Have a binary operator call `apply` where either operand is a vector."""

    overload(symbol, jit_options={"forceinline": True})(
        lambda a, b: (lambda a, b: apply(a, b)) if _Vector in (type(a), type(b)) else None
    )
