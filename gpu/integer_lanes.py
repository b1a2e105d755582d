"""A vector of 16 int32 lanes for Numba kernels, which LLVM keeps in SIMD registers.

Numba vectorises whole loops only, and cannot hold a running sum of vectors across one. Lanes
take `+`, `*` and `>>` with lanes or integers, and wrap on overflow. Arrays must be flat.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16

Lanes: TypeAlias = Any

_INT32 = ir.IntType(32)
_VECTOR = ir.VectorType(_INT32, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    """What Numba's type inference calls lanes."""


_TYPE = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))

# A processor feature, its instruction that multiplies int16 pairs, and how many sums that gives.
_PAIR_INSTRUCTIONS = (
    ("+avx512bw", "llvm.x86.avx512.pmaddw.d.512", 16),
    ("+avx2", "llvm.x86.avx2.pmadd.wd", 8),
)


class _Emitter:
    """What an operation needs to write its instructions."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.builder = builder
        self.features = context.codegen().magic_tuple()[2].split(",")
        self._context = context
        self._arguments = list(zip(signature.args, values, strict=True))

    def vector(self, place: int) -> Any:
        """An argument as lanes; an integer fills them all."""
        kind, value = self._arguments[place]
        if kind == _TYPE:
            return value
        scalar = self._context.cast(self.builder, value, kind, types.int32)
        return self.pick(self.builder.insert_element(_VECTOR(None), scalar, _INT32(0)), [0] * LANES)

    def address(self) -> Any:
        """Where lanes lie in the array that is the first argument, from the second on."""
        (kind, array), (start_kind, start) = self._arguments[:2]
        context, builder = self._context, self.builder
        start = context.cast(builder, start, start_kind, types.intp)
        array = context.make_array(kind)(context, builder, array)
        if context.enable_boundscheck:
            for index in (start, builder.add(start, start.type(LANES - 1))):
                cgutils.do_boundscheck(context, builder, index, array.nitems)
        vector = ir.VectorType(context.get_data_type(kind.dtype), LANES)
        return builder.bitcast(builder.gep(array.data, [start]), vector.as_pointer())

    def pick(self, vector: Any, places: Any, other: Any = None) -> Any:
        mask = ir.VectorType(_INT32, len(places))(list(places))
        return self.builder.shuffle_vector(vector, other or vector, mask)

    def call(self, name: str, result: Any, *values: Any) -> Any:
        shape = ir.FunctionType(result, [value.type for value in values])
        function = cgutils.get_or_insert_function(self.builder.module, shape, name)
        return self.builder.call(function, values)


def _operation(result: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Turn a function that emits instructions into one that kernels can call."""

    def decorate(emit: Callable[[_Emitter], Any]) -> Any:
        def resolve(_typing: Any, *arguments: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                unpacked = cgutils.unpack_tuple(builder, values[0])
                emitted = emit(_Emitter(context, builder, result(*arguments), unpacked))
                return context.get_dummy_value() if result == types.none else emitted

            return result(types.StarArgTuple(arguments)), generate

        resolve.__name__ = emit.__name__
        return intrinsic(resolve)

    return decorate


@_operation(_TYPE)
def load(emitter: _Emitter) -> Any:
    """`load(array, start)`, of int16 or int32."""
    return emitter.builder.sext(emitter.builder.load(emitter.address(), align=1), _VECTOR)


@_operation(types.none)
def store(emitter: _Emitter) -> None:
    """`store(array, start, lanes)`, keeping the low bits if the array is of int16."""
    address = emitter.address()
    emitter.builder.store(
        emitter.builder.trunc(emitter.vector(2), address.type.pointee), address, 1
    )


@_operation(_TYPE)
def clip(emitter: _Emitter) -> Any:
    """`clip(lanes, lowest, highest)`."""
    raised = emitter.call(f"llvm.smax.v{LANES}i32", _VECTOR, emitter.vector(0), emitter.vector(1))
    return emitter.call(f"llvm.smin.v{LANES}i32", _VECTOR, raised, emitter.vector(2))


@_operation(types.int32)
def total(emitter: _Emitter) -> Any:
    """`total(lanes)`, their sum."""
    return emitter.call(f"llvm.vector.reduce.add.v{LANES}i32", _INT32, emitter.vector(0))


@_operation(_TYPE)
def pair_products(emitter: _Emitter) -> Any:
    """`pair_products(a, b)`: in each lane, the dot product of the two int16 that it packs."""
    builder, first, second = emitter.builder, emitter.vector(0), emitter.vector(1)
    for feature, name, width in _PAIR_INSTRUCTIONS:
        if feature in emitter.features:
            parts = []
            for start in range(0, LANES, width):
                halves = ir.VectorType(ir.IntType(16), 2 * width)
                operands = (
                    builder.bitcast(emitter.pick(vector, range(start, start + width)), halves)
                    for vector in (first, second)
                )
                parts.append(emitter.call(name, ir.VectorType(_INT32, width), *operands))
            while len(parts) > 1:
                places = range(2 * parts[0].type.count)
                parts = [
                    emitter.pick(parts[i], places, parts[i + 1]) for i in range(0, len(parts), 2)
                ]
            return parts[0]
    half = _VECTOR([16] * LANES)
    lows = (builder.ashr(builder.shl(vector, half), half) for vector in (first, second))
    highs = (builder.ashr(vector, half) for vector in (first, second))
    return builder.add(builder.mul(*lows), builder.mul(*highs))


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    def emit(emitter: _Emitter) -> Any:
        return getattr(emitter.builder, instruction)(emitter.vector(0), emitter.vector(1))

    operation = _operation(_TYPE)(emit)
    overload(symbol, jit_options={"forceinline": True})(
        lambda a, b: (lambda a, b: operation(a, b)) if a == _TYPE else None
    )


_define(operator.add, "add")
_define(operator.mul, "mul")
_define(operator.rshift, "ashr")
