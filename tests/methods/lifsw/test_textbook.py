import numpy as np
import pytest

import fracpress
from fracpress.errors import InvalidDataError, InvalidOptionError, TooLargeError
from tests import samples

SIGNAL = samples.signal(256)
PICTURE = samples.photo(32, 64).astype(float)

each_wavelet = pytest.mark.parametrize("wavelet", ["haar", "daub4", "coif6", "cdf97"])


def fit(data, **options):
    return fracpress.encode(data, method="lifsw", quantize=False, output="parameters", **options)


@each_wavelet
def test_with_nothing_pruned_every_small_shape_comes_back(wavelet):
    for side in range(1, 20):
        for data in SIGNAL[:side], PICTURE[:side, : 20 - side]:
            decoded = fracpress.decode(fit(data, wavelet=wavelet, threshold=0))
            np.testing.assert_allclose(decoded, data, atol=1e-7)


def test_pruning_clears_all_below_a_small_coefficient_and_nothing_else():
    # Haar details: 4 sqrt(2) at the root, then 0 and 2, then sqrt(2) four times.
    signal = np.array([6.0, 4, 6, 4, 3, 1, 1, -1])
    decoded = fracpress.decode(fit(signal, wavelet="haar", threshold=1))
    assert decoded == pytest.approx([5, 5, 5, 5, 3, 1, 1, -1])


def test_each_orientation_of_a_picture_is_pruned_on_its_own():
    stripes, steps = np.tile([1.0, -1], (4, 2)), np.array([[9.0], [7], [1], [-1]])
    decoded = fracpress.decode(fit(stripes + steps, wavelet="haar", threshold=0.5))
    np.testing.assert_allclose(decoded, np.tile(steps, 4), atol=1e-12)


@pytest.mark.parametrize("data", [SIGNAL, PICTURE, SIGNAL[:201], PICTURE[:19, :37]], ids=np.shape)
@pytest.mark.parametrize("wavelet", ["haar", "daub4", "coif6"])
def test_the_error_is_within_the_collage_bound(wavelet, data):
    smooth = data.cumsum(axis=0).cumsum(axis=data.ndim // 2)
    document = fit(smooth, wavelet=wavelet, domain_level=0, range_level=3)
    error = np.sqrt(np.mean((fracpress.decode(document) - smooth) ** 2))
    assert error == pytest.approx(document["rmse"])
    assert 0 < error <= document["parameters"]["collage_bound"]


@pytest.mark.parametrize("axes", [1, 2])
def test_a_ramp_is_its_own_attractor_on_any_grid(axes):
    def ramp(side):
        return ((np.indices([side] * axes) + 0.5) / side).sum(axis=0)

    document = fit(ramp(16), wavelet="haar", domain_level=0, range_level=1)
    assert document["parameters"]["contraction"] == pytest.approx(0.5)
    for scale in (1, 2, 8):
        np.testing.assert_allclose(fracpress.decode(document, scale=scale), ramp(16 * scale))


@each_wavelet
def test_zooming_does_not_move_the_samples(wavelet):
    def bump(length):
        return np.exp(-(((np.arange(length) + 0.5) / length - 0.5) ** 2) * 100)

    zoomed = fracpress.decode(fit(bump(64), wavelet=wavelet, threshold=0), scale=8)
    assert np.average(np.arange(512), weights=zoomed) == pytest.approx(255.5, abs=0.51)


def test_an_edited_map_changes_its_own_range_alone():
    document = fit(PICTURE, wavelet="haar", domain_level=1, range_level=4)
    before = fracpress.decode(document)
    edited = document["parameters"]["maps"][-1]
    edited["alpha"] += 0.5
    changed = np.argwhere(fracpress.decode(document) != before)
    assert (edited["range"], edited["channel"]) == ([15, 31], 2)
    assert (changed.min(axis=0).tolist(), changed.max(axis=0).tolist()) == (
        [30, 62, 2],
        [31, 63, 2],
    )


@pytest.mark.parametrize(
    "edit",
    [
        {"range": [0, 8]},
        {"range": [0, 0]},
        {"domain": [1, 0]},
        {"band": 1},
        {"channel": 1},
        {"alpha": 9},
    ],
    ids=str,
)
def test_a_bad_map_is_refused_by_name(edit):
    document = fit(SIGNAL, range_level=3)
    document["parameters"]["maps"][5].update(edit)
    with pytest.raises(InvalidDataError, match=r"maps\[5\]"):
        fracpress.decode(document)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"domain_level": None}, "domain_level < range_level"),
        ({"range_level": 8}, "range_level < 8"),
        ({"range_level": 4}, "details needs 4 levels"),
        ({"scaling": []}, "scaling needs 1 values"),
    ],
)
def test_levels_that_do_not_fit_are_refused(edit, cause):
    document = fit(SIGNAL, range_level=3)
    document["parameters"].update(edit)
    with pytest.raises(InvalidDataError, match=cause):
        fracpress.decode(document)


def test_what_cannot_be_fitted_is_refused():
    with pytest.raises(InvalidOptionError, match="not both"):
        fit(SIGNAL, threshold=1, range_level=3)
    with pytest.raises(InvalidOptionError, match="range_level < 8"):
        fit(SIGNAL, domain_level=7)
    with pytest.raises(InvalidDataError, match="too large"):
        fit(np.full(16, 1e308))
    with pytest.raises(TooLargeError, match="samples at most"):
        fracpress.decode(fit(SIGNAL) | {"shape": [10**8]})
