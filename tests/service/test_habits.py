"""What people try first."""

import base64
import gzip
import json
import logging
import zlib

import pytest

import fracpress
from fracpress.jobs.limits import MIB
from tests import samples
from tests.service.serving import detail_of, metric, serving
from tests.service.uploads import JSON, png

FILE = png(samples.photo(16, 24))
BASE64 = base64.b64encode(FILE).decode()
GZIP = {"Content-Encoding": "gzip"}


@pytest.mark.parametrize(
    "text",
    [
        BASE64,
        f"data:image/png;base64,{BASE64}",
        base64.encodebytes(FILE).decode(),
        base64.urlsafe_b64encode(FILE).decode().rstrip("="),
    ],
    ids=["base64", "data: URL", "in lines", "URL-safe"],
)
def test_a_file_in_json_is_the_upload(client, text):
    reply = client.post("/encode", json={"file": text, "lossless": True})
    assert reply.json() == fracpress.encode(FILE, lossless=True, output="json")
    back = client.post("/decode", json={"file": reply.json()["payload"], "format": "png"})
    assert back.content == fracpress.decode(reply.json(), format="png")


def test_a_data_url_need_not_be_base64(client):
    reply = client.post("/encode", json={"file": "data:text/csv,level%0A1.5%0A2.5%0A"})
    assert fracpress.decode(reply.json(), format="csv") == b"level\n1.5\n2.5\n"


@pytest.mark.parametrize(
    ("body", "status", "named"),
    [
        ({"file": "photo.png"}, 400, "not base64"),
        ({"file": "https://example.com/a.png"}, 422, "No URL is fetched"),
        ({"file": BASE64, "data": [1]}, 422, "both"),
        ({"data": BASE64}, 422, '{"file": "..."}'),
        ({"file": BASE64, "qualty": 50}, 422, "Did you mean 'quality'?"),
        ({"data": [1], "maxError": 1}, 422, "Did you mean 'max_error'?"),
        ({"data": [1], "q": 1}, 422, "Did you mean 'quality'?"),
    ],
)
def test_a_near_miss_is_told_the_remedy(client, body, status, named):
    assert named in detail_of(client.post("/encode", json=body), status)


def test_an_option_like_no_other_gets_no_guess(client):
    assert "mean" not in detail_of(client.post("/encode?zzz=1", json=[1]), 422)


@pytest.mark.parametrize(
    ("packed", "coding"),
    [
        (gzip.compress(FILE), "gzip"),
        (gzip.compress(FILE[:100]) + gzip.compress(FILE[100:]), "GZIP"),
        (zlib.compress(FILE), "deflate"),
        (FILE, "identity"),
    ],
    ids=["gzip", "two members", "deflate", "identity"],
)
def test_a_compressed_body_is_unpacked(client, packed, coding):
    headers = {"Content-Encoding": coding}
    reply = client.post("/encode?lossless=true", content=packed, headers=headers)
    assert reply.content == fracpress.encode(FILE, lossless=True)


def test_a_long_compressed_body_loses_nothing(client):
    text = json.dumps({"data": [1, 2, 3]}).encode().rjust(3 * MIB)
    assert client.post("/encode", content=gzip.compress(text), headers=JSON | GZIP).json()["shape"]


@pytest.mark.parametrize(
    ("body", "headers", "status", "named"),
    [
        (gzip.compress(bytes(20 * MIB)), GZIP, 413, "MAX_BODY_BYTES"),
        (gzip.compress(b" " * 200_000), GZIP | JSON, 413, "MAX_JSON_BYTES"),
        (gzip.compress(FILE)[:-3], GZIP, 400, "cut short"),
        (FILE, GZIP, 400, "does not unpack"),
        (FILE, {"Content-Encoding": "br"}, 415, "Use gzip"),
    ],
    ids=["long", "long JSON", "cut", "not gzip", "brotli"],
)
def test_a_compressed_body_is_limited_as_it_unpacks(body, headers, status, named):
    with serving(max_body_bytes=MIB, max_json_bytes=100_000, memory_budget=2 * MIB) as client:
        assert named in detail_of(client.post("/encode", content=body, headers=headers), status)
        assert metric(client, "memory_held_bytes") == 0


@pytest.mark.parametrize("path", ["/health", "/ready"])
def test_a_probe_may_be_a_head_request(client, path):
    assert client.head(path).status_code == 200


def test_an_unknown_variable_is_named_at_start_without_its_value(monkeypatch, caplog):
    monkeypatch.setenv("FRACPRESS_APIKEY", "sesame")
    monkeypatch.setenv("FRACPRESS_DEVICE_MEMORY", "1GiB")
    with caplog.at_level(logging.WARNING), serving():
        (said,) = (line for line in caplog.messages if "APIKEY" in line)
    assert "Did you mean 'FRACPRESS_API_KEY'?" in said
    assert "sesame" not in caplog.text
    assert "DEVICE_MEMORY is" not in caplog.text
