import copy

import numpy as np
import pytest

import fracpress
from fracpress import errors
from tests.samples import self_similar

PICTURE = self_similar((256, 256))


@pytest.fixture(scope="module")
def document():
    return fracpress.encode(PICTURE, method="lifsw", quality=90, effort="max", output="parameters")


@pytest.mark.parametrize("samples", [PICTURE, self_similar((1, 4096))], ids=["picture", "signal"])
def test_maps_pay_on_self_similar_input(samples):
    without, mapped = (
        len(fracpress.encode(samples, method="lifsw", psnr=45, effort=effort))
        for effort in ("fast", "max")
    )
    assert mapped < 0.6 * without


def test_parameters_decode_to_the_bits_of_the_file(document):
    file = fracpress.encode(PICTURE, method="lifsw", quality=90, effort="max")
    assert document["parameters"]["maps"]
    np.testing.assert_array_equal(fracpress.decode(document), fracpress.decode(file))


def test_the_collage_distance_is_the_error_only_where_there_are_no_maps(document):
    plain = fracpress.encode(PICTURE, method="lifsw", effort="fast", output="parameters")
    assert plain["parameters"]["collage_distance"] == pytest.approx(plain["rmse"], rel=1e-3)
    # True domains fit these ranges exactly, and decoded ones do not.
    assert 0 < document["parameters"]["collage_distance"] < document["rmse"] / 2


def test_an_edited_alpha_changes_the_picture(document):
    edited = copy.deepcopy(document)
    edited["parameters"]["maps"][0]["alpha"] = 0
    assert np.abs(fracpress.decode(edited) - fracpress.decode(document)).max() > 1


def test_zooming_runs_the_maps_into_new_detail(document):
    bare = copy.deepcopy(document)
    bare["parameters"]["maps"] = []

    def finest_detail(found):
        spectrum = np.abs(np.fft.rfft(fracpress.decode(found, scale=2)))
        return spectrum[:, 192:].mean() / spectrum[:, 1:128].mean()

    assert finest_detail(document) > 3 * finest_detail(bare)


@pytest.mark.parametrize(
    ("field", "value"), [("alpha", 9), ("domain", [500, 0]), ("range", [0, 99])]
)
def test_a_map_out_of_range_is_named(document, field, value):
    edited = copy.deepcopy(document)
    edited["parameters"]["maps"][3][field] = value
    with pytest.raises(errors.InvalidDataError, match=rf"maps\[3\]\.{field}"):
        fracpress.decode(edited)
