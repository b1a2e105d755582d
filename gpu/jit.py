"""The decorators that turn Python loops into cached machine code."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from gpu.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a loop that works in arrays it is given.

    It cannot allocate or return an array; in exchange no reference is ever counted.
    """
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a small `kernel` that LLVM folds into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def fragment(function: Function) -> Function:
    """Compile an `inlined` kernel that Python never calls, which saves building its entry."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(error_model="numpy", _nrt=False, **options)(function))


def subroutine(function: Function) -> Function:
    """Compile a `fragment` that is too long, or has too many callers, to be folded into them."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", _nrt=False, **options)(function))


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays or calls BLAS."""
    return _compile(function, _nrt=True)


def reordering_kernel(function: Function) -> Function:
    """Compile a `kernel` whose float sums may be reordered and fused, so that they vectorise.

    Results differ between processors: it is for an encoder's search, or for integers that
    floats hold exactly.
    """
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract", "nsz"})


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if not numba.config.DISABLE_JIT:
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)
