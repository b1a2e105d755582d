import pytest

from service.settings import Settings
from tests.service.serving import detail_of, serving

KEY = "open sésame"
ORIGIN = {"Origin": "http://localhost:5173"}


@pytest.fixture(scope="module")
def guarded():
    with serving(api_key=KEY) as client:
        yield client


@pytest.mark.parametrize(
    "headers",
    [{}, {"X-API-Key": ""}, {"X-API-Key": "open"}, {"Authorization": "Bearer open sesame"}],
)
def test_every_route_that_does_work_needs_the_key(guarded, headers):
    paths = guarded.get("/openapi.json").json()["paths"]
    replies = [guarded.post(path, headers=headers) for path in paths if "post" in paths[path]]
    assert len(replies) >= 3
    for reply in [*replies, guarded.get("/metrics", headers=headers)]:
        assert "X-API-Key" in detail_of(reply, 401)
        assert reply.headers["WWW-Authenticate"] == "Bearer"


@pytest.mark.parametrize(
    ("name", "value"), [("X-API-Key", KEY), ("Authorization", f"Bearer {KEY}")]
)
def test_the_key_goes_in_either_header(guarded, name, value):
    assert guarded.post("/encode", json=[1, 2], headers={name: value.encode()}).status_code == 200


@pytest.mark.parametrize("path", ["/health", "/ready", "/methods", "/docs", "/"])
def test_probes_and_docs_need_no_key(guarded, path):
    assert guarded.get(path).status_code == 200


def test_swagger_ui_offers_to_authorize_only_where_there_is_a_key(guarded, client):
    document = guarded.get("/openapi.json").json()
    schemes = document["components"]["securitySchemes"]
    assert {scheme["type"] for scheme in schemes.values()} == {"apiKey", "http"}
    assert document["paths"]["/encode"]["post"]["security"] == [{name: []} for name in schemes]
    assert "securitySchemes" not in client.get("/openapi.json").json()["components"]


def test_cors_is_off_by_default(client):
    assert "Access-Control-Allow-Origin" not in client.get("/health", headers=ORIGIN).headers


def test_cors_admits_the_origins_that_are_listed(monkeypatch):
    monkeypatch.setenv("FRACPRESS_CORS_ORIGINS", "http://localhost:3000, http://localhost:5173")
    with serving(api_key=KEY) as client:
        asked = {"Access-Control-Request-Method": "POST"}
        asked["Access-Control-Request-Headers"] = "x-api-key"
        assert client.options("/encode", headers=ORIGIN | asked).status_code == 200
        headers = client.post("/encode", headers=ORIGIN).headers
        assert headers["Access-Control-Allow-Origin"] == ORIGIN["Origin"]
        assert "Fracpress-Ratio" in headers["Access-Control-Expose-Headers"]
        stranger = client.get("/health", headers={"Origin": "http://localhost:1"})
        assert "Access-Control-Allow-Origin" not in stranger.headers


def test_the_service_listens_on_loopback_unless_told_otherwise(monkeypatch):
    monkeypatch.delenv("FRACPRESS_HOST", raising=False)
    assert Settings.load(host=None).host == "127.0.0.1"
