"""Explicit SIMD for kernels, with the same bits on every processor.

Numba vectorises whole loops only, and a float sum only if it may reorder it. A `Vector` is 16
lanes of int32 or float32 that LLVM keeps in registers. Operators take vectors or scalars, and
integers wrap on overflow. Arrays must be flat and contiguous.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal
from fracpress.backend.numba_internals import Emitter, Kind, define_operator, llvm_type, operation

LANES = 16
# The order of `dot`'s sums is part of the format, and is laid out on this many lanes.
DOT_LANES = 8

Vector: TypeAlias = Any
Floats = NDArray[np.float32]

_INTS = Kind("int32", LANES)
# A processor feature, its instruction that multiplies int16 pairs, and how many sums that gives.
_PAIR_INSTRUCTIONS = (
    ("+avx512bw", "llvm.x86.avx512.pmaddw.d.512", 16),
    ("+avx2", "llvm.x86.avx2.pmadd.wd", 8),
)


def _first_vector(*operands: Kind) -> Kind:
    return next(kind for kind in operands if kind.lanes)


def _loaded(array: Kind, lanes: int) -> Kind:
    return Kind("float32" if array.dtype == "float32" else "int32", lanes)


def _operands(emitter: Emitter) -> list[Any]:
    kind = _first_vector(*emitter.kinds)
    return [emitter.operand(position, kind) for position in range(len(emitter.kinds))]


@operation(lambda array, start: _loaded(array, LANES))
def load(emitter: Emitter) -> Any:
    """`load(array, start)`. Narrow integers are widened."""
    builder, dtype = emitter.builder, emitter.kinds[0].dtype
    elements = builder.load(emitter.address(LANES), align=1)
    widen = builder.zext if dtype.startswith("uint") else builder.sext
    return elements if dtype == "float32" else widen(elements, llvm_type(_INTS))


@operation(lambda array, start, vector: None)
def store(emitter: Emitter) -> None:
    """`store(array, start, vector)`. Narrow integers keep the low bits."""
    address = emitter.address(emitter.kinds[2].lanes)
    elements = emitter.builder.trunc(emitter.operand(2, _INTS), address.type.pointee)
    emitter.builder.store(elements, address, align=1)


@operation(_first_vector)
def clip(emitter: Emitter) -> Any:
    """`clip(integers, lowest, highest)`."""
    vector, lowest, highest = _operands(emitter)
    raised = emitter.call(f"llvm.smax.v{LANES}i32", vector.type, vector, lowest)
    return emitter.call(f"llvm.smin.v{LANES}i32", vector.type, raised, highest)


@operation(lambda vector: Kind(vector.dtype))
def total(emitter: Emitter) -> Any:
    """`total(vector)`: the upper half of the lanes is added to the lower until one is left."""
    (vector,), builder = _operands(emitter), emitter.builder
    add = builder.fadd if emitter.kinds[0].dtype == "float32" else builder.add
    while half := vector.type.count // 2:
        vector = add(*(emitter.shuffle(vector, range(at, at + half)) for at in (0, half)))
    return builder.extract_element(vector, llvm_type(Kind("int32"))(0))


@operation(_first_vector)
def pair_products(emitter: Emitter) -> Any:
    """`pair_products(a, b)`: in each lane, the dot product of the two int16 that it packs."""
    builder, operands = emitter.builder, _operands(emitter)
    for feature, name, width in _PAIR_INSTRUCTIONS:
        if feature in emitter.features:
            pairs, sums = llvm_type(Kind("int16", 2 * width)), llvm_type(Kind("int32", width))
            parts = []
            for at in range(0, LANES, width):
                factors = (emitter.shuffle(vector, range(at, at + width)) for vector in operands)
                parts.append(
                    emitter.call(name, sums, *(builder.bitcast(f, pairs) for f in factors))
                )
            return emitter.shuffle(parts[0], range(LANES), parts[-1])
    half = llvm_type(_INTS)([16] * LANES)
    lows = (builder.ashr(builder.shl(vector, half), half) for vector in operands)
    highs = (builder.ashr(vector, half) for vector in operands)
    return builder.add(builder.mul(*lows), builder.mul(*highs))


def _define(symbol: Callable[[Any, Any], Any], on_integers: str, on_floats: str = "") -> None:
    def emit(emitter: Emitter) -> Any:
        is_float = _first_vector(*emitter.kinds).dtype == "float32"
        return getattr(emitter.builder, on_floats if is_float else on_integers)(*_operands(emitter))

    define_operator(symbol, operation(_first_vector)(emit))


_define(operator.add, "add", "fadd")
_define(operator.mul, "mul", "fmul")
_define(operator.rshift, "ashr")


@operation(lambda array, start: _loaded(array, DOT_LANES))
def _load_group(emitter: Emitter) -> Any:
    return emitter.builder.load(emitter.address(DOT_LANES), align=1)


@operation(lambda value: Kind("float32", DOT_LANES))
def _fill_group(emitter: Emitter) -> Any:
    return emitter.operand(0, Kind("float32", DOT_LANES))


def whole_lanes(count: int) -> int:
    """The least length from `count` up that `dot` and `add_scaled` take."""
    return -(-count // DOT_LANES) * DOT_LANES


@inline_internal
def dot(first: Floats, second: Floats) -> float:
    """Lane i sums the products i, i + 8, ... in turn, and `total` then sums the lanes."""
    sums = _fill_group(0.0)
    for group in range(len(first) // DOT_LANES):
        sums = sums + _load_group(first, group * DOT_LANES) * _load_group(second, group * DOT_LANES)
    return np.float64(total(sums))


@inline_internal
def add_scaled(target: Floats, source: Floats, factor: float | np.float32, start: int) -> None:
    """Add `factor * source` to `target`, from the group of lanes that holds `start`."""
    for group in range(start // DOT_LANES, len(target) // DOT_LANES):
        at = group * DOT_LANES
        store(target, at, _load_group(target, at) + factor * _load_group(source, at))
