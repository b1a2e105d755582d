import pytest

from tests.gpu import tools


@pytest.fixture(params=["stand-in", pytest.param("real", marks=pytest.mark.gpu)])
def make_device(request):
    """Gives a device's backend for a memory cap. A test that uses it runs on both kinds."""
    return tools.stand_in if request.param == "stand-in" else tools.real_device


@pytest.fixture
def device(make_device):
    return make_device()
