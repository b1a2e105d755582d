import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import settings

# Kernels compile on first use, so no example can be held to a deadline.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    default = Path(__file__).parents[2] / "shared" / "corpus"
    folder = Path(os.environ.get("FRACPRESS_CORPUS", default))
    if not folder.is_dir():
        pytest.skip("the corpus is absent; point FRACPRESS_CORPUS at it")
    return folder


@pytest.fixture(scope="session")
def client():
    """The service in process. It compiles only the kernels that a test calls."""
    from tests.service.serving import serving

    with serving() as client:
        yield client


@pytest.fixture(scope="session")
def port():
    """The service on loopback, for curl and a browser."""
    from tests.service.serving import app_with, listening

    with listening(app_with()) as port:
        yield port


@pytest.fixture
def background():
    with ThreadPoolExecutor(4) as pool:
        yield pool.submit
