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
from tests.gpu import comparisons, tools
from tests.gpu.comparisons import COMPARISONS, compare
from tests.gpu.stand_in.kernels import LaunchError, kernels_in


@pytest.mark.parametrize("memory_bytes", [None, 2**18], ids=["whole", "tiled"])
@pytest.mark.parametrize("comparison", COMPARISONS)
def test_a_stage_gives_what_the_cpu_does(comparison, memory_bytes, make_device):
    compare(comparison, make_device(memory_bytes))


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


def test_every_kernel_is_compared():
    device = tools.stand_in()
    for comparison in COMPARISONS:
        compare(comparison, device)
    sources = (path.read_text() for path in kernel.FOLDER.glob("*.cu"))
    names = [name for source in sources for name in kernels_in(source)]
    assert sorted(device.xp.ledger.launched) == sorted(names)


@pytest.mark.parametrize(
    ("comparison", "right", "wrong", "complaint"),
    [
        (
            comparisons.check_wavelet,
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
        (comparisons.check_context_layer, "const Index* starts", "const int* starts", LaunchError),
        (comparisons.check_wavelet, "if (line.has_high()) samples", "samples", LaunchError),
    ],
    ids=["edge", "no barrier", "uneven barrier", "argument's type", "write past the end"],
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
