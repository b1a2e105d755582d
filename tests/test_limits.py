import pytest

from fracpress.errors import InvalidOptionError
from fracpress.limits import Limits
from service.settings import Settings


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("max_unpacked_bytes", "512MiB", 2**29),
        ("max_unpacked_bytes", "4096", 4096),
        ("max_samples", "1_000", 1000),
    ],
)
def test_the_library_reads_a_limit_as_the_service_does(name, text, value, monkeypatch):
    monkeypatch.setenv(f"FRACPRESS_{name.upper()}", text)
    assert getattr(Limits.from_environment(), name) == getattr(Settings(), name) == value


@pytest.mark.parametrize("variable", ["FRACPRESS_MAX_SAMPLES", "FRACPRESS_MAX_UNPACKED_BYTES"])
@pytest.mark.parametrize("text", ["many", "-1"])
def test_a_limit_that_is_no_number_is_named(variable, text, monkeypatch):
    monkeypatch.setenv(variable, text)
    with pytest.raises(InvalidOptionError, match=variable):
        Limits.from_environment()
