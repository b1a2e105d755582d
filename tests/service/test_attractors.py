import io

import numpy as np
import pytest

from service.routes.attractors import RENDER_EXAMPLES
from tests import samples
from tests.service.serving import detail_of, serving
from tests.service.uploads import pixels_of, png

HALVES = [{"scale": 0.5, "offset": 0}, {"scale": 0.5, "offset": 0.5}]
GASKET = RENDER_EXAMPLES["Sierpinski gasket"]
RISING = [[0, 0], [1, 1]]


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def rendered(client, fit, size):
    assert fit.status_code == 200, fit.text
    reply = client.post(f"/render?format=json&size={size}", content=fit.content).json()
    return np.array(reply["data"]), reply["window"]


def test_the_three_formats_show_the_same_attractor(client):
    reply = client.post("/render?size=16", json=GASKET | {"format": "json"}).json()
    assert (reply["window"], reply["contractivity"]) == ([[0, 1], [0, 1]], 0.5)
    array = np.load(io.BytesIO(client.post("/render?size=16&format=npy", json=GASKET).content))
    np.testing.assert_array_equal(array, reply["data"])
    np.testing.assert_array_equal(
        pixels_of(client.post("/render?size=16", json=GASKET)), 255 * array[::-1]
    )


def test_iterations_stop_early(client):
    replies = (client.post(f"/render?size=16&iterations={n}", json=GASKET) for n in range(3))
    assert [pixels_of(reply).mean() / 255 for reply in replies] == [1, 3 / 4, 9 / 16]


def test_a_fit_to_moments_renders_as_the_target(client):
    fit = client.post(
        "/measures/fit", json={"moments": [6 / (n + 2) / (n + 3) for n in range(31)], "maps": 13}
    )
    edges = np.linspace(0, 1, 257)[1:]
    below = rendered(client, fit, 256)[0].cumsum()
    np.testing.assert_allclose(below, 3 * edges**2 - 2 * edges**3, atol=0.04)


def test_a_fit_to_a_histogram_renders_as_the_target(client):
    masses = np.array([1, 4, 9, 4, 2, 5, 7, 2, 0, 3])
    fit = client.post("/measures/fit", json={"histogram": masses.tolist()})
    found = rendered(client, fit, 640)[0].reshape(10, -1).sum(axis=1)
    np.testing.assert_allclose(found, masses / masses.sum(), atol=0.005)


@pytest.mark.parametrize(
    "send", [lambda x: {"json": {"samples": x.tolist()}}, lambda x: {"content": npy(x)}]
)
def test_a_fit_to_samples_renders_as_the_target_in_its_own_units(client, send):
    values = np.random.default_rng(0).gamma(3, 10, 5000) - 200
    masses, (window,) = rendered(client, client.post("/measures/fit", **send(values)), 256)
    assert window == [values.min(), values.max()]
    expected = np.histogram(values, 256)[0] / len(values)
    np.testing.assert_allclose(masses.cumsum(), expected.cumsum(), atol=0.03)


def test_a_fit_to_a_picture_renders_the_same_way_up(client):
    picture = np.kron([[250, 120, 60, 10], [0, 30, 60, 120]], np.ones((8, 8))).astype(np.uint8)
    fit = client.post("/measures/fit", files={"file": png(picture)})
    masses = rendered(client, fit, 32)[0].reshape(2, 8, 4, 8).sum(axis=(1, 3))
    np.testing.assert_allclose(
        masses, 64 * picture[::8, ::8].astype(float) / picture.sum(), atol=0.03
    )
    shown = pixels_of(client.post("/render?size=32", json=fit.json()))
    assert shown[:8, :8].mean() > 5 * shown[8:, :8].mean()
    assert client.post("/measures/fit", json={"image": picture.tolist()}).json() == fit.json()


def test_a_fit_to_points_of_the_plane_keeps_x_and_y_apart(client):
    points = np.random.default_rng(0).beta([2, 5], [5, 2], (2000, 2))
    fit = client.post("/measures/fit?kind=signal", content=npy(points))
    masses, centres = rendered(client, fit, 64)[0], (np.arange(64) + 0.5) / 64
    means = masses.sum(axis=0) @ centres, masses.sum(axis=1) @ centres
    np.testing.assert_allclose(means, points.mean(axis=0), atol=0.005)


