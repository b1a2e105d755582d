"""Keeps compiled kernels on disk, each under a fingerprint of all that it was compiled from.

Numba's own index watches a kernel's file only, so it keeps stale copies of what the kernel calls.
It also numbers its entries, and two processes that compile at once can take the same number.
"""

import functools
import hashlib
import logging
import os
import sys
import threading
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple, Self

import numpy as np

_BACKEND = Path(__file__).parent
# These shape every kernel, though no kernel names them.
_COMPILER_SOURCES = ("jit.py", "numba_internals.py", "simd.py")
# A kernel that was renamed or deleted has no successor to replace it, so it goes by age.
_UNUSED_SECONDS = 30 * 24 * 3600
_NOTICE = "Compiling kernels for fracpress. They are cached, so later runs are quick."

# The entries that this process has asked for.
_used: set["CacheEntry"] = set()
_missed = threading.Event()


class CacheEntry(NamedTuple):
    """`slot` names a kernel for one signature and processor; `version` is what it was made from."""

    slot: str
    version: str

    @classmethod
    def of(cls, kernel: Any, signature: Any, target: object, compiler: str) -> Self:
        slot = f"{kernel.__module__}.{kernel.__name__}-{_digest(signature, target)}"
        return cls(slot, _digest(compiler, _compiler(), fingerprint(kernel), _fields(signature)))

    @property
    def file_name(self) -> str:
        return f"{self.slot}-{self.version}"

    def read(self) -> bytes:
        _used.add(self)
        if (content := self.find()) is None:
            _announce_miss()
            raise FileNotFoundError(self.slot)
        return content

    def find(self) -> bytes | None:
        for folder in folders():
            path = folder / self.file_name
            with suppress(OSError):
                checksum, _, content = path.read_bytes().partition(b"\n")
                if checksum == _checksum(content):  # LLVM would run damaged code, or abort.
                    with suppress(OSError):
                        os.utime(path)
                    return content
        return None

    def write(self, content: bytes) -> None:
        """Store it in the first folder that takes it, in place of the slot's other versions."""
        for folder in folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                for old in folder.iterdir():
                    with suppress(OSError):
                        unused = time.time() - old.stat().st_mtime > _UNUSED_SECONDS
                        if unused or old.name.startswith(self.slot):
                            old.unlink()
                draft = folder / uuid.uuid4().hex
                draft.write_bytes(_checksum(content) + b"\n" + content)
                draft.replace(folder / self.file_name)
                return


def record_complete() -> None:
    """Note that the kernels used so far are all that there are."""
    _list_of_kernels().write(" ".join(each.file_name for each in _used.copy()).encode())


def is_complete() -> bool:
    """Whether all that `record_complete` noted is still there.

    Call it once a kernel has run: its name shows if the processor or the compiler has changed.
    """
    listed = set((_list_of_kernels().find() or b"").decode().split())
    stored = set[str]()
    for folder in folders():
        with suppress(OSError):
            stored.update(path.name for path in folder.iterdir())
    return listed <= stored and not listed.isdisjoint(each.file_name for each in _used.copy())


def _list_of_kernels() -> CacheEntry:
    """It holds for one state of the library's source."""
    sources = hashlib.sha256()
    for path in sorted(_BACKEND.parent.rglob("*.py")):
        sources.update(path.read_bytes())
    return CacheEntry("complete", _digest(sources.digest()))


def has_missed() -> bool:
    """Whether this process has had to compile a kernel."""
    return _missed.is_set()


def _announce_miss() -> None:
    """Once. With no logging configured, Python prints it on standard error."""
    if not has_missed():
        _missed.set()
        logging.getLogger("fracpress").warning(_NOTICE)


def folders() -> list[Path]:
    """NUMBA_CACHE_DIR if it is set; or else beside the package, and then in the user's cache."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "fracpress")]
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return [_BACKEND / "__pycache__" / "kernels", Path(users, "fracpress", _digest(_BACKEND))]


@functools.cache
def fingerprint(kernel: Any) -> str:
    """Hash a kernel's bytecode and options, with the value of every global that it reaches."""
    function = kernel.py_func
    names = sorted(set(_names(function.__code__)))
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    used = [value for value in (*named, *cells) if value is not kernel]
    parts = function.__code__, function.__defaults__, kernel.targetoptions, used
    return _digest(function.__module__, *_describe(parts, names))


def _fields(types: Any) -> list[object]:
    """The field names of NamedTuple arguments, by which Numba does not tell types apart."""
    return [(getattr(each, "fields", None), _fields(getattr(each, "types", ()))) for each in types]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _describe(value: Any, names: list[str]) -> Iterator[object]:
    """Yield what the compiler takes from a value. Of a module, it takes the members named."""
    if hasattr(value, "targetoptions"):
        yield fingerprint(value)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in ("numpy", *sys.stdlib_module_names):
            members = {name: vars(value)[name] for name in names if name in vars(value)}
            yield from _describe(members, [name for name in names if name not in members])
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames[: value.co_argcount]
        yield from _describe(value.co_consts, names)
    elif isinstance(value, tuple | list | dict | set | frozenset):
        items = value.items() if isinstance(value, dict) else value
        yield type(value), len(value), getattr(value, "_fields", None)
        for item in items if isinstance(value, tuple | list) else sorted(items, key=str):
            yield from _describe(item, names)
    elif isinstance(value, type):
        yield value
        yield [getattr(value, name, None) for name in ("_fields", "_field_defaults", "__members__")]
    else:
        yield getattr(value, "__qualname__", value)


@functools.cache
def _compiler() -> str:
    return _digest(*((_BACKEND / name).read_bytes() for name in _COMPILER_SOURCES))


def _checksum(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]
