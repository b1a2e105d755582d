"""Inputs that reach the volume stream and each form of a file's axes, with their options."""

import numpy as np

from tests.samples import field, photo


def volume_cases():
    smooth, cube = field((7, 12, 15), (1, 2, 3)), field((5, 6, 7, 9), 1.5, seed=1)
    spiked = smooth.astype(np.float32)
    spiked[2, 3, 4], spiked[5, :3] = 1e9, np.nan
    # Two tiles, of which the second is flat. A ramp costs next to nothing.
    tiles = np.zeros((129, 91, 90), np.int16)
    tiles[:65] = np.add.outer(np.arange(65 * 91).reshape(65, 91), np.arange(90))
    times = np.datetime64("2024-02-29", "15m") + (40 * field((4, 9))).astype(np.int64)
    times[1, 2] = "NaT"
    fast, box = {"effort": "fast"}, field((9, 10, 9), 4, seed=2)
    cases = {
        **{
            effort: (smooth.astype(np.float32), {"relative_error": 0.002, "effort": effort})
            for effort in ("fast", "default", "max")
        },
        "many-samples": (field((12, 30, 28), (0.6, 3, 2)), {"max_error": 0.1}),
        "four-axes": (cube, {"max_error": 0.01}),
        "five-axes": (field((3, 2, 5, 2, 6), 1), {"rmse": 0.01} | fast),
        "plane": (field((21, 34), 3), {"max_error": 0.003} | fast),
        "lossless-int16": ((1000 * box).astype(np.int16), fast),
        "lossless-float32": (box.astype(np.float32), fast),
        "wide-int64": ((box * 2.0**56).astype(np.int64), fast),
        "outlier-gaps": (spiked, {"max_error": 0.01}),
        "tiles": (tiles, {"max_error": 9} | fast),
    }
    axes = {
        "channels-first": (photo(12, 14).transpose(2, 0, 1), {"max_error": 2}),
        "complex64": ((smooth[0] + 1j * smooth[6]).astype(np.complex64), {"max_error": 0.05}),
        "complex128": (np.exp(1j * np.arange(60) / 9), {"max_error": 0.001}),
        "datetime64": (times, {"max_error": 1}),
        "timedelta64": (np.arange(40).astype("m8"), {}),
        "none": (np.array(2.5), {}),
    }
    return {f"volume-{name}": case for name, case in cases.items()} | {
        f"axes-{name}": case for name, case in axes.items()
    }
