"""NVIDIA's own compiler takes every kernel, and leaves a decoder's arithmetic as it is written."""

import re

import pytest

from tests.gpu.compiling import SOURCES, compiled, variants
from tests.gpu.stand_in.kernels import kernels_in

# Only encoders run these, so their last bits are free.
DECODER_SOURCES = [name for name in SOURCES if not re.search("search|encoder|distortion", name)]


def inexact_instructions(ptx):
    """Those that flush, approximate or fuse, or that leave the assembler free to fuse them."""
    floating = set(re.findall(r"\b[a-z][\w.]*\.f(?:32|64)\b", ptx))
    return sorted(
        filter(re.compile(r"ftz|approx|full|^fma|^mad|^(add|sub|mul)\.f").search, floating)
    )


@pytest.mark.parametrize("architecture", [75, 120])
@pytest.mark.parametrize("name", SOURCES)
def test_every_kernel_compiles_and_spills_little(name, architecture):
    """For the oldest and the newest. The benchmark `kernels` takes those in between too."""
    for source in variants(name):
        resources = compiled(source, architecture).resources
        assert sorted(resources) == sorted(kernels_in(source))
        for used in resources.values():
            assert 0 < used.registers <= 128  # So that a multiprocessor holds two tiles.
            assert used.spills <= (128 if "multipass" in name else 0)


@pytest.mark.parametrize("name", DECODER_SOURCES)
def test_a_decoder_neither_flushes_nor_fuses(name):
    for source in variants(name):
        assert inexact_instructions(compiled(source, 75).ptx) == []


def test_what_only_a_host_compiler_knows_is_found():
    (source,) = variants("collage.cu")
    with pytest.raises(AssertionError, match="std::rint"):
        compiled(source.replace("rint(value)", "std::rint(value)"))


def test_flushing_is_found():
    (source,) = variants("wavelet.cu")
    plain = source.replace("#ifdef __CUDA_ARCH__", "#if 0")
    assert "add.rn.ftz.f32" in inexact_instructions(compiled(plain).ptx)


def test_fusing_is_found():
    (source,) = variants("collage.cu")
    assert "fma.rn.f64" in inexact_instructions(compiled(source, options=()).ptx)


def test_spills_are_found():
    (source,) = variants("restoration.cu")
    starved = compiled(source, options=("--maxrregcount=24",))
    assert starved.resources["convolve"].spills > 0
