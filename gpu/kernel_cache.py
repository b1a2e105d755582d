"""Keeps compiled kernels on disk, in place of Numba's index.

That index watches a kernel's own file only, so it keeps stale copies of what the kernel calls. It
also numbers its entries, and two processes that compile at once can take the same number.
"""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.runtime import rtsys

_IMPORT = re.compile(rb"^from ((?:fracpress|gpu)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_COMPILED = re.compile(rb"^from (gpu.jit|llvmlite) import", re.MULTILINE)


class KernelCache(NullCache):  # type: ignore[misc]
    """It looks for its folder at first use, since a job calls few of the kernels."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        versions = numba.__version__, sys.version_info[:2], numba.config.BOUNDSCHECK
        self._stamp = versions, _fingerprint(function.__module__)

    def load_overload(self, signature: object, context: object) -> object:
        """Numba would first import all of its compiler, which takes longer than a small job."""
        rtsys.initialize(context)
        return self._cache._load_overload(signature, context)

    def save_overload(self, signature: object, compiled: object) -> None:
        self._cache.save_overload(signature, compiled)

    @functools.cached_property
    def _cache(self) -> Any:
        cache = FunctionCache(self._function)
        cache._cache_file = _Files(cache.cache_path, self._function.__name__, self._stamp)
        return cache


class _Files(IndexDataCacheFile):  # type: ignore[misc]
    """One file for each signature, named by all that its code depends on."""

    def save(self, key: object, compiled: object) -> None:
        self._save_data(self._file_for(key), (key, compiled))

    def load(self, key: object) -> object:
        try:
            stored_key, compiled = self._load_data(self._file_for(key))
        except (OSError, ImportError, AttributeError):  # Absent, or an argument's class has moved.
            return None
        # Types that print alike may still differ.
        return compiled if stored_key == key else None

    def _file_for(self, key: object) -> str:
        digest = hashlib.sha256(repr((self._source_stamp, key)).encode())
        return str(self._data_name_pattern).replace("{number:d}", digest.hexdigest()[:24])


@functools.cache
def _fingerprint(module: str) -> bytes:
    """Hash a module's source with that of its imports, and with all the kernels that it reaches."""
    digest = hashlib.sha256(_source(module))
    for package, names in _IMPORT.findall(_source(module)):
        members = [package + b"." + name for name in re.findall(rb"\w+", names)]
        for imported in map(bytes.decode, [package, *members]):
            source = _source(imported)
            digest.update(_fingerprint(imported) if _COMPILED.search(source) else source)
    return digest.digest()


@functools.cache
def _source(module: str) -> bytes:
    path = getattr(sys.modules.get(module), "__file__", None)
    return Path(path).read_bytes() if path else b""
