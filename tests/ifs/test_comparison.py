import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import fracpress
from fracpress import ifs
from fracpress.errors import InvalidDataError
from tests import samples


def one_sided(points, graph, pixel):
    """The definition, tried on every pair of samples."""
    padded = np.pad(graph, ((1, 0), (1, 0)), "edge")
    joined = np.stack([graph, padded[:-1, 1:], padded[1:, :-1]]).reshape(3, -1)
    positions = np.indices(graph.shape).reshape(2, -1)
    sideways = pixel * np.abs(positions[:, :, None] - positions[:, None]).max(axis=0)
    values = points.reshape(-1, 1)
    upright = np.maximum(joined.min(axis=0) - values, values - joined.max(axis=0))
    return np.maximum(sideways, upright).min(axis=1)


@pytest.mark.parametrize("shape", [(1, 1), (1, 150), (3, 40), (19, 13)])
@pytest.mark.parametrize("pixel", [0.01, 0.3, 5])
def test_the_hausdorff_distances_are_those_of_the_definition(shape, pixel):
    first, second = np.random.default_rng(0).normal(size=(2, *shape)).cumsum(axis=2)
    expected = np.maximum(one_sided(first, second, pixel), one_sided(second, first, pixel))
    found = ifs.compare(first, second, pixel=pixel)
    assert (found.hausdorff_mean, found.hausdorff_rms, found.hausdorff) == pytest.approx(
        (expected.mean(), np.sqrt(np.mean(expected**2)), expected.max())
    )


def test_ssim_is_that_of_the_definition():
    first = samples.photo(24, 30, channels=1)
    second = first // 20 * 18
    taps = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
    window = np.outer(taps, taps) / taps.sum() ** 2
    a, b = first.astype(float), second.astype(float)
    ma, mb, aa, bb, ab = (
        np.tensordot(sliding_window_view(values, (11, 11)), window)
        for values in (a, b, a * a, b * b, a * b)
    )
    means = (2 * ma * mb + 2.55**2) / (ma**2 + mb**2 + 2.55**2)
    contrasts = (2 * (ab - ma * mb) + 7.65**2) / (aa - ma**2 + bb - mb**2 + 7.65**2)
    assert ifs.compare(first, second).ssim == pytest.approx(np.mean(means * contrasts))


@pytest.mark.parametrize("data", [samples.photo(), samples.signal()], ids=["photo", "signal"])
def test_the_figures_are_those_that_encoding_reports(data):
    encoded = fracpress.encode(data, method="fis", output="json")
    found = ifs.compare(data, fracpress.decode(encoded))
    assert (found.psnr, found.l2, found.linf) == pytest.approx(
        (encoded["psnr"], encoded["rmse"], encoded["max_error"])
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_any_magnitude_gives_the_same_figures(scale):
    first, second = samples.signal(200), samples.signal(200, seed=1)
    plain, scaled = (
        ifs.compare(first, second),
        ifs.compare(first * scale, second * scale, pixel=scale),
    )
    assert (scaled.l2 / scale, scaled.hausdorff / scale, scaled.psnr, scaled.ssim) == pytest.approx(
        (plain.l2, plain.hausdorff, plain.psnr, plain.ssim)
    )


def test_shared_gaps_are_left_out_and_others_refused():
    assert ifs.compare([1, np.nan, 5, np.inf], [2, np.nan, 8, np.inf]).l1 == 2
    with pytest.raises(InvalidDataError, match="the same NaN"):
        ifs.compare([1, np.nan], [1, 2])
