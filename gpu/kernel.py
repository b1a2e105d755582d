"""Compiles the kernels of a .cu file at first use, and launches them."""

import functools
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fracpress.backend.protocol import Backend, DeviceArray

FOLDER = Path(__file__).with_name("kernels")
# The threads of a block, as in prelude.cuh.
BLOCK = 128
# A fused multiply-add rounds once, where the CPU's kernels round twice.
OPTIONS = ("--fmad=false",)
C_TYPES = {np.float32: "float", np.float64: "double"}

_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)


class Kernel(NamedTuple):
    """The function `name` in `kernels/{file}.cu`."""

    file: str
    name: str

    def __call__(self, backend: Backend, threads: int, *arguments: DeviceArray | float) -> None:
        """Start at least `threads` threads.

        `Real` is the type of the first float array. An int goes as an `Index`, a float as a `Real`.
        """
        arrays = [given for given in arguments if isinstance(given, backend.xp.ndarray)]
        if not all(array.flags.c_contiguous for array in arrays):
            raise ValueError(f"The kernel {self.name} takes contiguous arrays only.")
        real = next((array.dtype.type for array in arrays if array.dtype.kind == "f"), np.float32)
        typed = tuple(_typed(given, real) for given in arguments)
        if threads:
            module = _module(backend.xp, FOLDER / f"{self.file}.cu", real)
            module.get_function(self.name)((-(-threads // BLOCK),), (BLOCK,), typed)


def source_of(path: Path, real: Any) -> str:
    """With its headers pasted in, so that CuPy's cache sees a change in one of them."""
    return f"using Real = {C_TYPES[real]};\n{_pasted(path)}"


def _pasted(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    return _INCLUDE.sub(lambda include: _pasted(path.parent / include[1]), text)


@functools.cache
def _module(xp: Any, path: Path, real: Any) -> Any:
    return xp.RawModule(code=source_of(path, real), options=OPTIONS)


def _typed(argument: DeviceArray | float, real: Any) -> Any:
    if isinstance(argument, int | np.integer):
        return np.int64(argument)
    return real(argument) if isinstance(argument, float | np.floating) else argument
