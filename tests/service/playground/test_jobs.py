"""The routes that only the page uses."""

import base64
import io

import numpy as np
import pytest
from PIL import Image

import fracpress
from benchmarks import codecs
from benchmarks.measure import psnr
from fracpress.encoder.ssimulacra2 import Ssimulacra2
from tests import samples
from tests.service.serving import detail_of, serving
from tests.service.uploads import png

PHOTO = samples.photo(64, 96)
ROUTES = ["/playground/view", "/playground/peer?codec=jpeg&size=900", "/playground/partition"]


def answer(client, route, file, **query):
    reply = client.post(f"/playground/{route}", content=file, params=query)
    assert reply.status_code == 200, reply.text
    return reply.json()


def pixels_in(view):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(view["content"]))))


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize("route", ROUTES)
def test_they_have_the_key_and_the_limits_of_every_job(route):
    file = fracpress.encode(PHOTO, method="lifsm") if "partition" in route else png(PHOTO)
    with serving(api_key="key", max_samples=1000) as client:
        assert "X-API-Key" in detail_of(client.post(route, content=file), 401)
        reply = client.post(route, content=file, headers={"X-API-Key": "key"})
        assert "FRACPRESS_MAX_SAMPLES" in detail_of(reply, 413)


def test_only_the_files_of_the_page_are_served(client):
    assert client.get("/playground/main.js").headers["Content-Type"].startswith("text/javascript")
    assert "no route" in detail_of(client.get("/playground/assets.py"), 404)


def test_a_deep_picture_is_drawn_in_the_range_that_is_given(client):
    file = npy(np.array([[-1.0, 0.0], [3.0, np.nan]]))
    own = answer(client, "view", file)
    assert (own["low"], own["high"], pixels_in(own).tolist()) == (-1, 3, [[0, 64], [255, 0]])
    assert pixels_in(answer(client, "view", file, low=-3, high=2)).tolist()[0] == [102, 153]


def test_a_tables_range_leaves_out_its_time_column(client):
    rows = "".join(f"{1000 + second},{second * 7 % 5 / 2 - 0.5}\n" for second in range(20))
    view = answer(client, "view", f"time,volts\n{rows}")
    assert (view["exact_channels"], view["low"], view["high"]) == ([0], -0.5, 1.5)
    channels = np.frombuffer(base64.b64decode(view["content"]), "<f8").reshape(2, 20)
    assert channels[:, 4].tolist() == [1004, 1.0]


@pytest.mark.parametrize(
    "peer", [codecs.JPEG, codecs.WEBP, codecs.AVIF], ids=lambda peer: peer.name
)
def test_a_peer_does_no_worse_than_in_the_benchmarks(client, peer):
    file = peer.encode(PHOTO, 60)
    found = answer(client, "peer", png(PHOTO), codec=peer.name.lower(), size=len(file))
    assert found["bytes"] == pytest.approx(len(file), rel=0.05)
    assert found["psnr"] == pytest.approx(psnr(PHOTO, pixels_in(found["view"])))
    assert found["psnr"] > psnr(PHOTO, peer.decode(file)) - 0.05


@pytest.mark.parametrize("codec", ["jpeg", "avif_iq", "jxl"])
def test_a_peer_is_scored_at_the_size_that_was_encoded(client, codec):
    found = answer(client, "peer", png(PHOTO), codec=codec, size=1000, width=72, by_eye=True)
    small = fracpress.decode(fracpress.encode(png(PHOTO), width=72, lossless=True))
    assert found["bytes"] == pytest.approx(1000, rel=0.08)
    assert found["ssimulacra2"] == Ssimulacra2(small).score(pixels_in(found["view"]))


def test_a_score_needs_the_files_own_original(client):
    files = {
        "original": png(PHOTO),
        "encoded": fracpress.encode(png(PHOTO), width=48, lossless=True),
    }
    assert client.post("/playground/score?width=48", files=files).json() == {"ssimulacra2": 100}
    assert "not made from" in detail_of(client.post("/playground/score", files=files), 422)


def test_a_volume_shows_its_first_slice_in_the_range_of_its_readings(client):
    volume = np.arange(60.0).reshape(2, 5, 6)
    volume[1, 4, 5] = -9999
    view = answer(client, "view", npy(volume), fill_value=-9999)
    assert (view["slices"], view["low"], view["high"], view["has_score"]) == (2, 0, 58, False)
    assert np.array_equal(pixels_in(view), np.rint(volume[0] * 255 / 58))


def test_webp_is_lossless_where_that_fits(client):
    drawing = png(np.where(PHOTO > 128, 255, 0).astype(np.uint8))
    assert answer(client, "peer", drawing, codec="webp", size=2000)["psnr"] is None
    assert answer(client, "peer", drawing, codec="webp", size=100)["bytes"] < 2000


def test_only_real_transparency_keeps_a_picture_from_being_compared(client):
    pixels = np.dstack([PHOTO, np.full_like(PHOTO[..., 0], 255)])
    assert answer(client, "peer", png(pixels), codec="webp", size=1, exact=True)["psnr"] is None
    pixels[0, 0, 3] = 254
    assert "opaque" in detail_of(client.post(ROUTES[1], content=png(pixels)), 422)


def test_the_partition_is_that_of_the_parameters(client):
    translucent = png(np.dstack([PHOTO, PHOTO[..., 0]]))
    options = {"method": "lifsm", "quality": 30}
    listed = fracpress.encode(translucent, output="parameters", **options)["parameters"]["maps"]
    maps = answer(client, "partition", fracpress.encode(translucent, **options))["maps"]
    assert sum(each["range"]["height"] * each["range"]["width"] for each in maps) == 64 * 96
    assert maps == [
        {name: each[name] for name in maps[0]} for each in listed if not each["channel"]
    ]


def test_a_subtrees_domain_covers_the_same_position_in_the_pattern(client):
    # Each level is the last one tiled twice, so a place repeats what is at twice its distance.
    file = fracpress.encode(samples.self_similar((1, 4096)), method="lifsw", psnr=45, effort="max")
    maps = answer(client, "partition", file)["maps"]
    assert len(maps) > 40
    for each in maps:
        assert (each["range"]["width"], each["domain"]["width"]) == (64, 128)
        assert each["domain"]["left"] == 2 * each["range"]["left"] % 4096


def test_a_pulses_domain_is_an_earlier_pulse(client):
    file = fracpress.encode(samples.signal(), method="causal", max_error=0.01)
    maps = answer(client, "partition", file)["maps"]
    assert sum(each["range"]["width"] for each in maps) > 4000 / 2
    for each in maps:
        assert (each["range"]["left"] - each["domain"]["left"]) % 211 in (210, 0, 1)
