"""Explicit SIMD for kernels, with the same bits on every processor.

Numba vectorises whole loops only, and a float sum only if it may reorder it. A `Vector` is 16
lanes of int32 or float32 that LLVM keeps in registers. Operators take vectors or scalars, and
integers wrap on overflow. Arrays must be flat and contiguous.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal
from fracpress.backend.numba_internals import Emitter, Kind, define_operator, llvm_type, operation

LANES = 16
# The order of `dot`'s sums is part of the format, and is laid out on this many lanes.
GROUP_LANES = 8

Vector: TypeAlias = Any
Floats = NDArray[np.float32]

_INTS, _HALVES = Kind("int32", LANES), Kind("int16", 2 * LANES)


class _Instruction(NamedTuple):
    # The elements of its result, and then of its operands.
    dtypes: tuple[str, ...]
    # A processor feature, LLVM's name for the instruction there, and the lanes that it fills.
    forms: tuple[tuple[str, str, int], ...]


_PAIR_PRODUCTS = _Instruction(
    ("int32", "int16", "int16"),
    (("+avx512bw", "llvm.x86.avx512.pmaddw.d.512", 16), ("+avx2", "llvm.x86.avx2.pmadd.wd", 8)),
)
_BYTE_PRODUCTS = _Instruction(
    ("int16", "int8", "int8"),
    (
        ("+avx512bw", "llvm.x86.avx512.pmaddubs.w.512", 16),
        ("+avx2", "llvm.x86.avx2.pmadd.ub.sw", 8),
    ),
)
_ADD_QUAD_PRODUCTS = _Instruction(
    # LLVM before 22 knows only this signature, and later ones still read it.
    ("int32", "int32", "int32", "int32"),
    (
        ("+avx512vnni", "llvm.x86.avx512.vpdpbusd.512", 16),
        ("+avxvnni", "llvm.x86.avx512.vpdpbusd.256", 8),
    ),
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


@operation(lambda array, index: _loaded(array, LANES))
def broadcast(emitter: Emitter) -> Any:
    """`broadcast(array, index)`: one element of int32 or float32, in every lane."""
    return emitter.shuffle(emitter.builder.load(emitter.address(1), align=1), [0] * LANES)


@operation(lambda array, start, vector: None)
def store(emitter: Emitter) -> None:
    """`store(array, start, vector)`. Narrow integers keep the low bits."""
    address = emitter.address(emitter.kinds[2].lanes)
    elements = emitter.builder.trunc(emitter.operand(2, _INTS), address.type.pointee)
    emitter.builder.store(elements, address, align=1)


@operation(lambda array, start, evens, odds: None)
def store_interleaved(emitter: Emitter) -> None:
    """`store_interleaved(array, start, evens, odds)`: twice LANES elements."""
    evens, odds = (emitter.operand(position, _INTS) for position in (2, 3))
    order = [lane + half for lane in range(LANES) for half in (0, LANES)]
    emitter.builder.store(emitter.shuffle(evens, order, odds), emitter.address(2 * LANES), align=1)


@operation(lambda flags, first, second: first)
def select(emitter: Emitter) -> Any:
    """`select(integers, first, second)`: the first in the lanes that are not 0."""
    flags, first, second = _operands(emitter)
    is_set = emitter.builder.icmp_signed("!=", flags, flags.type(None))
    return emitter.builder.select(is_set, first, second)


@operation(_first_vector)
def clip(emitter: Emitter) -> Any:
    """`clip(integers, lowest, highest)`."""
    vector, lowest, highest = _operands(emitter)
    raised = emitter.call(f"llvm.smax.v{LANES}i32", vector.type, vector, lowest)
    return emitter.call(f"llvm.smin.v{LANES}i32", vector.type, raised, highest)


@operation(_first_vector)
def minimum(emitter: Emitter) -> Any:
    """`minimum(floats, floats)`."""
    builder, operands = emitter.builder, _operands(emitter)
    return builder.select(builder.fcmp_ordered("<", *operands), *operands)


@operation(lambda first, second: Kind(f"uint{first.lanes}"))
def lanes_below(emitter: Emitter) -> Any:
    """`lanes_below(floats, floats)`: a bit for each lane, from the lowest up."""
    below = emitter.builder.fcmp_ordered("<", *_operands(emitter))
    return emitter.builder.bitcast(below, llvm_type(Kind(f"uint{below.type.count}")))


@operation(lambda array, start, limit: Kind("int64"))
def count_below(emitter: Emitter) -> Any:
    """`count_below(array, start, limit)`: of LANES elements, which must be unsigned."""
    builder, limit = emitter.builder, emitter.operand(2, Kind(emitter.kinds[0].dtype, LANES))
    below = builder.icmp_unsigned("<", builder.load(emitter.address(LANES), align=1), limit)
    count = builder.ctpop(builder.bitcast(below, llvm_type(Kind("uint16"))))
    return builder.zext(count, llvm_type(Kind("int64")))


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
    builder, (first, second) = emitter.builder, _operands(emitter)
    if (sums := _x86(emitter, _PAIR_PRODUCTS, first, second)) is not None:
        return sums
    return builder.add(*_field_products(emitter, first, second, 16))


@operation(_first_vector)
def add_quad_products(emitter: Emitter) -> Any:
    """`add_quad_products(sums, a, b)` adds in each lane the dot product of four bytes.

    Those of `a` are from 0 to 127, and those of `b` are signed. Only `quad_sums` can read the
    result, since some processors keep each sum in two halves.
    """
    builder, (sums, first, second) = emitter.builder, _operands(emitter)
    if (fused := _x86(emitter, _ADD_QUAD_PRODUCTS, sums, first, second)) is not None:
        return fused
    if (pairs := _x86(emitter, _BYTE_PRODUCTS, first, second)) is not None:
        halves = (builder.bitcast(each, llvm_type(_HALVES)) for each in (sums, pairs))
        return builder.bitcast(builder.add(*halves), sums.type)
    return functools.reduce(builder.add, _field_products(emitter, first, second, 8), sums)


@operation(_first_vector)
def quad_sums(emitter: Emitter) -> Any:
    """`quad_sums(sums)`: what `add_quad_products` added to uint16 values, wrapped to int16."""
    builder, (sums,), half = emitter.builder, _operands(emitter), llvm_type(_INTS)([16] * LANES)
    raised = builder.shl(sums, half)
    if _form(emitter, _BYTE_PRODUCTS) and not _form(emitter, _ADD_QUAD_PRODUCTS):
        raised = builder.add(raised, sums)
    return builder.ashr(raised, half)


def _field_products(emitter: Emitter, first: Any, second: Any, bits: int) -> list[Any]:
    """The products of the signed fields of `bits` that each lane packs."""

    def field(vector: Any, start: int) -> Any:
        up, down = (llvm_type(_INTS)([shift] * LANES) for shift in (32 - bits - start, 32 - bits))
        return emitter.builder.ashr(emitter.builder.shl(vector, up), down)

    return [emitter.builder.mul(field(first, at), field(second, at)) for at in range(0, 32, bits)]


def _form(emitter: Emitter, instruction: _Instruction) -> tuple[str, str, int] | None:
    """The widest form of `instruction` that the processor has."""
    return next((form for form in instruction.forms if form[0] in emitter.features), None)


def _x86(emitter: Emitter, instruction: _Instruction, *vectors: Any) -> Any:
    """Apply `instruction`, or return None if the processor lacks it."""
    if not (form := _form(emitter, instruction)):
        return None
    builder, (_, name, lanes), parts = emitter.builder, form, []
    result, *types = (
        llvm_type(Kind(dtype, 4 * lanes // np.dtype(dtype).itemsize))
        for dtype in instruction.dtypes
    )
    for at in range(0, LANES, lanes):
        slices = (emitter.shuffle(vector, range(at, at + lanes)) for vector in vectors)
        part = emitter.call(name, result, *map(builder.bitcast, slices, types))
        parts.append(builder.bitcast(part, llvm_type(Kind("int32", lanes))))
    return emitter.shuffle(parts[0], range(LANES), parts[-1])


def _define(symbol: Callable[[Any, Any], Any], on_integers: str, on_floats: str = "") -> None:
    def emit(emitter: Emitter) -> Any:
        is_float = _first_vector(*emitter.kinds).dtype == "float32"
        return getattr(emitter.builder, on_floats if is_float else on_integers)(*_operands(emitter))

    define_operator(symbol, operation(_first_vector)(emit))


_define(operator.add, "add", "fadd")
_define(operator.mul, "mul", "fmul")
_define(operator.and_, "and_")
_define(operator.rshift, "ashr")


@operation(lambda array, start: _loaded(array, GROUP_LANES))
def load_group(emitter: Emitter) -> Any:
    """`load_group(array, start)`: only GROUP_LANES elements."""
    return emitter.builder.load(emitter.address(GROUP_LANES), align=1)


@operation(lambda value: Kind("float32", GROUP_LANES))
def _fill_group(emitter: Emitter) -> Any:
    return emitter.operand(0, Kind("float32", GROUP_LANES))


def whole_lanes(count: int) -> int:
    """The least length from `count` up that `dot` and `add_scaled` take."""
    return -(-count // GROUP_LANES) * GROUP_LANES


@inline_internal
def dot(first: Floats, second: Floats) -> float:
    """Lane i sums the products i, i + 8, ... in turn, and `total` then sums the lanes."""
    sums = _fill_group(0.0)
    for group in range(len(first) // GROUP_LANES):
        sums = sums + load_group(first, group * GROUP_LANES) * load_group(
            second, group * GROUP_LANES
        )
    return np.float64(total(sums))


@inline_internal
def add_scaled(target: Floats, source: Floats, factor: float | np.float32, start: int) -> None:
    """Add `factor * source` to `target`, from the group of lanes that holds `start`."""
    for group in range(start // GROUP_LANES, len(target) // GROUP_LANES):
        at = group * GROUP_LANES
        store(target, at, load_group(target, at) + factor * load_group(source, at))
