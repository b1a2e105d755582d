import numpy as np
import pytest
import pywt

from fracpress.backend.protocol import CPU
from fracpress.transforms import periodic

PLANES = np.random.default_rng(0).normal(size=(2, 16, 32))


@pytest.mark.parametrize(
    ("ours", "theirs", "shift"), [("haar", "haar", 0), ("daub4", "db2", 1), ("cdf97", "bior4.4", 0)]
)
def test_the_low_band_is_that_of_pywavelets(ours, theirs, shift):
    expected = pywt.dwt2(np.roll(PLANES, -shift, (1, 2)), theirs, "periodization")[0]
    np.testing.assert_allclose(periodic.analyse(PLANES, ours, 1, CPU)[0][0], expected, atol=1e-10)


@pytest.mark.parametrize("planes", [PLANES, PLANES[:, :1]], ids=["picture", "line"])
@pytest.mark.parametrize("wavelet", ["haar", "daub4", "coif6"])
def test_the_transform_is_orthogonal(wavelet, planes):
    pyramid = periodic.analyse(planes, wavelet, 4, CPU)
    energy = sum(np.sum(band**2) for level in pyramid for band in level)
    assert energy == pytest.approx(np.sum(planes**2))
    np.testing.assert_allclose(periodic.synthesise(pyramid, wavelet, CPU), planes, atol=1e-12)
