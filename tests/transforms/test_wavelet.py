import numpy as np
import pytest
import pywt

from fracpress.backend.runtime import Runtime
from fracpress.transforms.wavelet import (
    FILTER_RADIUS,
    analyse_level,
    dwt,
    idwt,
    synthesise_level,
    whole,
    windows,
)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


def reference(samples, axis):
    """PyWavelets keeps the mirrored coefficients too, and its high band has the other sign."""
    low, high = pywt.dwt(samples, "bior4.4", "reflect", axis)
    length = samples.shape[axis]
    return low.take(2 + np.arange((length + 1) // 2), axis), -high.take(
        2 + np.arange(length // 2), axis
    )


@pytest.mark.parametrize("length", range(2, 41))
def test_a_line_agrees_with_pywavelets(length):
    line = noise(1, 1, length)
    for ours, theirs in zip(dwt(line)[:2], reference(line, 2), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize("shape", [(2, 2), (7, 12), (33, 21)])
def test_a_picture_agrees_with_pywavelets(shape):
    planes = noise(3, *shape)
    expected = [band for half in reference(planes, 1) for band in reference(half, 2)]
    for ours, theirs in zip(dwt(planes), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)


def test_idwt_undoes_dwt_for_every_size():
    for height in range(1, 41):
        for width in range(1, 41):
            planes = noise(1, height, width)
            np.testing.assert_allclose(idwt(dwt(planes)), planes, atol=1e-5)


def test_windows_give_the_bits_of_one_whole_transform():
    planes, runtime = noise(3, 141, 11003), Runtime(threads=2)
    bands = analyse_level(lambda area: planes[:, *area], 3, planes.shape[1:], runtime)
    for part, expected in zip(bands, dwt(planes), strict=True):
        np.testing.assert_array_equal(part, expected)

    merged = np.empty_like(planes)
    cover = windows(3, whole(bands[0].shape[1:]), FILTER_RADIUS)
    assert len({window.inner[1].start for window in cover}) > 1

    def write(area, part):
        merged[:, *area] = part

    synthesise_level(lambda area: [band[:, *area] for band in bands], write, cover, runtime)
    np.testing.assert_array_equal(merged, idwt(bands))
