"""Arrays of 64-bit integers, as they are held and as the parameters show them."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, GetPydanticSchema
from pydantic_core import core_schema

from fracpress.backend.jit import inline_internal

LOWEST, HIGHEST = -(2**63), 2**63 - 1

Integers = NDArray[np.int64]
Integer = Annotated[int, Field(ge=LOWEST, le=HIGHEST)]

NONE: Integers = np.zeros(0, np.int64)


def wrapped(number: int) -> int:
    """The 64-bit integer that equals `number` modulo 2^64."""
    return (number - LOWEST) % 2**64 + LOWEST


@inline_internal
def plus(first: int, second: int) -> int:
    """Signed overflow is undefined in compiled code, and unsigned wraps."""
    return int(np.int64(np.uint64(first) + np.uint64(second)))


@inline_internal
def minus(first: int, second: int) -> int:
    return int(np.int64(np.uint64(first) - np.uint64(second)))


def distinct(numbers: NDArray[Any]) -> NDArray[Any]:
    """In rising order. `np.unique` hashes first, which is many times slower."""
    ordered = np.sort(numbers, axis=None)
    return np.compress(np.concatenate([[True], ordered[1:] != ordered[:-1]]), ordered)


def _as_array(numbers: Any, validate: core_schema.ValidatorFunctionWrapHandler) -> Integers:
    return numbers if isinstance(numbers, np.ndarray) else np.array(validate(numbers), np.int64)


_LIST = core_schema.list_schema(core_schema.int_schema(ge=LOWEST, le=HIGHEST))
_ARRAY = core_schema.no_info_wrap_validator_function(
    _as_array,
    _LIST,
    serialization=core_schema.plain_serializer_function_ser_schema(
        np.ndarray.tolist, return_schema=_LIST
    ),
)

# An array in Python and a list in JSON.
IntegerList = Annotated[Integers, GetPydanticSchema(lambda _type, _handler: _ARRAY)]
