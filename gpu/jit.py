"""The decorators that turn Python loops into cached machine code."""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from ((?:fracpress|gpu)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_COMPILED = re.compile(rb"^from (gpu.jit|llvmlite) import", re.MULTILINE)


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
    compiled = numba.njit(nogil=True, cache=True, error_model="numpy", **options)(function)
    if not numba.config.DISABLE_JIT:
        # Numba watches a kernel's own file only, and would keep stale copies of what it calls.
        compiled._cache._cache_file._source_stamp = _fingerprint(function.__module__)
    return cast(Function, compiled)


@functools.cache
def _fingerprint(module: str) -> bytes:
    """Hash a module's source together with that of the kernel modules it imports."""
    source = _source(module)
    digest = hashlib.sha256(source + repr(numba.config.BOUNDSCHECK).encode())
    for package, names in _IMPORT.findall(source):
        members = [package + b"." + name for name in re.findall(rb"\w+", names)]
        for imported in map(bytes.decode, [package, *members]):
            if imported != __name__ and _COMPILED.search(_source(imported)):
                digest.update(_fingerprint(imported))
    return digest.digest()


@functools.cache
def _source(module: str) -> bytes:
    path = getattr(sys.modules.get(module), "__file__", None)
    return Path(path).read_bytes() if path else b""
