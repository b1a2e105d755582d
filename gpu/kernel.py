"""Compiles the kernels of a .cu file at first use, and launches them."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fracpress.backend.protocol import Backend, DeviceArray

FOLDER = Path(__file__).with_name("kernels")
# The threads of a block.
BLOCK = 128
# A fused multiply-add rounds once, where the CPU's kernels round twice.
OPTIONS = ("--fmad=false",)
C_TYPES = {np.float32: "float", np.float64: "double"}

_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)

# An int goes as an `Index`, a float as a `Real`, and None as a null pointer. A tuple goes as a
# struct, whose fields are pointers, `Index`es and more such structs.
Argument: TypeAlias = DeviceArray | float | tuple[Any, ...] | None


class Kernel(NamedTuple):
    """The function `name` in `kernels/{file}.cu`. `Real` is the type of its first float array."""

    file: str
    name: str

    def __call__(self, backend: Backend, threads: int, *arguments: Argument) -> None:
        """Start at least `threads` threads, in blocks of BLOCK."""
        self.in_blocks(backend, -(-threads // BLOCK), BLOCK, *arguments)

    def per_block(self, backend: Backend, items: int, *arguments: Argument) -> None:
        """Start a block for each item."""
        self.in_blocks(backend, items, BLOCK, *arguments)

    def in_blocks(self, backend: Backend, blocks: int, threads: int, *arguments: Argument) -> None:
        if not all(array.flags.c_contiguous for array in filter(_is_array, _fields(arguments))):
            raise ValueError(f"The kernel {self.name} takes contiguous arrays only.")
        arrays: Iterator[DeviceArray] = filter(_is_array, arguments)
        real = next((array.dtype.type for array in arrays if array.dtype.kind == "f"), np.float32)
        if blocks:
            typed = tuple(_typed(given, real) for given in arguments)
            _function(backend.xp, self, real)((blocks,), (threads,), typed)


def source_of(path: Path, real: Any) -> str:
    """With its headers pasted in, so that CuPy's cache sees a change in one of them."""
    return f"using Real = {C_TYPES[real]};\nenum {{ BLOCK = {BLOCK} }};\n{_pasted(path, set())}"


def _pasted(path: Path, seen: set[Path]) -> str:
    if path in seen:
        return ""
    seen.add(path)
    text = path.read_text(encoding="utf-8")
    return _INCLUDE.sub(lambda include: _pasted(path.parent / include[1], seen), text)


@functools.cache
def _function(xp: Any, kernel: Kernel, real: Any) -> Any:
    return _module(xp, kernel.file, real).get_function(kernel.name)


@functools.cache
def _module(xp: Any, file: str, real: Any) -> Any:
    return xp.RawModule(code=source_of(FOLDER / f"{file}.cu", real), options=OPTIONS)


def _is_array(argument: object) -> bool:
    return hasattr(argument, "flags") and not isinstance(argument, np.generic)


def _fields(struct: tuple[Any, ...]) -> Iterator[Any]:
    for field in struct:
        yield from _fields(field) if isinstance(field, tuple) else [field]


def _typed(argument: Argument, real: Any) -> Any:
    if isinstance(argument, tuple):
        words = [each.data.ptr if _is_array(each) else each or 0 for each in _fields(argument)]
        # CuPy passes a structured array of one element by value.
        return np.array([(words,)], [("fields", np.int64, (len(words),))])
    if argument is None or isinstance(argument, int | np.integer):
        return np.int64(argument or 0)
    return real(argument) if isinstance(argument, float | np.floating) else argument
