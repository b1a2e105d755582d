from dataclasses import replace

import numpy as np
import pytest

import fracpress
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.multipass import tiling
from fracpress.methods.lifsw.compensation import Compensation
from fracpress.methods.lifsw.encoder import LifswStepEncoder
from fracpress.methods.lifsw.presets import PRESETS, PSNR
from fracpress.samples import Source
from fracpress.transforms import wavelet
from tests.samples import photo


def impulse(band, row, column):
    bands = np.zeros((4, 1, 16, 16), np.float32)
    bands[band, 0, row, column] = 1
    return list(bands)


@pytest.mark.parametrize("lost", [1, 2, 3])
def test_a_lost_coefficient_is_projected_on_its_neighbours(lost):
    bands, function = impulse(lost, 8, 8), wavelet.idwt(impulse(lost, 8, 8))
    Compensation.of(np.array([[1e3]]), (1, 1, 1)).apply(0, bands)
    for band, row, column in np.ndindex(4, 9, 9):
        other = wavelet.idwt(impulse(band, 4 + row, 4 + column))
        projection = np.vdot(function, other) / np.vdot(other, other)
        assert bands[band][0, 4 + row, 4 + column] == pytest.approx(projection, abs=0.01)


def test_it_saves_bytes_at_equal_error():
    source = Source.of(photo(256, 256), "image")

    def point(tune, step):
        trial = LifswStepEncoder(source, PRESETS["fast"], Runtime(), tune).at(step)
        error = np.square(trial.reconstruction - source.samples.astype(float)).mean()
        return np.log([error, sum(map(len, trial.segments))])

    plain = replace(PSNR, overlap_shares=(0, 0, 0))
    error, size = point(PSNR, 12)
    assert size < np.interp(error, *np.transpose([point(plain, step) for step in (11, 12, 13)]))


def test_the_bytes_depend_neither_on_the_windows_nor_on_the_batches(monkeypatch):
    picture = photo(1030, 1100, 1)
    whole = fracpress.encode(picture, quality=60, effort="fast")
    monkeypatch.setattr(wavelet, "_WINDOW_COEFFICIENTS", 4096)
    monkeypatch.setattr(wavelet, "_MIN_WINDOW_ROWS", 8)
    monkeypatch.setattr(tiling, "_GROUP_SIDE", 1)
    assert fracpress.encode(picture, quality=60, effort="fast") == whole
