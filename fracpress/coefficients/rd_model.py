"""A rate-distortion model: size and error at any step, from a histogram of the magnitudes."""

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import CPU, Backend, stage
from fracpress.coefficients.layout import Pyramid
from fracpress.coefficients.rdoq import tcq_step_for
from fracpress.methods.trial import Estimate

_SAMPLED = 2**17
# Dropping this many bits of a float32 leaves sixteen bins to the octave.
_BIN_SHIFT = 19

# What a coefficient of so many TCQ steps costs and loses on average, fitted on the training photos.
_MAGNITUDES = (0, 0.25, 0.5, 0.75, 1, 1.25, 2, 3, 8)
_BITS = (0, 0, 0, 0, 0, 4.5, 4.5, 4.5, 4.5)
_SQUARED_ERRORS = (0, 0.06, 0.25, 0.43, 0.46, 0.4, 0.19, 0.27, 0.25)


class HistogramModel:
    def __init__(self, pyramid: Pyramid, backend: Backend = CPU) -> None:
        """`backend` is the one that holds the pyramid."""
        self._count = sum(band.size for level in pyramid for band in level)
        sample = np.abs(_sampled(pyramid, self._count // _SAMPLED | 1, backend))
        counts = np.bincount(sample.view(np.int32) >> _BIN_SHIFT)
        (bins,) = counts.nonzero()
        middles = (2 * bins + 1 << _BIN_SHIFT - 1).astype(np.int32)
        self._magnitudes = middles.view(np.float32).astype(np.float64)
        self._shares = counts[bins] / len(sample)

    def at(self, step: float) -> Estimate:
        tcq_step = tcq_step_for(step)
        scaled = self._magnitudes / tcq_step
        bits = np.interp(scaled, _MAGNITUDES, _BITS) + np.log2(
            np.maximum(scaled / _MAGNITUDES[-1], 1)
        )
        squares = np.where(
            scaled < _MAGNITUDES[1], scaled**2, np.interp(scaled, _MAGNITUDES, _SQUARED_ERRORS)
        )
        return Estimate(
            size=float(self._count * (self._shares @ bits) / 8),
            rmse=float(tcq_step * np.sqrt(self._shares @ squares)),
        )


@stage("analysis")
def _sampled(pyramid: Pyramid, stride: int, backend: Backend) -> NDArray[np.float32]:
    parts = [band.ravel()[::stride] for level in pyramid for band in level]
    return backend.download(backend.xp.concatenate(parts))
