import pytest

from tests import samples
from tests.service.serving import add_job, detail_of, serving
from tests.service.uploads import JSON, png

PHOTO = png(samples.photo(24, 24))
FORM = {"Content-Type": "multipart/form-data; boundary=edge"}
FORM_START = b'--edge\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n'


@pytest.mark.parametrize("path", ["/decode", "/inspect"])
def test_a_flipped_or_missing_byte_anywhere_is_a_400(client, path):
    file = client.post("/encode?psnr=25", content=png(samples.photo(8, 8, channels=1))).content
    assert client.post(path, content=file).status_code == 200
    for place, byte in enumerate(file):
        before, after = file[:place], file[place + 1 :]
        flips = [bytes([byte ^ mask]) for mask in (1 << place % 8, 0xFF)]
        for damaged in (before, before + after, *(before + flip + after for flip in flips)):
            assert "damaged" in detail_of(client.post(path, content=damaged), 400)


@pytest.mark.parametrize(
    ("path", "named"),
    [
        ("/encode?qualty=50", "qualty"),
        ("/encode?quality=0", "quality"),
        ("/encode?psnr=nan", "psnr"),
        ("/encode?quality=50&psnr=30", "quality and psnr"),
        ("/encode?quality=50&quality=60", "'quality' is given twice"),
        ("/encode?method=jpeg", "method"),
        ("/encode?lambda=0.5", "'lambda' does not apply"),
        ("/encode?max_bytes=1", "smallest"),
        ("/decode?format=bmp", "format"),
        ("/decode?quality=50", "quality"),
        ("/inspect?scale=2", "scale"),
    ],
)
def test_a_bad_option_is_a_422_that_names_it(client, path, named):
    assert named in detail_of(client.post(path, content=PHOTO), 422)


@pytest.mark.parametrize(
    ("path", "text", "status", "named"),
    [
        ("/encode", '{"data": [1, 2', 400, "line 1"),
        ("/encode", "", 400, "JSON"),
        ("/encode", "[" * 100_000, 400, "JSON"),
        ("/encode", '{"samples": [1]}', 422, '"data"'),
        ("/encode", '{"data": [1], "qualty": 5}', 422, "qualty"),
        ("/encode", '{"data": [1], "method": "\\ud800"}', 422, "method"),
        ("/encode", '{"data": [1e999]}', 422, "1e999"),
        ("/encode?psnr=40", '{"data": [1], "psnr": 30}', 422, "twice"),
        ("/decode", '{"data": [1]}', 422, "payload"),
        ("/decode", '{"payload": "?"}', 400, "base64"),
    ],
    ids=range(10),
)
def test_bad_json_is_told_apart_from_bad_contents(client, path, text, status, named):
    assert named in detail_of(client.post(path, content=text, headers=JSON), status)


@pytest.mark.parametrize("data", [[], [[1], [2, 3]], ["one"], [[[[]]]], 5, "notes.csv", {}, None])
def test_what_is_no_array_is_a_422(client, data):
    assert detail_of(client.post("/encode", json={"data": data}), 422)


@pytest.mark.parametrize(
    ("sent", "status", "named"),
    [
        ({"files": {"image": PHOTO}}, 422, "-F file=@"),
        ({"files": [("file", PHOTO), ("file", PHOTO)]}, 422, "exactly"),
        ({"files": {"file": PHOTO}, "data": {"qualty": "5"}}, 422, "qualty"),
        ({"files": {"file": PHOTO}, "data": {"psnr": ["30"] * 200}}, 422, "fields"),
        ({"content": FORM_START + b"1\n2\n3", "headers": FORM}, 400, "closing boundary"),
        ({"content": PHOTO, "headers": FORM}, 400, "multipart"),
        ({"content": PHOTO, "headers": {"Content-Type": "multipart/form-data"}}, 400, "boundary"),
    ],
)
def test_a_bad_form_says_what_is_wrong_with_it(client, sent, status, named):
    assert named in detail_of(client.post("/encode", **sent), status)


def test_a_file_of_another_type_is_a_415(client):
    assert detail_of(client.post("/encode", content=b"PK\x03\x04" + bytes(range(256))), 415)
    assert ".frac" in detail_of(client.post("/decode", content=PHOTO), 415)


def test_a_wrong_path_or_verb_points_to_the_docs(client):
    assert "/docs" in detail_of(client.get("/compress"), 404)
    wrong_verb = client.get("/encode")
    assert "GET /encode" in detail_of(wrong_verb, 405)
    assert wrong_verb.headers["Allow"] == "POST"


def test_our_own_fault_is_a_500_whose_cause_stays_in_the_log(caplog):
    def faulty(*_):
        raise KeyError("a secret")

    with serving() as client:
        add_job(client.app, "/faulty", faulty)
        assert "secret" not in detail_of(client.post("/faulty"), 500)
        assert "a secret" in caplog.text
        assert client.post("/encode", json=[1, 2]).status_code == 200
