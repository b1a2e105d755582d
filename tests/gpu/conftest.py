import pytest

from tests.gpu import tools
from tests.gpu.comparisons import COMPARISONS, compare


@pytest.fixture(params=["stand-in", pytest.param("real", marks=pytest.mark.gpu)])
def make_device(request):
    """Gives a device's backend for a memory cap. A test that uses it runs on both kinds."""
    return tools.stand_in if request.param == "stand-in" else tools.real_device


@pytest.fixture
def device(make_device):
    return make_device()


@pytest.fixture(scope="session")
def compared():
    """A stand-in that has run every comparison."""
    device = tools.stand_in()
    for comparison in COMPARISONS:
        compare(comparison, device)
    return device
