"""Float32 vector arithmetic for kernels, with the same bits on every processor.

LLVM vectorises a sum only if it may reorder it, which a decoder cannot allow. Here the order is
spelled out on eight lanes. Vectors are contiguous, and all of one length that is a multiple of
`LANES`.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from gpu.jit import fragment

LANES = 8

Vector = NDArray[np.float32]

_LANES = ir.VectorType(ir.FloatType(), LANES)
_VECTOR = types.float32[::1]


def whole_lanes(count: int) -> int:
    return -(-count // LANES) * LANES


@fragment
def dot(first: Vector, second: Vector) -> float:
    """Lane i sums products i, i + 8, ...; then the upper half is added to the lower, thrice."""
    return np.float64(_dot(first, second))


@fragment
def add_scaled(target: Vector, source: Vector, factor: float | np.float32, start: int) -> None:
    """Add `factor * source` to `target`, from the group of lanes that holds `start`."""
    _add_scaled(target, source, np.float32(factor), start // LANES)


def _groups(context: Any, builder: Any, vectors: Any) -> tuple[Any, Any, Any]:
    """Pointers to two vectors' groups of lanes, and how many groups the first has."""
    first, second = (context.make_array(_VECTOR)(context, builder, vector) for vector in vectors)
    number = first.nitems.type
    if context.enable_boundscheck:
        cgutils.do_boundscheck(
            context, builder, first.nitems, builder.add(second.nitems, number(1))
        )
    left, right = (builder.bitcast(array.data, _LANES.as_pointer()) for array in (first, second))
    return left, right, builder.udiv(first.nitems, number(LANES))


def _load(builder: Any, groups: Any, index: Any) -> Any:
    return builder.load(builder.gep(groups, [index]), align=4)


def _shuffle(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.VectorType(ir.IntType(32), LANES)(order))


def _type_dot(_: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        left, right, count = _groups(context, builder, arguments)
        sums = cgutils.alloca_once_value(builder, _LANES(None))
        with cgutils.for_range(builder, count) as loop:
            factors = (_load(builder, groups, loop.index) for groups in (left, right))
            builder.store(builder.fadd(builder.load(sums), builder.fmul(*factors)), sums)
        total = builder.load(sums)
        for half in (4, 2, 1):
            upper = _shuffle(builder, total, [lane ^ half for lane in range(LANES)])
            total = builder.fadd(total, upper)
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float32(_VECTOR, _VECTOR), generate


def _type_add_scaled(_: Any, target: Any, source: Any, factor: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        sums, terms, count = _groups(context, builder, arguments[:2])
        one_lane = builder.insert_element(_LANES(None), arguments[2], ir.IntType(32)(0))
        factors = _shuffle(builder, one_lane, [0] * LANES)
        with cgutils.for_range(builder, count, start=arguments[3]) as loop:
            product = builder.fmul(factors, _load(builder, terms, loop.index))
            total = builder.fadd(_load(builder, sums, loop.index), product)
            builder.store(total, builder.gep(sums, [loop.index]), align=4)

    return types.void(_VECTOR, _VECTOR, types.float32, types.intp), generate


_dot = intrinsic(_type_dot)
_add_scaled = intrinsic(_type_add_scaled)
