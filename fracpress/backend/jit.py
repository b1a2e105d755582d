"""The decorators that turn Python loops into cached machine code."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from fracpress.backend.numba_internals import compiled

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a loop that works in arrays it is given.

    It cannot allocate or return an array; in exchange no reference is ever counted.
    """
    return cast(Function, compiled(function, entry=True))


def inline(function: Function) -> Function:
    """Compile a small `kernel` that LLVM folds into its callers."""
    return cast(Function, compiled(function, entry=True, forceinline=True))


def internal(function: Function) -> Function:
    """Compile a `kernel` that only other kernels call, which saves building its Python entry."""
    return cast(Function, compiled(function, entry=False))


def inline_internal(function: Function) -> Function:
    return cast(Function, compiled(function, entry=False, forceinline=True))


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays or calls BLAS."""
    return cast(Function, compiled(function, entry=True, allocates=True))


def reordering_kernel(function: Function) -> Function:
    """Compile a `kernel` whose float sums may be reordered and fused, so that they vectorise.

    Results differ between processors: it is for an encoder's search, or for integers that
    floats hold exactly.
    """
    return cast(Function, compiled(function, entry=True, fastmath={"reassoc", "contract", "nsz"}))
