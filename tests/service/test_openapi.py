import os
import re

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from fracpress.methods.registry import METHODS
from fracpress.options import DecodeOptions, EncodeOptions
from tests import samples
from tests.service.serving import serving
from tests.service.uploads import png

EXAMPLES = int(os.environ.get("FRACPRESS_FUZZ_REQUESTS", 10))
CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
]


@pytest.fixture(scope="module")
def document(client):
    return client.get("/openapi.json").json()


@pytest.fixture(scope="module")
def described():
    # A low limit keeps the shapes that are made up quick to decode.
    with serving(max_samples=10_000) as client:
        yield schemathesis.openapi.from_asgi("/openapi.json", client.app)


def test_no_request_gets_a_500_or_a_reply_outside_the_schema(described):
    @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=HealthCheck)
    @given(data=st.data())
    def check(operation, data):
        mode = data.draw(st.sampled_from(schemathesis.GenerationMode))
        data.draw(operation.as_strategy(mode)).call_and_validate(checks=CHECKS)

    operations = [found.ok() for found in described.get_all_operations()]
    assert len(operations) >= 7
    for operation in operations:
        check(operation)


def test_swagger_ui_needs_no_other_host(client):
    page = client.get("/docs")
    links = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page.text)
    assert len(links) >= 4
    for link in links:
        assert re.match(r"\w[^:]*$", link)
        assert client.get(f"/{link}").status_code == 200


@pytest.mark.parametrize("path", ["/encode", "/decode", "/inspect"])
def test_swagger_ui_opens_on_a_file_picker(document, path):
    media_type, form = next(iter(document["paths"][path]["post"]["requestBody"]["content"].items()))
    assert media_type == "multipart/form-data"
    assert form["schema"]["properties"]["file"]["format"] == "binary"


def test_every_example_works_as_it_stands(client, document):
    examples = [
        (path, example["value"])
        for path, verbs in document["paths"].items()
        if "post" in verbs
        for example in verbs["post"]["requestBody"]["content"]["application/json"][
            "examples"
        ].values()
    ]
    assert len(examples) >= 6
    for path, body in examples:
        reply = client.post(path, json=body)
        assert reply.status_code == 200, reply.text


@pytest.mark.parametrize(
    ("path", "model"), [("/encode", EncodeOptions), ("/decode", DecodeOptions)]
)
def test_every_option_is_typed_and_explained(document, path, model):
    parameters = document["paths"][path]["post"]["parameters"]
    names = {field.alias or name for name, field in model.model_fields.items()}
    assert {parameter["name"] for parameter in parameters} == names
    for parameter in parameters:
        assert parameter["description"]
        assert "type" in parameter["schema"]
        assert "default" not in parameter["schema"]


def test_every_method_has_its_name_and_its_parameters_in_the_document(document):
    names = [method.name for method in METHODS]
    option = document["paths"]["/encode"]["post"]["parameters"][0]
    assert option["schema"]["enum"] == ["auto", *names, "original"]
    schemas = document["components"]["schemas"]
    mapping = schemas["ParametersDocument"]["properties"]["parameters"]["discriminator"]["mapping"]
    assert sorted(mapping) == sorted(names)


def test_every_reference_resolves(client, document):
    referred = set(re.findall(r'"#/([^"]+)"', client.get("/openapi.json").text))
    assert referred == {f"components/schemas/{name}" for name in document["components"]["schemas"]}


@pytest.mark.parametrize("output", ["json", "parameters"])
def test_real_replies_are_within_the_schema(client, described, output):
    encoded = client.post(f"/encode?psnr=30&output={output}", content=png(samples.photo(16, 16)))
    decoded = client.post("/decode", json=encoded.json())
    for path, reply in (("/encode", encoded), ("/decode", decoded)):
        assert reply.status_code == 200
        described[path]["POST"].validate_response(reply)
