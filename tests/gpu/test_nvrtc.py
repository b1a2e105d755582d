"""NVIDIA's own compiler takes every kernel, and leaves a decoder's arithmetic as it is written."""

import functools
import re

import numpy as np
import pytest

from gpu import kernel
from tests.gpu import tools

SOURCES = sorted(str(path.relative_to(kernel.FOLDER)) for path in kernel.FOLDER.rglob("*.cu"))
# Only encoders run these, so their last bits are free.
DECODER_SOURCES = [name for name in SOURCES if not re.search("search|encoder|distortion", name)]
# What CuPy adds to the options that it is given.
CUPYS_OPTIONS = ("-ftz=true", "--std=c++17", "--device-as-default-execution-space")


def variants(name):
    path = kernel.FOLDER / name
    precisions = kernel.C_TYPES if "Real" in path.read_text() else [np.float32]
    return [kernel.source_of(path, real) for real in precisions]


@functools.cache
def ptx_of(source, architecture=75, options=kernel.OPTIONS):
    """Compile all the way to machine code. A warning counts as an error."""
    nvrtc = tools.nvrtc()
    program = nvrtc.createProgram(source, "kernel.cu", (), ())
    try:
        nvrtc.compileProgram(program, [*options, *CUPYS_OPTIONS, f"-arch=sm_{architecture}"])
    except nvrtc.NVRTCError:
        raise AssertionError(nvrtc.getProgramLog(program)) from None
    assert not nvrtc.getProgramLog(program)
    assert nvrtc.getCUBIN(program).startswith(b"\x7fELF")
    ptx = nvrtc.getPTX(program).decode()
    nvrtc.destroyProgram(program)
    return ptx


def inexact_instructions(ptx):
    """Those that flush, approximate or fuse, or that leave the assembler free to fuse them."""
    floating = set(re.findall(r"\b[a-z][\w.]*\.f(?:32|64)\b", ptx))
    return sorted(
        filter(re.compile(r"ftz|approx|full|^fma|^mad|^(add|sub|mul)\.f").search, floating)
    )


@pytest.mark.parametrize("architecture", [75, 120])
@pytest.mark.parametrize("name", SOURCES)
def test_every_kernel_compiles(name, architecture):
    for source in variants(name):
        assert ".entry" in ptx_of(source, architecture)


@pytest.mark.parametrize("name", DECODER_SOURCES)
def test_a_decoder_neither_flushes_nor_fuses(name):
    for source in variants(name):
        assert inexact_instructions(ptx_of(source, 75)) == []


def test_what_only_a_host_compiler_knows_is_found():
    (source,) = variants("collage.cu")
    with pytest.raises(AssertionError, match="std::rint"):
        ptx_of(source.replace("rint(value)", "std::rint(value)"))


def test_flushing_is_found():
    (source,) = variants("wavelet.cu")
    plain = source.replace("#ifdef __CUDA_ARCH__", "#if 0")
    assert "add.rn.ftz.f32" in inexact_instructions(ptx_of(plain))


def test_fusing_is_found():
    (source,) = variants("collage.cu")
    assert "fma.rn.f64" in inexact_instructions(ptx_of(source, options=()))
