"""The device's kernels against the CPU's, and proof that the comparison can fail."""

import importlib
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import fracpress
from fracpress.backend.runtime import Runtime
from fracpress.methods.causal.signals import lag_search
from gpu import kernel
from gpu.launches import IMPLEMENTATIONS
from tests.gpu import comparisons, photo_comparisons, tools
from tests.gpu.comparisons import COMPARISONS, compare
from tests.gpu.stand_in.kernels import LaunchError, kernels_in


@pytest.mark.parametrize("tile_bytes", [2**28, 2**16], ids=["whole", "tiled"])
@pytest.mark.parametrize("comparison", COMPARISONS)
def test_a_stage_gives_what_the_cpu_does(comparison, tile_bytes, device, monkeypatch):
    monkeypatch.setattr(device.device, "tile_bytes", tile_bytes)
    compare(comparison, device)


def dispatched_functions():
    """Read from the source, so that modules which nothing has imported count too."""
    package = Path(fracpress.__file__).parent
    for path in package.rglob("*.py"):
        module = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        for name in re.findall(
            r"^@(?:\w+\.)?dispatched\n(?:@.*\n)*def (\w+)", path.read_text(), re.M
        ):
            yield getattr(importlib.import_module(module), name)


def test_every_dispatched_function_has_a_cuda_implementation():
    assert set(dispatched_functions()) == set(IMPLEMENTATIONS)
    for on_cpu, on_cuda in IMPLEMENTATIONS.items():
        inspect.signature(on_cuda).bind(*inspect.signature(on_cpu).parameters)


def test_every_kernel_is_compared(compared):
    sources = (path.read_text() for path in kernel.FOLDER.glob("*.cu"))
    names = [name for source in sources for name in kernels_in(source)]
    assert sorted({launch[0] for launch in compared.xp.ledger.launches}) == sorted(names)


@pytest.mark.parametrize(
    ("comparison", "right", "wrong", "complaint"),
    [
        (
            photo_comparisons.check_wavelet,
            "2 * (length - 1) - index",
            "2 * length - 1 - index",
            AssertionError,
        ),
        (
            comparisons.check_signal_search,
            "__syncthreads();",
            "/* __syncthreads */",
            AssertionError,
        ),
        (
            comparisons.check_signal_search,
            "__syncthreads();",
            "if (thread) __syncthreads();",
            LaunchError,
        ),
        (
            photo_comparisons.check_wavelet,
            "Index first, float unit",
            "int first, float unit",
            LaunchError,
        ),
        (
            photo_comparisons.check_wavelet,
            "Index planes, height, width;",
            "int planes, height, width;",
            LaunchError,
        ),
        (photo_comparisons.check_wavelet, "if (2 * number + 1 < length) line", "line", LaunchError),
    ],
    ids=[
        "edge",
        "no barrier",
        "uneven barrier",
        "argument's type",
        "field's type",
        "write past the end",
    ],
)
def test_an_injected_fault_is_found(comparison, right, wrong, complaint):
    with pytest.raises(complaint):
        compare(comparison, tools.stand_in(edit=lambda source: source.replace(right, wrong)))


def test_an_array_that_is_not_contiguous_is_refused(device):
    def launch():
        kernel.Kernel(__file__, "any")(device, 1, device.xp.zeros(4)[::2])

    with pytest.raises(ValueError, match="contiguous"):
        device.device.run(launch)


def test_ffts_have_one_shape_whatever_the_length_and_none_of_them_scales(monkeypatch):
    device, calls = tools.stand_in(2**22), set()

    def note(name, arguments, keywords):
        if name in ("fft.rfft", "fft.irfft"):
            calls.add((name, arguments[0].shape, *keywords.values()))

    monkeypatch.setattr(device.xp.ledger, "note", note)
    for ranges in (8, 168, 320):
        signal, penalties = np.ones((10 + ranges, 16), "f"), np.ones((9 + ranges) * 16, "f")
        lag_search.shortlist_lags(signal, penalties, ranges, 5, Runtime(device))
    assert calls == {("fft.rfft", (256, 32)), ("fft.irfft", (160, 10, 17), "forward")}
