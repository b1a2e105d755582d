"""SSIMULACRA2 (J. Sneyers, Cloudinary), a perceptual score of up to 100 for sRGB pictures.

It takes SSIM, added edges and lost detail in XYB at six scales, each by its mean and its 4-norm.
The blur and its edges are those of the Python package of that name. Of the 108 weights, those
below 0.003 are left out, which spares most of the work and moves a score by 0.02 or so.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import reordering_kernel
from fracpress.backend.numba_internals import flat
from fracpress.samples import Samples

Floats = NDArray[np.float32]

MIN_SIDE = 8
_SCALES = 6
# By channel and scale: SSIM, added edges and lost detail by their mean, then by their 4-norm.
_X_WEIGHTS = {9: 1.10417, 15: 1.84225, 16: 11.4412, 21: 1.87876, 22: 10.9491, 25: 0.96779}
_X_WEIGHTS |= {28: 0.99818}
_Y_WEIGHTS = {3: 7.46689, 5: 17.4458, 9: 6.68368, 11: 1.02789, 12: 225.205, 15: 19.2132}
_Y_WEIGHTS |= {18: 176.393, 21: 24.4330, 22: 0.28521, 27: 34.7791, 28: 44.8356}
_B_WEIGHTS = {21: 8.82698, 22: 23.1924, 24: 95.1080, 25: 0.98640, 26: 0.98344, 28: 171.267}
_B_WEIGHTS |= {29: 0.98079}
_WEIGHTS = np.array(
    [
        given.get(at, 0)
        for given in (_X_WEIGHTS, _Y_WEIGHTS, _B_WEIGHTS)
        for at in range(_SCALES * 6)
    ]
).reshape(-1, 6)
_GAIN, _EXPONENT = 0.9562382617, 0.6276336468
_CUBIC = 6.248496626e-05, -0.02088452118, 2.326765643, 0

_OPSIN = np.array(
    [[0.3, 0.622, 0.078], [0.23, 0.692, 0.078], [0.2434226892, 0.2047674442, 0.5518098666]],
    np.float32,
)
OPSIN_BIAS = 0.003793073255
# From the cube roots of the three cones' responses to X, Y and B, with the offsets.
_TO_XYB = np.array([[7, -7, 0], [0.5, 0.5, 0], [-0.5, -0.5, 1]], np.float32)
_XYB_OFFSETS = np.array([0.42, 0.01 - np.cbrt(OPSIN_BIAS), 0.55], np.float32)
XYB = _OPSIN, _TO_XYB, _XYB_OFFSETS
_SSIM_FLOOR = 0.0009

_RADIUS = 5
_TAPS = 2 * _RADIUS + 1
BLUR = np.exp(-(np.arange(-_RADIUS, _RADIUS + 1) ** 2) / (2 * 1.5**2))
BLUR = (BLUR / BLUR.sum()).astype(np.float32)
# These bits, less a third of a float's, are near its inverse cube root.
_INVERSE_ROOT_BITS = 0x54A21D2A


class Ssimulacra2:
    """Scores pictures of height x width x channels against one original. Alpha does not count."""

    def __init__(self, original: Samples) -> None:
        self._original = _weighted_planes(original)

    def score(self, picture: Samples) -> float:
        means = np.zeros((len(self._original), 6))
        for first, second, sums in zip(
            self._original, _weighted_planes(picture), means, strict=True
        ):
            rows = np.zeros((_TAPS + 2, 4, first.shape[1] + 2 * _RADIUS), np.float32)
            _compare(first, second, rows, sums)
            sums /= first.size
        return score_of(picture.shape[:2], means)


def weights_by_scale(size: tuple[int, ...]) -> list[dict[int, NDArray[np.float64]]]:
    """For each XYB channel that counts. A small picture has fewer scales, and they close up."""
    scales = min(((min(size) - 1) // (MIN_SIDE - 1)).bit_length(), _SCALES)
    by_scale = _WEIGHTS[: 3 * scales].reshape(3, scales, -1).swapaxes(0, 1)
    return [{channel: row for channel, row in enumerate(rows) if row.any()} for rows in by_scale]


def score_of(size: tuple[int, ...], means: NDArray[np.float64]) -> float:
    """From the means of the three errors and of their fourth powers, in each plane that counts."""
    weights = [row for channels in weights_by_scale(size) for row in channels.values()]
    error = np.sum(np.reshape(weights, means.shape) * means ** np.repeat([1, 0.25], 3))
    return float(100 - 10 * max(float(np.polyval(_CUBIC, _GAIN * error)), 0) ** _EXPONENT)


def _weighted_planes(picture: Samples) -> list[Floats]:
    height, width, channels = picture.shape
    linear, planes = np.empty((3, height, width), np.float32), []
    _linearise(
        np.require(picture, requirements=("C", "W")).reshape(-1),
        channels,
        linear_light(picture.dtype),
        linear.reshape(3, -1),
    )
    for counted in weights_by_scale((height, width)):
        for channel in counted:
            planes.append(np.empty(linear.shape[1:], np.float32))
            _to_xyb(linear.reshape(3, -1), channel, planes[-1].reshape(-1))
        halved = np.empty((3, (linear.shape[1] + 1) // 2, (linear.shape[2] + 1) // 2), np.float32)
        _halve(linear, halved)
        linear = halved
    return planes


@functools.cache
def linear_light(dtype: np.dtype[np.uint8 | np.uint16]) -> Floats:
    codes = np.linspace(0, 1, np.iinfo(dtype).max + 1)
    curve = np.where(codes <= 0.04045, codes / 12.92, ((codes + 0.055) / 1.055) ** 2.4)
    return curve.astype(np.float32)


@reordering_kernel
def _linearise(samples: Samples, channels: int, table: Floats, linear: Floats) -> None:
    for channel in range(3):
        plane, first = linear[channel], channel if channels > 2 else 0
        for pixel in range(len(plane)):
            plane[pixel] = table[samples[np.uintp(pixel * channels + first)]]


@reordering_kernel
def _halve(linear: Floats, halved: Floats) -> None:
    _, height, width = linear.shape
    for channel in range(3):
        for row in range(halved.shape[1]):
            upper, lower, line = (
                linear[channel, 2 * row],
                linear[channel, min(2 * row + 1, height - 1)],
                halved[channel, row],
            )
            for x in range(width // 2):
                line[x] = np.float32(0.25) * (
                    upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]
                )
            if width % 2:
                line[-1] = np.float32(0.5) * (upper[-1] + lower[-1])


@reordering_kernel
def _to_xyb(linear: Floats, channel: int, plane: Floats) -> None:
    red, green, blue = linear[0], linear[1], linear[2]
    plane[:] = _XYB_OFFSETS[channel]
    for cone in range(3):
        share, (r, g, b) = _TO_XYB[channel, cone], _OPSIN[cone]
        for i in range(len(plane) if share else 0):
            response = r * red[i] + g * green[i] + b * blue[i] + np.float32(OPSIN_BIAS)
            bits = np.float32(np.float32(response).view(np.int32)) * np.float32(1 / 3)
            inverse = np.int32(_INVERSE_ROOT_BITS - np.int32(bits)).view(np.float32)
            for _ in range(3):  # Newton's steps towards the inverse cube root.
                cube = inverse * inverse * inverse
                inverse *= np.float32(4 / 3) - np.float32(1 / 3) * response * cube
            plane[i] += share * response * inverse * inverse


@reordering_kernel
def _compare(first: Floats, second: Floats, rows: Floats, sums: NDArray[np.float64]) -> None:
    """Sum the three errors and their fourth powers. `rows` is a ring of rows blurred across."""
    height, width = first.shape
    moments, blurred = rows[_TAPS], rows[_TAPS + 1]
    for newest in range(-_RADIUS, height + _RADIUS):
        source = max(newest, -1 - newest) if newest < height else 2 * height - 1 - newest
        _take_moments(first[source], second[source], moments)
        for moment in range(4):
            padded, line = moments[moment], rows[(newest + _RADIUS) % _TAPS, moment]
            for x in range(width):
                total = np.float32(0)
                for tap in range(_TAPS):
                    total += BLUR[tap] * padded[x + tap]
                line[x] = total
        if newest >= _RADIUS:
            _blur_down(rows, newest - _RADIUS, blurred)
            _add_errors(first[newest - _RADIUS], second[newest - _RADIUS], blurred, sums)


@reordering_kernel
def _take_moments(first: Floats, second: Floats, moments: Floats) -> None:
    """The variance of the difference is taken on its own, which float32 needs."""
    means, differences, squares, errors = (
        moments[0, _RADIUS:],
        moments[1, _RADIUS:],
        moments[2, _RADIUS:],
        moments[3, _RADIUS:],
    )
    for x in range(len(first)):
        means[x], differences[x] = first[x], second[x] - first[x]
    for x in range(len(first)):
        squares[x], errors[x] = first[x] ** 2 + second[x] ** 2, (second[x] - first[x]) ** 2


@reordering_kernel
def _blur_down(rows: Floats, row: int, blurred: Floats) -> None:
    total = flat(blurred)
    total[:] = 0
    for tap in range(_TAPS):
        line = flat(rows[(row + tap) % _TAPS])
        for x in range(len(total)):
            total[x] += BLUR[tap] * line[x]


@reordering_kernel
def _add_errors(first: Floats, second: Floats, blurred: Floats, sums: NDArray[np.float64]) -> None:
    zero, one = np.float32(0), np.float32(1)
    ssim = added = lost = ssim_4 = added_4 = lost_4 = zero
    for x in range(len(first)):
        mean, shift = blurred[0, x], blurred[1, x]
        variances = blurred[2, x] - mean**2 - (mean + shift) ** 2 + np.float32(_SSIM_FLOOR)
        error = (blurred[3, x] - shift**2) / variances
        error = max(error + shift**2 * (one - error), zero)
        own, other = abs(first[x] - mean), abs(second[x] - mean - shift)
        edge = (other - own) / (one + own)
        more, less = max(edge, zero), max(-edge, zero)
        ssim, added, lost = ssim + error, added + more, lost + less
        ssim_4, added_4, lost_4 = ssim_4 + error**4, added_4 + more**4, lost_4 + less**4
    for number, total in enumerate((ssim, added, lost, ssim_4, added_4, lost_4)):
        sums[number] += total
