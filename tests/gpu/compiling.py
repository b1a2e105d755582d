"""Compiles the kernels with NVIDIA's own compiler, all the way to machine code."""

import functools
import re
from typing import NamedTuple

import numpy as np

from gpu import kernel
from tests.gpu import tools

SOURCES = sorted(path.name for path in kernel.FOLDER.glob("*.cu"))
# What CuPy adds to the options that it is given.
_CUPYS_OPTIONS = ("-ftz=true", "--std=c++17", "--device-as-default-execution-space")
_FIGURES = (r"Used (\d+) reg", r"(\d+) bytes spill st", r"(\d+) bytes stack", r"(\d+) bytes smem")


class Resources(NamedTuple):
    """What ptxas says of a kernel. All but the registers are bytes."""

    registers: int
    spills: int
    stack: int
    shared: int


class Compiled(NamedTuple):
    ptx: str
    resources: dict


def variants(name):
    path = kernel.FOLDER / name
    has_two = re.search(r"const (Real|Number)\*", path.read_text())
    return [kernel.source_of(path, real) for real in (kernel.C_TYPES if has_two else [np.float32])]


@functools.cache
def compiled(source, architecture=75, options=kernel.OPTIONS):
    """A warning counts as an error."""
    nvrtc, more = tools.nvrtc(), (f"-arch=sm_{architecture}", "--ptxas-options=--verbose")
    program = nvrtc.createProgram(source, "kernel.cu", (), ())
    try:
        nvrtc.compileProgram(program, [*options, *_CUPYS_OPTIONS, *more])
    except nvrtc.NVRTCError:
        raise AssertionError(nvrtc.getProgramLog(program)) from None
    log, ptx = nvrtc.getProgramLog(program), nvrtc.getPTX(program).decode()
    assert "warning" not in log, log
    assert nvrtc.getCUBIN(program).startswith(b"\x7fELF")
    nvrtc.destroyProgram(program)
    resources = {}
    for report in log.split("Compiling entry function '")[1:]:
        found = (re.search(figure, report) for figure in _FIGURES)
        resources[report.partition("'")[0]] = Resources(*(int(m[1]) if m else 0 for m in found))
    return Compiled(ptx, resources)
