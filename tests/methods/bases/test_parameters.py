import numpy as np
import pytest

import fracpress
from fracpress.errors import InvalidDataError, InvalidOptionError, TooLargeError
from tests import samples

FACTORS = {"fis": "s", "fractal_haar": "lambda"}
PHOTO = samples.photo(21, 38)


@pytest.fixture(params=FACTORS)
def method(request):
    return request.param


def parameters_of(data, method, **options):
    return fracpress.encode(data, method=method, output="parameters", **options)


@pytest.mark.parametrize("data", [PHOTO, samples.signal(300)], ids=["photo", "signal"])
@pytest.mark.parametrize("options", [{"quality": 60}, {"quantize": False, "keep": 40}])
def test_parameters_decode_to_what_the_file_does(method, data, options):
    np.testing.assert_array_equal(
        fracpress.decode(parameters_of(data, method, **options)),
        fracpress.decode(fracpress.encode(data, method=method, **options)),
        strict=True,
    )


def test_the_codec_takes_the_nearest_stored_factor_and_textbook_mode_any(method):
    name = FACTORS[method]
    assert parameters_of(PHOTO, method, **{name: 0.33})["parameters"][name] == 0.35
    assert parameters_of(PHOTO, method, **{name: -0.999})["parameters"][name] == -0.95
    assert parameters_of(PHOTO, method, quantize=False, **{name: 0.33})["parameters"][name] == 0.33


def test_textbook_mode_keeps_as_many_coefficients_as_asked(method):
    layers = parameters_of(PHOTO, method, quantize=False, keep=50)["parameters"]["layers"]
    assert sum(len(layer["values"]) for layer in layers) == 50


@pytest.mark.parametrize("shape", [(1,), (37,), (37, 1), (3, 21), (5, 18, 3)])
def test_textbook_mode_is_exact_when_all_is_kept(method, shape):
    data = np.random.default_rng(0).normal(size=shape)
    file = fracpress.encode(data, method=method, quantize=False, keep=10**6)
    np.testing.assert_allclose(fracpress.decode(file), data, atol=1e-12)


def test_an_edit_shows_in_the_samples(method):
    document = parameters_of(samples.signal(256), method, quantize=False, keep=20)
    before = fracpress.decode(document)
    for layer in document["parameters"]["layers"]:
        layer["values"] = [-2 * value for value in layer["values"]]
    np.testing.assert_allclose(fracpress.decode(document), -2 * before)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            {"positions": [0, 10**6], "values": [1, 1]},
            r"layers\[1\].positions\[1\] is out of range",
        ),
        ({"positions": [-1], "values": [1]}, r"layers\[1\].positions\[0\] is invalid"),
        ({"positions": [2, 0, 2], "values": [1, 1, 1]}, r"layers\[1\].positions\[2\] repeats"),
        ({"positions": [0], "values": [1e305]}, r"layers\[1\].values\[0\] is out of range"),
        ({"positions": [0], "values": []}, r"layers\[1\] needs as many values"),
        ({"shape": [1, 1, 1, 10**9]}, r"layers\[1\].shape must be"),
    ],
)
@pytest.mark.parametrize("quantize", [True, False])
def test_a_bad_layer_is_refused_by_name(method, quantize, edit, message):
    document = parameters_of(PHOTO, method, quantize=quantize, **{FACTORS[method]: 0.25})
    document["parameters"]["layers"][1].update(edit)
    with pytest.raises(InvalidDataError, match=message):
        fracpress.decode(document)


def test_other_bad_parameters_are_refused_by_name(method):
    document, name = parameters_of(PHOTO, method), FACTORS[method]
    for edit, message in [
        ({name: 1}, f"parameters.{name} is invalid"),
        ({name: 0.33}, f"{name} must be a multiple of 0.05"),
        ({"layers": []}, r"needs \d layers, not 0"),
    ]:
        with pytest.raises(InvalidDataError, match=message):
            fracpress.decode({**document, "parameters": document["parameters"] | edit})


def test_what_textbook_mode_cannot_take_is_refused(method):
    with pytest.raises(InvalidOptionError, match=r"'keep'.*Add quantize=false"):
        fracpress.encode(PHOTO, method=method, keep=5)
    with pytest.raises(TooLargeError, match="Crop the input"):
        fracpress.encode(np.zeros(2**22 + 1, np.uint8), method=method, quantize=False)
    with pytest.raises(InvalidDataError, match="Scale them down"):
        fracpress.encode(np.array([1e308, -1e308]), method=method, quantize=False)
