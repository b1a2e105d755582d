import json

import numpy as np
import pytest

import fracpress
from fracpress.errors import InvalidDataError, InvalidOptionError
from tests import samples

PHOTO = samples.photo(44, 60)
GREY = samples.photo(32, 32, channels=1).astype(float)
SIGNAL = samples.signal(1000)


def parameters_of(data, **options):
    return fracpress.encode(data, method="lifsm", output="parameters", **options)


def textbook(data, **options):
    return parameters_of(data, quantize=False, **options)


@pytest.mark.parametrize("params", [{}, {"scale": 2}, {"iterations": 2}], ids=str)
@pytest.mark.parametrize("data", [PHOTO, SIGNAL], ids=["photo", "signal"])
def test_parameters_decode_exactly_as_the_file_does(data, params):
    document = json.loads(json.dumps(parameters_of(data)))
    file = fracpress.encode(data, method="lifsm")
    assert any(block["domain"] for block in document["parameters"]["maps"])
    np.testing.assert_array_equal(
        fracpress.decode(document, **params), fracpress.decode(file, **params)
    )


@pytest.mark.parametrize("quantize", [True, False])
def test_the_attractor_keeps_to_the_collage_theorem(quantize):
    picture = samples.photo(44, 60).astype(float)
    document = parameters_of(picture, quantize=quantize)
    parameters = document["parameters"]
    if quantize:
        parameters["quantisation"]["smoothing"] = [[0] * 6] * 3
    error = np.sqrt(np.mean((fracpress.decode(document) - picture) ** 2))
    assert error == pytest.approx(parameters["collage_distance"], rel=0.2)
    assert error <= parameters["collage_bound"]


@pytest.mark.parametrize("isometry", range(8))
def test_each_isometry_is_found_and_means_what_it_says(isometry):
    picture = GREY.copy()
    block = picture[16:, 16:].reshape(8, 2, 8, 2).mean(axis=(1, 3))
    block = block.T if isometry & 4 else block
    block = block[:: -1 if isometry & 2 else 1, :: -1 if isometry & 1 else 1]
    picture[:8, :8] = 3 - 0.5 * block
    document = textbook(picture)
    first = document["parameters"]["maps"][0]
    assert first["domain"] == {"top": 16, "left": 16, "height": 16, "width": 16}
    assert (first["isometry"], first["alpha"], first["beta"]) == pytest.approx((isometry, -0.5, 3))


def test_place_dependent_maps_take_up_a_slope():
    tilt = np.add.outer(np.arange(32) * 3.0, np.arange(32) * -2.0)
    level, tilted = (textbook(GREY + extra, place_dependent=True) for extra in (0, tilt))
    assert tilted["rmse"] == pytest.approx(level["rmse"])
    assert (
        level["parameters"]["collage_distance"] < textbook(GREY)["parameters"]["collage_distance"]
    )


def test_plain_ifsm_zooms_a_ramp_exactly():
    def ramp(side):
        return np.add.outer(*[(np.arange(side) + 0.5) / side] * 2)

    document = textbook(ramp(16), range_size=8, domain_size=16)
    assert document["parameters"]["contraction"] == pytest.approx(0.5)
    np.testing.assert_allclose(fracpress.decode(document, scale=4), ramp(64), atol=1e-9)


def test_textbook_mode_takes_any_small_shape():
    for side in range(1, 24):
        for data in SIGNAL[:side], GREY[:side, : 24 - side]:
            document = textbook(data, range_size=4, place_dependent=side % 2 == 0)
            assert fracpress.decode(document).shape == data.shape
            assert document["rmse"] <= data.std() + 1e-12


def test_an_edit_shows_in_the_decoded_picture():
    document = textbook(GREY)
    document["parameters"]["maps"][5].update(alpha=0, beta=7, domain=None)
    assert np.all(fracpress.decode(document)[8:16, 8:16] == 7)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"range": {"top": 32, "left": 0, "width": 8}}, "range is out of range"),
        ({"range": {"left": 0, "width": 8}}, r"overlaps that of maps\[0\]"),
        ({"range": {"top": 8, "left": 8, "height": 8, "width": 4}}, "covers row 8, column 12"),
        ({"domain": {"top": 17, "left": 0, "height": 16, "width": 16}}, "domain is out of range"),
        ({"domain": {"left": 0, "height": 16, "width": 12}}, "multiples of 8"),
        ({"domain": None}, "needs a domain"),
        ({"channel": 1}, "channel is out of range"),
        ({"isometry": 8}, "isometry is invalid"),
        ({"alpha": -2.5}, "diverge"),
    ],
)
def test_a_bad_map_is_refused_by_name(client, edit, cause):
    document = textbook(GREY)
    document["parameters"]["maps"][5].update(edit)
    with pytest.raises(InvalidDataError, match=cause):
        fracpress.decode(document)
    reply = client.post("/decode", json=document)
    assert reply.status_code == 422
    assert "maps[5]" in reply.json()["detail"]


def test_a_steep_map_is_accepted_while_the_whole_contracts():
    document = textbook(np.ones(16), range_size=4, domain_size=16)
    document["parameters"]["maps"][0].update(alpha=1.5, beta=0)
    assert fracpress.decode(document).mean() == pytest.approx(0.75 / (1 - 1.5 / 4))


def test_values_beyond_reach_are_refused():
    document = textbook(GREY)
    for block in document["parameters"]["maps"]:
        block["beta"] = 1e308
    with pytest.raises(InvalidDataError, match="range of float64"):
        fracpress.decode(document)
    document = parameters_of(GREY)
    document["parameters"]["maps"][1]["beta"] = 1e308
    with pytest.raises(InvalidDataError, match=r"maps\[1\] has a beta"):
        fracpress.decode(document)
    with pytest.raises(InvalidDataError, match="too large"):
        textbook(np.full(16, 1e308))


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ((32, 32), {"range_size": 8, "domain_size": 8}, "larger than"),
        ((32, 32), {"range_size": 8, "domain_size": 20}, "multiple of"),
        ((600, 600), {"range_size": 1}, "maps; the limit"),
        ((1024, 1024), {"range_size": 4}, "too many to search"),
    ],
)
def test_blocks_that_cannot_work_are_refused(shape, options, cause):
    with pytest.raises(InvalidOptionError, match=cause):
        textbook(np.zeros(shape), **options)