def test_files_of_different_types_are_compared(client):
    photo = samples.photo(20, 30) // 2
    reply = client.post(
        "/compare", files={"original": png(photo), "other": npy(photo + 3.0)}
    ).json()
    assert (reply["l1"], reply["l2"], reply["linf"]) == (3, 3, 3)
    assert reply["psnr"] == pytest.approx(20 * np.log10(255 / 3))


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ({}, 422, "needs a system"),
        ({"type": "fern", "maps": HALVES}, 422, "type of ifs, ifzs"),
        ({"maps": HALVES, "colour": 1}, 422, "colour is invalid"),
        ({"maps": [HALVES[0], {"scale": "big", "offset": 0}]}, 422, "maps[1].scale is invalid"),
        ({"maps": [HALVES[0], {"scale": -1, "offset": 0}]}, 422, "maps[1] does not contract"),
        ({"maps": [HALVES[0], GASKET["maps"][0]]}, 422, "maps[1] mixes the line"),
        ({"maps": HALVES, "window": [[0, 0.5]]}, 422, "must hold the attractor"),
        ({"maps": HALVES, "probabilities": [1]}, 422, "2 maps but 1 probabilities"),
        ({"maps": HALVES, "probabilities": [0.5, 0.4]}, 422, "add up to 1"),
        ({"maps": HALVES, "curves": [RISING, [[0, 0.2], [1, 1]]]}, 422, "curves[1] must take 0"),
        ({"maps": HALVES, "curves": [RISING[::-1], RISING]}, 422, "curves[0] falls"),
        ({"maps": HALVES, "grey_maps": [{"alpha": 0.5}, {"alpha": 2}]}, 422, "grey_maps[1] adds"),
        ({"maps": [{"scale": 0.5, "offset": 0.7}], "grey_maps": [{"alpha": 0}]}, 422, "leaves"),
        ({"y": [0, 1, 0], "s": [0.5, 1]}, 422, "s[1] is invalid"),
        ({"x": [0, 2, 1], "y": [0, 1, 0], "s": 0}, 422, "x[2] must be larger"),
        ({"z": [[0, 1, 0], [0, 1, 0], [0, 1, 0, 1]], "s": 0}, 422, "same length"),
        ({"maps": HALVES, "points": 10}, 422, "needs probabilities"),
        ({"maps": HALVES, "seed": 1}, 422, "Add `points`"),
        ({"maps": HALVES * 129}, 422, "at most 256"),
        ({"maps": HALVES, "iterations": 1001}, 422, "'iterations'"),
        (GASKET | {"size": 2000}, 413, "Lower the size"),
        ({"z": [[0, 1, 0]] * 3, "s": 0, "size": 3000}, 413, "Lower the size"),
        ({"y": [0, 1, 0], "s": 0.9, "size": 10**6}, 413, "Lower the size"),
    ],
)
def test_a_bad_system_is_refused_by_name(client, body, status, words):
    assert words in detail_of(client.post("/render", json=body), status)


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("/measures/fit", {"moments": [1, 0.5], "samples": [0.5]}, "exactly one of"),
        ("/measures/fit", {"moments": [0.5, 0.3]}, "start with 1"),
        ("/measures/fit", {"moments": [1, 0.5], "order": 3}, "'order'"),
        ("/measures/fit", {"moments": [1, 0.5], "maps": 257}, "'maps'"),
        ("/measures/fit", {"samples": [1, None]}, "finite"),
        ("/measures/fit", {"samples": [7, 7]}, "hardly vary"),
        ("/measures/fit", {"histogram": [1, -1]}, "no negative"),
        ("/compare", {"original": [1]}, "original and other"),
        ("/compare", {"original": [1], "other": [1, 2]}, "shapes differ"),
        ("/compare", {"original": [1], "other": [1], "pixel": 0}, "'pixel'"),
    ],
)
def test_a_bad_target_or_pair_is_refused_by_name(client, path, body, words):
    assert words in detail_of(client.post(path, json=body), 422)


def test_a_rendering_must_fit_the_memory_budget():
    with serving(memory_budget="64MiB") as client:
        assert "MEMORY_BUDGET" in detail_of(client.post("/render?size=1024", json=GASKET), 413)
