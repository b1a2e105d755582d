import pytest

from tests.libfrac import native
from tests.libfrac.webassembly import in_node


@pytest.fixture(scope="session")
def module():
    with in_node() as module:
        yield module


@pytest.fixture(params=["native", "webassembly"])
def decode(request):
    """Each build in turn."""
    return native.decode if request.param == "native" else request.getfixturevalue("module").decode
