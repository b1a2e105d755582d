"""Every comparison, of damaged streams too, with the kernels on real threads under sanitizers."""

import pytest

from gpu import kernel
from gpu.lifsw import multipass
from tests.gpu import comparisons, photo_comparisons, tools
from tests.gpu.comparisons import COMPARISONS, compare
from tests.gpu.stand_in.kernels import LaunchError
from tests.gpu.stand_in.sanitizers import AddressSanitizer, ThreadSanitizer


@pytest.fixture
def sanitized(monkeypatch):
    """Blocks are small, since a sanitizer is slow at a barrier of hundreds of threads."""
    monkeypatch.setattr(kernel, "BLOCK", 4)
    monkeypatch.setattr(multipass, "TILE_THREADS", 10)

    def make(sanitizer, right="", wrong=""):
        device = tools.stand_in(build=sanitizer, edit=lambda source: source.replace(right, wrong))
        device.device.tile_bytes = 2**17
        return device

    return make


@pytest.mark.parametrize("comparison", COMPARISONS)
@pytest.mark.parametrize("sanitizer", [ThreadSanitizer, AddressSanitizer])
def test_no_kernel_races_or_strays(sanitizer, comparison, sanitized):
    compare(comparison, sanitized(sanitizer))


@pytest.mark.parametrize(
    ("comparison", "right", "wrong"),
    [
        (photo_comparisons.check_subsets, "__syncthreads();  // The outputs are there", "//"),
        (comparisons.check_subtree_matching, "best + range);\n}\n\n// Long", "best);\n}\n\n//"),
    ],
    ids=["within a block", "between blocks"],
)
def test_a_planted_race_is_found(comparison, right, wrong, sanitized):
    with pytest.raises(LaunchError, match="ThreadSanitizer: data race"):
        compare(comparison, sanitized(ThreadSanitizer, right, wrong))


def test_a_planted_read_past_the_end_of_a_damaged_stream_is_found(sanitized):
    device = sanitized(AddressSanitizer, "(at < end ? words[at] : 0)", "words[at]")
    with pytest.raises(LaunchError, match="AddressSanitizer: heap-buffer-overflow"):
        compare(photo_comparisons.check_damaged_streams, device)
