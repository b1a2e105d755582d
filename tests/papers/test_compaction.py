"""The PSNR of the "camera" picture from the largest 5% of its coefficients, computed elsewhere."""

import io

import numpy as np
import pytest
import pywt.data
from scipy.fft import dctn

from fracpress.backend.protocol import CPU
from fracpress.backend.runtime import Runtime
from fracpress.transforms import cascade, multiwavelets, periodic
from fracpress.transforms.fractal_haar import fractal_haar_stage
from fracpress.transforms.multiwavelets import subdivision_matrices

CAMERA = pywt.data.camera().astype(np.float64)
KEPT = 13107
TOLERANCE = 0.02

FIS = {
    -0.5: 31.033,
    -0.25: 31.159,
    0: 31.308,
    0.05: 31.311,
    0.1: 31.3,
    0.25: 31.226,
    0.5: 31.113,
    0.75: 31.027,
}
FRACTAL_HAAR = {0: 30.236, 0.25: 30.799, 0.4: 31.033, 0.5: 30.939, 0.75: 30.12}
ONE_BLOCK = {0: 29.004, 0.25: 29.657, 0.4: 29.915, 0.5: 29.767, 0.75: 28.258}
TENSOR_FIS = {0.15: 31.328, 0.25: 31.314, 0.5: 31.229}


def psnr(rmse):
    return 20 * np.log10(255 / rmse)


def largest(coefficients):
    return np.where(
        np.abs(coefficients) >= np.sort(np.abs(coefficients), None)[-KEPT], coefficients, 0
    )


def orthonormal_psnr(coefficients):
    return psnr(np.sqrt(np.mean((coefficients - largest(coefficients)) ** 2)))


def cascade_psnr(stages):
    return orthonormal_psnr(cascade.pack(cascade.analyse(CAMERA[None], stages, Runtime())))


@pytest.mark.parametrize(
    ("options", "decibels"),
    [(f"method=fis&s={s}", figure) for s, figure in FIS.items()]
    + [(f"method=fractal_haar&lambda={value}", figure) for value, figure in FRACTAL_HAAR.items()]
    # What the search for the factor should find.
    + [("method=fis", max(FIS.values())), ("method=fractal_haar", max(FRACTAL_HAAR.values()))],
)
def test_textbook_mode(client, options, decibels):
    np.save(file := io.BytesIO(), CAMERA)
    reply = client.post(f"/encode?quantize=false&keep={KEPT}&{options}", content=file.getvalue())
    assert psnr(float(reply.headers["Fracpress-Rmse"])) == pytest.approx(decibels, abs=TOLERANCE)


@pytest.mark.parametrize(("lambda_", "decibels"), ONE_BLOCK.items())
def test_fractal_haar_on_the_whole_picture(lambda_, decibels):
    stage = fractal_haar_stage(lambda_, CAMERA.shape)
    assert cascade_psnr([stage]) == pytest.approx(decibels, abs=TOLERANCE)


@pytest.mark.parametrize(("s", "decibels"), TENSOR_FIS.items())
def test_fis_with_products_of_curves_in_place_of_surfaces(monkeypatch, s, decibels):
    curves = subdivision_matrices(s, 2, 1)
    products = np.array([np.kron(down, across) for down in curves for across in curves])
    monkeypatch.setattr(multiwavelets, "subdivision_matrices", lambda *_: products)
    axes = True, True
    stages = multiwavelets.multiwavelet_stages(multiwavelets.multiwavelet_bases(s, axes, 5), axes)
    assert cascade_psnr(stages) == pytest.approx(decibels, abs=TOLERANCE)


@pytest.mark.parametrize(("wavelet", "decibels"), [("haar", 30.961), ("cdf97", 31.476)])
def test_the_wavelets_that_they_are_compared_with(wavelet, decibels):
    pyramid = periodic.analyse(CAMERA[None], wavelet, 5, CPU)
    bands = [band for level in pyramid for band in level]
    kept = iter(cascade.unpack(largest(cascade.pack(bands)), [band.shape for band in bands]))
    decoded = periodic.synthesise([[next(kept) for _ in level] for level in pyramid], wavelet, CPU)
    assert psnr(np.sqrt(np.mean((decoded - CAMERA) ** 2))) == pytest.approx(decibels, abs=TOLERANCE)


@pytest.mark.parametrize(("side", "decibels"), [(8, 30.909), (16, 31.203)])
def test_the_block_dct_that_they_are_compared_with(side, decibels):
    vectors = dctn(np.eye(side**2).reshape(side, side, -1), axes=(0, 1), norm="ortho")
    stage = cascade.Stage((side, side), cascade.DenseBasis(vectors.reshape(side**2, -1)))
    assert cascade_psnr([stage]) == pytest.approx(decibels, abs=TOLERANCE)
