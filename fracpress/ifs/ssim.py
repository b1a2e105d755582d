"""The structural similarity of Wang, Bovik, Sheikh and Simoncelli (2004)."""

import numpy as np
from scipy.ndimage import gaussian_filter

from fracpress.ifs.values import Floats

_SIGMA, _RADIUS = 1.5, 5
_MEAN_FLOOR, _CONTRAST_FLOOR = 0.01, 0.03


def similarity(first: Floats, second: Floats, peak: float) -> float:
    """The mean SSIM of the windows that fit. Along a shorter axis, the values are mirrored."""
    fitting = [slice(_RADIUS, -_RADIUS) if n > 2 * _RADIUS else slice(None) for n in first.shape]

    def local_mean(values: Floats) -> Floats:
        return np.asarray(gaussian_filter(values, _SIGMA, radius=_RADIUS)[*fitting])

    def local_variance(values: Floats) -> Floats:
        centred = values - values.mean()
        return np.maximum(local_mean(centred**2) - local_mean(centred) ** 2, 0)

    # 2ab / (a^2 + b^2) is (s^2 - d^2) / (s^2 + d^2) in the sum and the difference, which keeps
    # it within [-1, 1] whatever rounding does.
    def agreement(of_sum: Floats, of_difference: Floats, floor: float) -> Floats:
        lifted = of_sum + 2 * (floor * peak) ** 2
        return (lifted - of_difference) / (lifted + of_difference)

    total, difference = first + second, first - second
    means = agreement(local_mean(total) ** 2, local_mean(difference) ** 2, _MEAN_FLOOR)
    contrasts = agreement(local_variance(total), local_variance(difference), _CONTRAST_FLOOR)
    return float(np.mean(means * contrasts))
