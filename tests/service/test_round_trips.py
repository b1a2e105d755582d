import base64
import io
import json

import numpy as np
import pytest

import fracpress
from tests import samples
from tests.service.uploads import CURL_DEFAULT, JSON, WAYS_TO_SEND_A_FILE, pixels_of, png

PHOTO = samples.photo(40, 56)
SIGNAL = samples.signal(500)

each_way = pytest.mark.parametrize("way", WAYS_TO_SEND_A_FILE.values(), ids=WAYS_TO_SEND_A_FILE)


def psnr(decoded):
    return 10 * np.log10(255**2 / np.mean((decoded - PHOTO.astype(float)) ** 2))


@each_way
def test_a_photo_comes_back_as_the_library_would_give_it(client, way):
    encoded = client.post("/encode?psnr=35", **way(png(PHOTO)))
    assert encoded.headers["Content-Type"] == "application/vnd.fracpress"
    assert encoded.content == fracpress.encode(png(PHOTO), psnr=35)

    decoded = client.post("/decode", **way(encoded.content))
    assert decoded.headers["Content-Type"] == "image/png"
    assert psnr(pixels_of(decoded)) >= 35


def test_headers_and_json_carry_the_same_true_figures(client):
    binary = client.post("/encode?psnr=30", content=png(PHOTO))
    document = client.post("/encode?psnr=30&output=json", content=png(PHOTO)).json()
    assert base64.b64decode(document.pop("payload")) == binary.content

    decoded = pixels_of(client.post("/decode", content=binary.content))
    assert document["psnr"] == pytest.approx(psnr(decoded))
    assert document["max_error"] == np.abs(decoded - PHOTO.astype(int)).max()
    assert document["bytes"] == len(binary.content)
    assert document["ratio"] == len(png(PHOTO)) / len(binary.content)
    assert (document.pop("shape"), binary.headers["Fracpress-Shape"]) == ([40, 56, 3], "40,56,3")
    for absent in ("fallback_reason", "lossy_columns", "ssimulacra2"):
        assert document.pop(absent) is None
    assert (document.pop("warnings"), binary.headers.get("Fracpress-Warnings")) == ([], None)
    for name, value in document.items():
        assert binary.headers[f"Fracpress-{name.replace('_', '-')}"] == str(value)


def test_a_json_signal_is_kept_exactly_with_its_gaps(client):
    data = [0.1, None, -2.5e-300, 7.0]
    encoded = client.post("/encode", json={"data": data})
    assert (encoded.json()["psnr"], encoded.json()["max_error"]) == (None, 0)
    assert client.post("/decode", json=encoded.json()).json() == {"data": data}


@pytest.mark.parametrize(
    ("query", "json_options"),
    [("max_error=0.01", {}), ("", {"max_error": 0.01}), ("max_error=1e-2", {"max_error": 0.01})],
)
def test_options_go_in_the_query_or_beside_the_data(client, query, json_options):
    encoded = client.post(f"/encode?{query}", json={"data": SIGNAL.tolist(), **json_options})
    decoded = client.post("/decode", json=encoded.json()).json()["data"]
    assert 0 < np.abs(decoded - SIGNAL).max() <= 0.01


def test_options_go_in_a_form_too(client):
    encoded = client.post("/encode", files={"file": png(PHOTO)}, data={"lossless": "true"})
    decoded = client.post("/decode", files={"file": encoded.content}, data={"format": "npy"})
    assert np.array_equal(np.load(io.BytesIO(decoded.content)), PHOTO)


def test_decode_options_go_beside_the_payload(client):
    document = client.post("/encode", json={"data": [4, 5, 6]}).json()
    decoded = client.post("/decode", json=document | {"format": "npy"})
    assert np.load(io.BytesIO(decoded.content)).tolist() == [4, 5, 6]


@each_way
@pytest.mark.parametrize("output", ["json", "parameters"])
def test_a_json_reply_decodes_however_it_is_sent(client, output, way):
    reply = client.post(f"/encode?psnr=30&output={output}", content=png(PHOTO))
    decoded = pixels_of(client.post("/decode", **way(reply.content)))
    assert psnr(decoded) == pytest.approx(reply.json()["psnr"])
    assert client.post("/decode", json=reply.json()).json() == {"data": decoded.tolist()}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_json_reply_decodes_after_a_windows_shell_saved_it(client, encoding):
    document = client.post("/encode", json={"data": [4, 5, 6]}).json()
    saved = json.dumps(document, indent=4).encode(encoding)
    assert client.post("/decode?format=json", files={"file": saved}).json() == {"data": [4, 5, 6]}


def test_a_file_decodes_even_when_it_is_called_json(client):
    file = client.post("/encode?output=binary", json={"data": [4, 5, 6]}).content
    assert client.post("/decode", content=file, headers=JSON).json() == {"data": [4, 5, 6]}


@pytest.mark.parametrize("text", [b'{"data": [4, 5, 6]}', b" [4, 5, 6]"])
def test_json_under_another_type_is_a_file_like_any_other(client, text):
    encoded = client.post("/encode", content=text, headers=CURL_DEFAULT)
    assert fracpress.decode(encoded.content).tolist() == [4, 5, 6]


@pytest.mark.parametrize("heading", ["[s],[V]", "{time},{volts}", "[1/s],[V]"])
def test_a_table_that_starts_with_a_bracket_is_no_json(client, heading):
    table = f"{heading}\n1,5\n2,3\n3,4\n"
    encoded = client.post("/encode", content=table.encode())
    assert client.post("/decode", content=encoded.content).text == table


def test_a_json_file_of_named_columns_is_a_table_as_in_the_library(client):
    file = b'{"time": [1, 2, 3], "volts": [0.5, 0.25, 1.5]}'
    assert client.post("/encode", content=file).content == fracpress.encode(file)


def test_inspect_accounts_for_every_byte(client):
    document = client.post("/encode?psnr=30&output=json", content=png(PHOTO)).json()
    found = client.post("/inspect", json=document).json()
    assert (found["method"], found["shape"]) == (document["method"], [40, 56, 3])
    assert sum(found["parts"].values()) == document["bytes"]
    file = base64.b64decode(document["payload"])
    assert client.post("/inspect", files={"file": file}).json() == found


@pytest.mark.parametrize(
    ("uploaded", "disposition"),
    [
        ("holiday.2024.png", 'filename="holiday.2024.frac"'),
        ("../../up/.hidden.png", 'filename="hidden.frac"'),
        ("", 'filename="data.frac"'),
        ("été.png", "filename=\"_t_.frac\"; filename*=UTF-8''%C3%A9t%C3%A9.frac"),
        ("a;b=<c>.png", "filename=\"a_b__c_.frac\"; filename*=UTF-8''a%3Bb%3D%3Cc%3E.frac"),
        ("a\u2028\u202eb.png", 'filename="ab.frac"'),
        ("n" * 1000, f'filename="{"n" * 120}.frac"'),
    ],
    ids=range(7),
)
def test_the_reply_is_named_after_the_upload_in_plain_text(client, uploaded, disposition):
    reply = client.post("/encode", files={"file": (uploaded, b"[1, 2]")})
    assert reply.headers["Content-Disposition"] == f"attachment; {disposition}"
